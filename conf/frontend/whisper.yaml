# Cepstra and pitch, then 40 directions of two layers of Whisper's encoder. 55 dimensions. See docs/encoder.md.
encoder: openai/whisper-small
encoder_layers: "6 9"
encoder_dims: 40
pitch: true
speech_only: true
delta_order: 0

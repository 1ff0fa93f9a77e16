# whisper.yaml with the smallest encoder, which is quicker and makes more errors.
encoder: openai/whisper-tiny
encoder_layers: "3 4"
encoder_dims: 40
pitch: true
speech_only: true
delta_order: 0

# The features of Kaldi's recipes: 13 MFCCs with C0, their deltas and double deltas. 39 dimensions.
# Each speaker's mean is taken over all frames, pauses included. A key that a YAML file leaves out has its value here.
kind: mfcc
pitch: false
speech_only: false

# The default: Kaldi's 13 MFCCs with C0, their deltas and double deltas, less each speaker's mean. 39 dimensions.
# docs/features.md lists every setting.
kind: mfcc

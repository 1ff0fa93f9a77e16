# The default of compute-feats, Python and the recipes: mfcc.yaml with voicing and pitch. 45 dimensions.
kind: mfcc
pitch: true
speech_only: true

# A left-to-right HMM for each whole word, for small vocabularies.
whole_words: true
default: {states: 10}
silence: {states: 3, ergodic: true}

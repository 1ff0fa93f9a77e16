# shellcheck shell=bash
# Words with no spelling: fenonic baseforms (Jelinek 1994; Normandin 1991, 3.3.4.2). See docs/search.md.
# shellcheck disable=SC2154

system fenonic "" "words as strings of fenones, learnt from spoken examples"
system_fenonic() {
  use_features mfcc
  stage "$exp/fenonic" "$data" "$feats/train" -- train_fenonic.sh "$data/train" "$feats/train" "$exp/fenonic"
  evaluate fenonic '--lm-weight 13 --word-penalty 1 --beam 20'
}

# shellcheck shell=bash
# The maximum-likelihood ladder (Hsiao 2012, chapter 3). Model sizes follow the amount of data.
# A recipe sets $front_end to the name that use_features takes.
# shellcheck disable=SC2154

system mono "" "monophones, from a flat start"
system_mono() {
  use_features "$front_end"
  stage "$exp/mono" "$data" "$feats/train" -- \
    train_flat.sh "$data/train" "$feats/train" "$data/lexicon.txt" "$exp/mono"
  evaluate mono
}

system tri mono "cross-word triphones, tied by trees"
system_tri() {
  use_features "$front_end"
  train_from tri mono train_tree.sh
  evaluate tri
}

system lda tri "triphones on spliced frames, with LDA and MLLT"
system_lda() {
  use_features "$front_end"
  train_from lda tri train_tree.sh --lda
  evaluate lda
}

system sat lda "the same, trained adaptively with a CMLLR transform for each speaker"
system_sat() {
  use_features "$front_end"
  train_from sat lda train_tree.sh --sat
  evaluate sat
}

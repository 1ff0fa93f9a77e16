# shellcheck shell=bash
# The rest of the baseline (Hsiao 2012, chapter 3). Each system differs in one thing from one of baseline.sh.
# shellcheck disable=SC2154

# use_warped_features: sets $feats to features with VTLN. $exp/warps is tri, made ready to train on them.
use_warped_features() {
  local plain part
  use_features "$front_end"
  plain=$feats/train feats=$work/feats/warped
  stage "$exp/warps" "$exp/tri" "$data" -- prepare_vtln.sh "$data/train" "$exp/tri" "$exp/warps"
  for part in train dev test; do
    stage "$feats/$part" "$exp/warps" -- make_warped_feats.sh "$exp/warps" "$plain" "$data/$part" "$feats/$part"
  done
}

# with_mllr FROM_SYSTEM_DIR OUT_DIR: the same model, in a system that uses MLLR unless told not to.
with_mllr() {
  mkdir -p "$2"
  cp "$1/model.npz" "$1/lexicon.txt" "$2/"
  printf 'format_version: 1\nmllr: true\n' >"$2/adapt.yaml"
}

# with_selection FROM_SYSTEM_DIR OUT_DIR: the same model with Gaussian selection.
with_selection() {
  run_one "$2/log/select.log" select-gaussians "$1/model.npz" "$2/model.npz"
  cp "$1/lexicon.txt" "$2/"
}

# with_fine_model FIRST_SYSTEM_DIR SECOND_SYSTEM_DIR OUT_DIR: a system that searches with one model and then the other.
with_fine_model() {
  mkdir -p "$3"
  cp "$1/model.npz" "$1/lexicon.txt" "$3/"
  cp "$2/model.npz" "$3/fine_model.npz"
}

system vtln tri "lda with each speaker's frequencies warped (VTLN)"
system_vtln() {
  use_warped_features
  train_from vtln warps train_tree.sh --lda
  evaluate vtln
}

system vtln_sat vtln "sat with VTLN"
system_vtln_sat() {
  use_warped_features
  train_from vtln_sat vtln train_tree.sh --sat
  evaluate vtln_sat
}

system mllr sat "sat, with the means adapted to each speaker too (MLLR)"
system_mllr() {
  use_features "$front_end"
  stage "$exp/mllr" "$exp/sat" -- with_mllr "$exp/sat" "$exp/mllr"
  evaluate mllr
}

system quin lda "lda, then a second search of its words with quinphones, whose whole graph would often be too large"
system_quin() {
  use_features "$front_end"
  train_from quinphones tri train_tree.sh --lda --left 2 --right 2
  stage "$exp/quin" "$exp/lda" "$exp/quinphones" -- with_fine_model "$exp/lda" "$exp/quinphones" "$exp/quin"
  evaluate quin
}

system selection lda "lda, scoring only the Gaussians that are near the speech"
system_selection() {
  use_features "$front_end"
  stage "$exp/selection" "$exp/lda" -- with_selection "$exp/lda" "$exp/selection"
  evaluate selection
}

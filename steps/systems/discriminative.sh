# shellcheck shell=bash
# Discriminative training of the distributions, on lattices (Hsiao 2012, chapters 2 and 4).
# shellcheck disable=SC2154

# use_lattices SYSTEM: sets $lattices to the competitors of the training set in $feats, as that system hears it.
use_lattices() {
  lattices=$work/lattices/$1
  stage "$lattices" "$exp/$1/decode_dev" "$feats/train" -- \
    make_lattices.sh "$data/train" "$feats/train" "$exp/$1" "$lattices"
}

# refine_on_lattices SYSTEM FROM STEP [OPTION...]: like refine_from, for a step that takes --lattices $lattices.
refine_on_lattices() {
  local name=$1 from=$2
  shift 2
  stage "$exp/$name" "$exp/$from/decode_dev" "$lattices" "$feats/train" "$feats/dev" -- \
    "$@" --lattices "$lattices" "$feats/train" "$data/dev" "$feats/dev" "$exp/$from" "$exp/$name"
}

# discriminate_lda SYSTEM [OPTION...]: a whole system, made from lda by train_discriminative.sh.
discriminate_lda() {
  use_features "$front_end"
  use_lattices lda
  refine_on_lattices "$1" lda train_discriminative.sh "${@:2}"
  evaluate "$1"
}

system bmmi lda "lda, trained further by boosted MMI"
system_bmmi() { discriminate_lda bmmi; }

#!/usr/bin/env bash
# The template's first four systems with given sizes and no pitch, to set beside another toolkit's models.
#
# Usage: equal_sizes.sh --train DIR --dev DIR --test DIR --lexicon FILE --lm ARPA --work DIR [OPTION...]
#   --mono, --tri, --lda, --sat 'STATES GAUSSIANS DIMS'   mono's states follow the lexicon, and only lda's DIMS is set
set -euo pipefail

systems=mono,tri,lda,sat
train='' dev='' test='' lexicon='' lm=''
mono='0 1000 39' tri='2000 15000 39' lda='2000 15000 40' sat='2000 15000 40'
# shellcheck source=utils/path.sh
. "$(dirname -- "$0")/../utils/path.sh"
# shellcheck source=utils/recipe.sh
. "$HMMTK_ROOT/utils/recipe.sh"
need_paths train dev test lexicon lm

# use_size 'STATES GAUSSIANS DIMS': sets the options that reach it, with the limits that would stop short of it lifted.
use_size() {
  read -r states gaussians dims <<<"$1"
  tree=(--tree-options "--leaves $states --min-frames 5 --min-gain 0")
  mixtures=(--est-options "--gaussians $gaussians --growth 2 --frames-per-gaussian 2")
}

feats=$work/feats/mfcc
step prepare_data.sh --dev "$dev" --lexicon "$lexicon" "$train" "$test" "$data"
step prepare_lang.sh --lm "$lm" "$data" "$lang"
make_features mfcc "$feats"

if wanted mono; then
  use_size "$mono"
  step train_flat.sh "${mixtures[@]}" "$feats/train" "$data/lexicon.txt" "$exp/mono"
  evaluate "$feats" "$exp/mono"
fi

if wanted tri from mono; then
  use_size "$tri"
  step train_tree.sh "${tree[@]}" "${mixtures[@]}" "$feats/train" "$exp/mono" "$exp/tri"
  evaluate "$feats" "$exp/tri"
fi

if wanted lda from tri; then
  use_size "$lda"
  step train_lda_mllt.sh --dims "$dims" "${tree[@]}" "${mixtures[@]}" "$feats/train" "$exp/tri" "$exp/lda"
  evaluate "$feats" "$exp/lda"
fi

if wanted sat from lda; then
  use_size "$sat"
  step train_sat.sh "${tree[@]}" "${mixtures[@]}" "$feats/train" "$exp/lda" "$exp/sat"
  evaluate "$feats" "$exp/sat"
fi

report

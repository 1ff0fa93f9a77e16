#!/usr/bin/env bash
# Trains and scores recognisers on CMU's AN4: letters, digits and dates, with test speakers that training never hears.
#
# Usage: run.sh (--corpus DIR | --download) [OPTION...]
#   --corpus DIR       a local copy of the corpus
#   --download         fetch it instead
#   --front-end NAME   mfcc_pitch (the default), mfcc, or the recipe's own conf/NAME.yaml
#   --noise SOURCE     also train on copies in noise that is 'generated' or from a folder of recordings
set -euo pipefail

systems=mono,tri,lda,sat
front_end=mfcc_pitch noise=''
. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/recipe.sh"

[[ -n $corpus || $download == true ]] || usage_error "give --corpus DIR or --download"
get_corpus an4

# mono, tri, lda, sat, bmmi, best and the rest: see egs/template/run.sh.
follow_template --lm "$work/corpus/lm.arpa" --front-end "$front_end"
feats=$work/feats/$front_end

# Normandin 1991, 5.4.4.2.
if wanted gender from lda "lda, with models of women and of men decoded in parallel"; then
  step train_further.sh --variants --passes 1 --est-options '--min-count 10 --weight-floor 0.01' \
    "$feats/train" "$exp/lda" "$exp/gender"
  evaluate "$feats" "$exp/gender"
fi

if wanted gender_mmi from gender "gender, trained further by boosted MMI"; then
  step make_lattices.sh "$feats/train" "$exp/gender" "$work/lattices/gender"
  step train_discriminative.sh --lattices "$work/lattices/gender" --dev "$feats/dev" \
    "$feats/train" "$exp/gender" "$exp/gender_mmi"
  evaluate "$feats" "$exp/gender_mmi"
fi

report

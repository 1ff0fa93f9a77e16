#!/usr/bin/env bash
# Trains right-context tied mixtures (Farhat and O'Shaughnessy) from a model without context.
#
# Usage: train_tied.sh [OPTION...] DATA_DIR FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --share            start from tied mixtures instead, and merge the distributions of each phone
#   --schedule WORDS   a word for each pass; see steps/lib/training.sh
#   --tie-options STRING   for tie-mixtures or share-distributions
#   --acc-options, --est-options STRING   for acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
share=false
schedule=''
# shellcheck disable=SC2034
tie_options='' acc_options='' est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 4 "$@"
data=$1 feats=$2 from=$3 out=$4
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

inherit "$from"
options=()
words_of options "$tie_options"
if $share; then
  accumulate share
  estimate share share-distributions ${options[@]+"${options[@]}"}
  usual='' # Merging has already estimated the weights.
else
  accumulate tie --viterbi --also contexts:left=0,right=1
  estimate tie tie-mixtures ${options[@]+"${options[@]}"}
  usual='- -'
fi
compile_graphs "$data"
train_ml "${schedule:-$usual}"

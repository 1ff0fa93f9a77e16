#!/usr/bin/env bash
# Trains right-context tied mixtures from a model without context (Farhat and O'Shaughnessy).
# Usage: train_tied.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
share=false # Start from tied mixtures instead, and merge the distributions of each phone.
tie_options='' # For tie-mixtures or share-distributions.
# Two passes; with --share none, since merging estimates the weights.
passes=''
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit "$from" "$out"
read -r -a options <<<"$tie_options"
if $share; then
  accumulate "$train" "$out" share acc-stats
  estimate "$out" share share-distributions ${options[@]+"${options[@]}"}
  passes=${passes:-0}
else
  accumulate "$train" "$out" tie acc-stats --viterbi --also contexts:left=0,right=1
  estimate "$out" tie tie-mixtures ${options[@]+"${options[@]}"}
  passes=${passes:-2}
fi
compile_graphs "$data" "$out"
train_ml "$train" "$out"

#!/usr/bin/env bash
# Trains a context-dependent model, tied by a tree, from the alignments of an earlier one (Hsiao 2012, 3.1).
# Usage: train_tree.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
left=1 # Units of context before a phone.
right=1 # And after it.
tree_options='' # For build-tree.
passes=7 sample_passes='1-3' split_passes='1-5' fixed_passes='2 3 5 6'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit "$from" "$out"
with_alignments "$from" accumulate "$train" "$out" tree acc-stats --viterbi --also "contexts:left=$left,right=$right"
build_tree "$data" "$out" "$tree_options"
train_ml "$train" "$out"

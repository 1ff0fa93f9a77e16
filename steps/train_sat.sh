#!/usr/bin/env bash
# Trains a context-dependent model adaptively, with a CMLLR transform for each speaker (Hsiao 2012, 3.1).
# Usage: train_sat.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
left=1 # Units of context before a phone.
right=1 # And after it.
tree_options='' # For build-tree.
passes=7 sample_passes='1-3' split_passes='1-5' fixed_passes='2 3 5-7' adapt_passes='3 6' unadapted_passes=last
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit "$from" "$out"
with_alignments "$from" adapt_speakers "$train" "$out" 0
with_alignments "$from" accumulate "$train" "$out" tree acc-stats --viterbi --also "contexts:left=$left,right=$right"
build_tree "$data" "$out" "$tree_options"
train_ml "$train" "$out"

# For decoding clips too short for a whole transform.
set --
[[ ! -d $out/transforms ]] || set -- --transforms "$out/transforms"
if ((passes > 0)) && is_listed "$passes" "$unadapted_passes"; then
  with_alignments "$out" run_one "$out/log/basis.log" est-basis --threads "$(local_threads)" "$@" \
    "$out/model.npz" "$train" "$out/graphs" "$out/model.npz"
fi

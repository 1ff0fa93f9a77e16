#!/usr/bin/env bash
# Trains a context-dependent model on spliced frames, projected by LDA and rotated by MLLT (Hsiao 2012, 3.1).
# Usage: train_lda_mllt.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
splice=4 # Frames on each side.
dims=0 # That the projection keeps; 0 follows the amount of data.
left=1 # Units of context before a phone.
right=1 # And after it.
tree_options='' # For build-tree.
passes=9 sample_passes='1-4' split_passes='2-6' fixed_passes='2-4 6-9' mllt_passes='1-8'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit "$from" "$out"
with_alignments "$from" accumulate "$train" "$out" lda acc-stats --also "lda:context=$splice" --max-frames 700000
# By its full name, because Kaldi has an est-lda too.
run_one "$out/log/lda.log" hmmtk est-lda --dims "$dims" "$out/model.npz" "$out/stats" "$out/lda.npz"
rm -rf "$out/transforms"
with_alignments "$from" accumulate "$train" "$out" tree acc-stats --viterbi --also "contexts:left=$left,right=$right" --projection "$out/lda.npz"
build_tree "$data" "$out" "$tree_options"
train_ml "$train" "$out"

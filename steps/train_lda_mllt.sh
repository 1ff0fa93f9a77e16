#!/usr/bin/env bash
# Trains a context-dependent model on spliced frames, projected by LDA and rotated by MLLT (Hsiao 2012, 3.1).
#
# Usage: train_lda_mllt.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
#   --splice N              frames on each side
#   --dims N                that the projection keeps; 0 follows the amount of data
#   --left N, --right N     units of context on each side (1 and 1: triphones)
#   --tree-options STRING   for build-tree
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
# shellcheck source=steps/lib/ml.sh
. "$HMMTK_ROOT/steps/lib/ml.sh"

splice=4
dims=0
left=1
right=1
tree_options=''
passes=10
sample_passes='1-4'
split_passes='2-7'
fixed_passes='2-4 6-9'
mllt_passes='1-8'
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit "$from" "$out"
with_alignments "$from" accumulate "$train" "$out" lda --also "lda:context=$splice" --max-frames 700000
# By its full name, because Kaldi has an est-lda too.
run_one "$out/log/lda.log" hmmtk est-lda --dims "$dims" "$out/model.npz" "$out/stats" "$out/lda.npz"
rm -rf "$out/transforms"
with_alignments "$from" accumulate "$train" "$out" tree --viterbi --also "contexts:left=$left,right=$right" --projection "$out/lda.npz"
build_tree "$data" "$out" "$tree_options"
train_ml "$train" "$out"

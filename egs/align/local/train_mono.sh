#!/usr/bin/env bash
# Goes on training monophones, on other utterances than they began with.
#
# Usage: train_mono.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/steps/lib/ml.sh"

passes=5
sample_passes='1-4'
sample_frames=120000
anneal_passes='1-2'
split_passes='2-4'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3

inherit "$from" "$out"
compile_graphs "$(data_of "$train" "$data")" "$out"
train_ml "$train" "$out"

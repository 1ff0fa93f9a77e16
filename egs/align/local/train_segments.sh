#!/usr/bin/env bash
# Trains monophones within the phones that another system finds. The two need not have the same features.
#
# Usage: train_segments.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/steps/lib/training.sh"
passes=3
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

run_one "$out/log/align.log" align --check 0 --most-unfit 0.5 "$from" "$data" "$out/found"
put_file "$from/lexicon.txt" "$out/lexicon.txt"
run_one "$out/log/init.log" init-model --text "$data/text" "$out/lexicon.txt" "$train" "$out/model.npz"
for ((pass = 1; pass <= passes; pass++)); do
  run_jobs "$out/log/acc.$pass" acc-segments --job "JOB/$nj" \
    "$out/model.npz" "$data" "$train" "$out/found/phones.ctm" "$out/stats/JOB.npz"
  estimate "$out" "$pass" est-ml --mix --most-skipped 0.9
done
compile_graphs "$data" "$out"
rm -rf "$out/stats"

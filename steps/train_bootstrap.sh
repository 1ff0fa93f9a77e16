#!/usr/bin/env bash
# Trains a model without context, starting from another language's model and not from a flat start (Hsiao 2012, 3.2).
# Usage: train_bootstrap.sh --foreign SYSTEM_DIR [OPTION...] TRAIN_DIR LEXICON OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
foreign='' # The other language's system.
phone_map='' # A file of lines `phone foreign_phone`, for the phones that the other language lacks or names otherwise.
passes=11 sample_passes='1-7' sample_frames=120000 split_passes='2-9'
est_options='--size 0.7 --growth 1.6'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
[[ -n $foreign ]] || usage_error "give --foreign"
train=$1 lexicon=$2 out=$3
data=$(data_of "$train" "$data")

mkdir -p "$out"
run_one "$out/log/init.log" bootstrap-model ${phone_map:+--phone-map "$phone_map"} \
  "$foreign/model.npz" "$lexicon" "$train" "$out/model.npz" >"$out/phone_map.txt"
put_file "$lexicon" "$out/lexicon.txt"
compile_graphs "$data" "$out"
# The borrowed Gaussians only align the speech. A tree with no questions then starts a model of the new language's own.
accumulate "$train" "$out" foreign acc-stats --viterbi --also contexts:left=0,right=0
build_tree "$data" "$out" --no-word-position
train_ml "$train" "$out"

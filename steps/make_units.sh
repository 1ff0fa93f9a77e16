#!/usr/bin/env bash
# Prepares a small vocabulary for Normandin's systems (Normandin 1991, 5.2). Writes, in OUT_DIR, codebooks.npz, a
# lexicon.txt of units, their topology.yaml, and classes.txt for frame exponents.
# A first model, whose units all have three blocks, measures how many each needs.
# Usage: make_units.sh [OPTION...] TRAIN_DIR LEXICON OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/training.sh"
sizes=128,128,32 # Of the codebooks.
sample_frames=80000 # How much speech the first model reads.
unit_options='' # For make-units.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 lexicon=$2 out=$3 first=$3/first
data=$(data_of "$train" "$data")
read -r -a options <<<"$unit_options"
options+=("$HMMTK_ROOT/conf/topology/normandin.yaml" "$lexicon" "$data/text")

run_one "$out/log/vq.log" vq-train --sizes "$sizes" "$train" "$out/codebooks.npz"
run_one "$out/log/units.1.log" make-units "${options[@]}" "$first/units"
train_codebooks.sh --nj "$nj" --cmd "$cmd" --data "$data" --codebooks "$out/codebooks.npz" \
  --topology "$first/units/topology.yaml" --passes 5 --sample-passes 1-5 --sample-frames "$sample_frames" \
  "$train" "$first/units/lexicon.txt" "$first"
accumulate "$train" "$first" durations acc-stats --max-frames "$sample_frames"
run_one "$out/log/units.2.log" make-units --model "$first/model.npz" --stats "$first/stats" "${options[@]}" "$out"
rm -rf "$first"

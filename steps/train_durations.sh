#!/usr/bin/env bash
# Gives a system's states explicit durations, of the shape and weight that are best on dev.
# Usage: train_durations.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/discriminative.sh"
longest=8 # Frames. Longer stays have a geometric tail.
candidates='gamma:3:1 histogram:3:1 gamma:6:1 histogram:1:1' # The passes: each SHAPE:DURATION_WEIGHT:TRANSITION_WEIGHT.
# The old lattices do not have the new states.
dev_search=decode
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit_tuned "$from" "$out"
run_one "$out/log/chains.log" expand-model --chains "$longest" "$out/model.npz" "$out/model.npz"
run_one "$out/log/graph.log" make-graph --lm "$from/lm.arpa" "$out/model.npz" "$out/lexicon.txt" "$out/graph.npz"
compile_graphs "$data" "$out"
accumulate "$train" "$out" durations acc-stats
cp "$out/model.npz" "$out/chains.npz"

read -r -a choices <<<"$candidates"
try_candidate() {
  local shape duration transition
  IFS=: read -r shape duration transition <<<"${choices[$1 - 1]}"
  run_one "$out/log/est.$1.log" est-durations --shape "$shape" --duration-weight "${duration:-1}" \
    --transition-weight "${transition:-1}" "$out/chains.npz" "$out/stats" "$out/model.npz"
}

train_discriminatively "$from" "$out" "${#choices[@]}" try_candidate
rm "$out/chains.npz"

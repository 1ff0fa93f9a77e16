#!/usr/bin/env bash
# Gives a tuned system's states explicit durations, and keeps the shape and weight that are best on dev.
#
# Usage: train_durations.sh [OPTION...] DATA_DIR FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --longest N            frames; longer stays have a geometric tail
#   --candidates WORDS     each SHAPE:DURATION_WEIGHT:TRANSITION_WEIGHT, for est-durations; they are dev.tsv's passes
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
longest=8
candidates='gamma:3:1 histogram:3:1 gamma:6:1 histogram:1:1'
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 6 "$@"
# shellcheck disable=SC2034
data=$1 feats=$2 dev_data=$3 dev_feats=$4 from=$5 out=$6 judge=decode
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

inherit_tuned "$from"
run_one "$out/log/chains.log" expand-model --chains "$longest" "$out/model.npz" "$out/model.npz"
run_one "$out/log/graph.log" make-graph --lm "$from/lm.arpa" "$out/model.npz" "$out/lexicon.txt" "$out/graph.npz"
compile_graphs "$data"
accumulate durations
cp "$out/model.npz" "$out/chains.npz"

read -r -a choices <<<"$candidates" || true
try_candidate() {
  local shape duration transition
  IFS=: read -r shape duration transition <<<"${choices[$1 - 1]}"
  run_one "$out/log/est.$1.log" est-durations --shape "$shape" --duration-weight "${duration:-1}" \
    --transition-weight "${transition:-1}" "$out/chains.npz" "$stats" "$out/model.npz"
}

train_discriminatively "${#choices[@]}" try_candidate
rm "$out/chains.npz"

#!/usr/bin/env bash
# Trains a GDFT feature transform for a tuned system, and keeps the pass that is best on dev, or else the start.
#
# Usage: train_gdft.sh [OPTION...] FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --lattices DIR, --criterion NAME, --judge HOW   as for train_discriminative.sh
#   --passes N
#   --dual KEY=VALUE,...   for acc-stats --also gdft, such as target=0.1
#   --init-options, --acc-options, --est-options STRING   for init-transform, acc-stats and gdft-est
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
lattices=''
criterion=bmmi
judge=auto
passes=4
dual=''
init_options=''
acc_options=''
est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
feats=$1 dev_data=$2 dev_feats=$3 from=$4 out=$5
# shellcheck source=steps/lib/feature_space.sh
. "$HMMTK_ROOT/steps/lib/feature_space.sh"

words_of acc "$acc_options"
words_of est "$est_options"
choose_competitors "$criterion" "$lattices"
multipliers=$out/multipliers.npz

gdft_pass() {
  local earlier=(--earlier "$multipliers")
  if (($1 == 1)); then
    add_transform gdft
    earlier=()
  fi
  accumulate "$1" "${competing[@]}" --also "gdft:$dual" ${earlier[@]+"${earlier[@]}"} ${acc[@]+"${acc[@]}"}
  estimate "$1" gdft-est --multipliers "$multipliers" --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
}

inherit_tuned "$from"
train_discriminatively "$passes" gdft_pass
rm -f "$multipliers"

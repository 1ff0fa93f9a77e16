#!/usr/bin/env bash
# Trains a generalised discriminative feature transform for a system (Hsiao 2012, chapter 5).
# Usage: train_gdft.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/discriminative.sh"
criterion=bmmi # As for train_discriminative.sh.
passes=4 # Of acc-stats and gdft-est.
dual='' # KEY=VALUE,... for acc-stats --also gdft, such as target=0.1.
init_options='' # For init-transform.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3

read -r -a acc <<<"$acc_options"
read -r -a est <<<"$est_options"
set_against "$criterion" "$lattices" "$out"
multipliers=$out/multipliers.npz

gdft_pass() {
  local also=(--also "gdft:$dual")
  if (($1 == 1)); then add_transform gdft "$train" "$out" "$init_options"; else also+=(--earlier "$multipliers"); fi
  accumulate "$train" "$out" "$1" acc-stats "${against[@]}" "${also[@]}" ${acc[@]+"${acc[@]}"}
  estimate "$out" "$1" gdft-est --multipliers "$multipliers" --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
}

inherit_tuned "$from" "$out"
train_discriminatively "$from" "$out" "$passes" gdft_pass
rm -f "$multipliers"

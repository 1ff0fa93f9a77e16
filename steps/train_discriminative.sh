#!/usr/bin/env bash
# Trains a system's Gaussians by a discriminative criterion (Hsiao 2012, chapters 2 and 4).
# The formulas are in hmmtk/train/discriminative: ebw.py and gbw.py.
# Usage: train_discriminative.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/discriminative.sh"
criterion=bmmi # Or mmi, mpe, mwe or mce. bmmi is acc-stats --criterion mmi --boost 0.15 --cancel.
update=ebw # Or rebw, sebw or gbw, for recursive, statistical or generalised Baum-Welch.
passes=4 # Of acc-stats and then est-mmi (ebw) or est-gbw (the others).
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
read -r -a acc <<<"$acc_options"
read -r -a est <<<"$est_options"
set_against "$criterion" "$lattices" "$out"
case $update in
  ebw) estimator=(est-mmi) ;;
  rebw | sebw) estimator=(est-gbw --method "$update") ;;
  gbw) estimator=(est-gbw --utterance-stats "$out/terms") against+=(--utterance-stats "$out/terms") ;;
  *) usage_error "--update is ebw, rebw, sebw or gbw, not '$update'" ;;
esac
[[ ! $est_options =~ --target|--start.bw ]] || against+=(--no-cancel) # GBW's terms are then whole likelihoods.

one_pass() {
  accumulate "$train" "$out" "$1" acc-stats "${against[@]}" ${acc[@]+"${acc[@]}"}
  estimate "$out" "$1" "${estimator[@]}" --update gaussians --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  rm -rf "$out/terms"
}

inherit_tuned "$from" "$out"
train_discriminatively "$from" "$out" "$passes" one_pass

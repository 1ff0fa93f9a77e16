#!/usr/bin/env bash
# Trains an fMMI, fMPE or RDLT feature transform for a system (Hsiao 2012, 2.3).
# Each pass reads the data thrice: for the Gaussians' derivatives, for the gradient, and for an ML update.
# Usage: train_fmmi.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/discriminative.sh"
criterion=bmmi # As for train_discriminative.sh; mpe makes it fMPE.
method=fmmi # Or rdlt.
passes=4 # Of est-fmmi.
indirect=true # Train the Gaussians too. --no-indirect takes one reading for each pass.
init_options='' # For init-transform.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3

read -r -a acc <<<"$acc_options"
set_against "$criterion" "$lattices" "$out"
against+=(${acc[@]+"${acc[@]}"})
read -r -a est <<<"$est_options"
case $method in
  fmmi) update=gradient ;;
  rdlt) update=lbfgs ;;
  *) usage_error "--method is fmmi or rdlt, not '$method'" ;;
esac
history=$out/history.npz earlier=$out/stats.earlier
# The indirect derivative holds for an update from the posteriors that it was computed with.
aligned=()
[[ -z $lattices || ! -d $lattices/alignments ]] || aligned=(--alignments "$lattices/alignments")

fmmi_pass() {
  (($1 > 1)) || add_transform "$method" "$train" "$out" "$init_options"
  if $indirect; then
    accumulate "$train" "$out" "$1.gaussians" acc-stats "${against[@]}"
    mv "$out/stats" "$earlier"
    accumulate "$train" "$out" "$1" acc-stats "${against[@]}" --also fmmi --earlier "$earlier"
    rm -rf "$earlier"
  else
    accumulate "$train" "$out" "$1" acc-stats "${against[@]}" --also fmmi:indirect=false
  fi
  estimate "$out" "$1" est-fmmi --update "$update" --history "$history" --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  $indirect || return 0
  accumulate "$train" "$out" "$1.ml" acc-stats ${aligned[@]+"${aligned[@]}"}
  estimate "$out" "$1.ml" est-ml
}

inherit_tuned "$from" "$out"
rm -rf "$history" "$earlier"
train_discriminatively "$from" "$out" "$passes" fmmi_pass
rm -f "$history"

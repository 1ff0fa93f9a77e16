#!/usr/bin/env bash
# Trains an fMMI, fMPE or RDLT feature transform for a tuned system, and keeps the pass that is best on dev, or else
# the start. Each pass reads the data thrice: for the Gaussians' derivatives, for the gradient, and for an ML update.
#
# Usage: train_fmmi.sh [OPTION...] FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --lattices DIR, --criterion NAME, --judge HOW   as for train_discriminative.sh; mpe makes it fMPE
#   --method NAME   fmmi or rdlt
#   --passes N
#   --no-indirect   leave the Gaussians alone, which takes one reading for each pass
#   --init-options, --acc-options, --est-options STRING   for init-transform, acc-stats and est-fmmi
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
lattices=''
criterion=bmmi
judge=auto
method=fmmi
passes=4
indirect=true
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
competing+=(${acc[@]+"${acc[@]}"})
case $method in
  fmmi) update=gradient ;;
  rdlt) update=lbfgs ;;
  *) usage_error "--method is fmmi or rdlt, not '$method'" ;;
esac
history=$out/history.npz
# The indirect derivative holds for an update from the posteriors that it was computed with.
aligned=()
[[ -z $lattices || ! -d $lattices/alignments ]] || aligned=(--alignments "$lattices/alignments")

fmmi_pass() {
  (($1 > 1)) || add_transform "$method"
  if $indirect; then
    accumulate "$1.gaussians" "${competing[@]}"
    mv "$stats" "$stats.earlier"
    accumulate "$1" "${competing[@]}" --also fmmi --earlier "$stats.earlier"
    rm -rf "$stats.earlier"
  else
    accumulate "$1" "${competing[@]}" --also fmmi:indirect=false
  fi
  estimate "$1" est-fmmi --update "$update" --history "$history" --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  $indirect || return 0
  accumulate "$1.ml" ${aligned[@]+"${aligned[@]}"}
  estimate "$1.ml" est-ml --variance-pull "$variance_pull"
}

fit_to_corpus
inherit_tuned "$from"
rm -rf "$history" "$stats.earlier"
train_discriminatively "$passes" fmmi_pass
rm -f "$history"

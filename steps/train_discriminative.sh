#!/usr/bin/env bash
# Trains a system's distributions by a discriminative criterion (Hsiao 2012, chapters 2 and 4).
#
# Usage: train_discriminative.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
#   --lattices DIR     from make_lattices.sh; without it, the competitors are all the paths of the system's own graph
#   --criterion NAME   bmmi, mmi, mpe, mwe or mce
#   --update NAME      ebw; rebw, sebw or gbw for recursive, statistical or generalised Baum-Welch
#   --passes N
#   --acc-options, --est-options STRING   for acc-stats, and for est-mmi (ebw) or est-gbw (the others)
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

lattices=''
criterion=bmmi
update=ebw
passes=4
acc_options=''
est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3

declare -a acc est
words_of acc "$acc_options"
words_of est "$est_options"
# The formulas are in hmmtk/train/discriminative: ebw.py and gbw.py.
case $update in
  ebw) estimator=(est-mmi) ;;
  rebw | sebw) estimator=(est-gbw --method "$update") ;;
  gbw) estimator=(est-gbw --utterance-stats "$out/terms" --e 1) acc=(--utterance-stats "$out/terms" --no-cancel ${acc[@]+"${acc[@]}"}) ;;
  *) usage_error "--update is ebw, rebw, sebw or gbw, not '$update'" ;;
esac

# Smoothing towards the ML estimate keeps later passes from fitting the lattices. MPE's counts are the smaller.
estimator+=(--update gaussians --back-off ml --tau 50)
[[ $criterion != m[pw]e ]] || estimator+=(--tau 25)

one_pass() {
  accumulate_against "$criterion" "$lattices" "$train" "$out" "$1" ${acc[@]+"${acc[@]}"}
  estimate "$out" "$1" "${estimator[@]}" --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  rm -rf "$out/terms"
}

inherit_tuned "$from" "$out"
train_discriminatively "$from" "$out" "$passes" one_pass

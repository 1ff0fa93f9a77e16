#!/usr/bin/env bash
# Trains a tuned system's distributions discriminatively, and keeps the pass that is best on dev, or else the start.
#
# Usage: train_discriminative.sh [OPTION...] FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --lattices DIR     from make_lattices.sh; without it, the competitors are all the paths of the system's own graph
#   --criterion NAME   bmmi, mmi, mpe, mwe or mce
#   --update NAME      ebw; rebw, sebw or gbw for recursive, statistical or generalised Baum-Welch
#   --passes N
#   --judge HOW        decode dev after each pass; rescore FROM_SYSTEM_DIR's dev lattices; or auto, by the size of dev
#   --acc-options, --est-options STRING   for acc-stats, and for est-mmi (ebw) or est-gbw (the others)
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
lattices=''
criterion=bmmi
update=ebw
passes=4
judge=auto
acc_options=''
est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
feats=$1 dev_data=$2 dev_feats=$3 from=$4 out=$5
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

words_of acc "$acc_options"
words_of est "$est_options"
choose_competitors "$criterion" "$lattices"
case $update in
  ebw) estimator=(est-mmi) ;;
  rebw | sebw) estimator=(est-gbw --method "$update") ;;
  gbw) estimator=(est-gbw --terms "$out/terms") competing+=(--terms "$out/terms") ;;
  *) usage_error "--update is ebw, rebw, sebw or gbw, not '$update'" ;;
esac

# Smoothing towards the ML estimate keeps later passes from fitting the lattices. MPE's counts are the smaller.
fit_to_corpus
estimator+=(--update gaussians --back-off ml --variance-pull "$variance_pull" --tau 50)
[[ $criterion != m[pw]e ]] || estimator+=(--tau 25)

one_pass() {
  accumulate "$1" "${competing[@]}" ${acc[@]+"${acc[@]}"}
  estimate "$1" "${estimator[@]}" --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  rm -rf "$out/terms"
}

inherit_tuned "$from"
train_discriminatively "$passes" one_pass

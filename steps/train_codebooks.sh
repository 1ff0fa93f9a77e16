#!/usr/bin/env bash
# Trains a discrete or semi-continuous model by maximum likelihood, as in Normandin 1991, section 5.2.3.
#
# Usage: train_codebooks.sh [OPTION...] DATA_DIR FEATS_DIR LEXICON CODEBOOKS OUT_DIR
#   --kind KIND         discrete or semicontinuous
#   --topology YAML     the units and their HMMs
#   --segments CTM      bootstrap from these segments of units, in place of the schedule's passes on a sample
#   --exponents MODEL   train with this model's exponents
#   --schedule WORDS    a word for each pass; see steps/lib/training.sh
#   --acc-options, --est-options STRING   for acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
kind=discrete
topology=''
segments=''
exponents=''
schedule='s s s s - - -'
# shellcheck disable=SC2034
sample_frames=20000 acc_options='' est_options='--weight-floor 1e-4'
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
data=$1 feats=$2 lexicon=$3 codebooks=$4 out=$5
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

run_one "$out/log/init.log" init-model --kind "$kind" ${topology:+--topology "$topology"} \
  --codebooks "$codebooks" "$lexicon" "$feats" "$out/model.npz"
[[ -z $exponents ]] ||
  run_one "$out/log/exponents.log" init-exponents --like "$exponents" "$out/model.npz" "$out/model.npz"
cat "$lexicon" >"$out/lexicon.txt"
compile_graphs "$data"

if [[ -n $segments ]]; then
  words_of est "$est_options"
  for pass in 1 2 3; do
    run_jobs "$out/log/acc.segments$pass" acc-segments --job "JOB/$nj" \
      "$out/model.npz" "$data" "$feats" "$segments" "$stats/JOB.npz"
    estimate "segments$pass" est-ml ${est[@]+"${est[@]}"}
  done
  schedule=${schedule//s/}
fi
train_ml "$schedule"

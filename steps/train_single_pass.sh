#!/usr/bin/env bash
# Trains a GDFT transform and the distributions together, from one reading of the data (Hsiao 2012, chapter 6).
# Keeps the result if it is better on dev than the start.
#
# Usage: train_single_pass.sh [OPTION...] FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --lattices DIR, --criterion NAME, --judge HOW   as for train_discriminative.sh
#   --batches N    incremental mode: update after each of this many parts of the data
#   --m-steps N    updates of the distributions from each batch
#   --passes N
#   --init-options, --acc-options, --gdft-options, --est-options STRING
#                  for init-transform, acc-stats, gdft-est and est-gbw
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
lattices=''
criterion=bmmi
judge=auto
batches=1
m_steps=1
passes=1
init_options=''
acc_options=''
gdft_options=''
est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
feats=$1 dev_data=$2 dev_feats=$3 from=$4 out=$5
# shellcheck source=steps/lib/feature_space.sh
. "$HMMTK_ROOT/steps/lib/feature_space.sh"

declare -a acc gdft est
words_of acc "$acc_options"
words_of gdft "$gdft_options"
words_of est "$est_options"
choose_competitors "$criterion" "$lattices"
need_count --batches "$batches"
need_count --passes "$passes"
need_count --m-steps "$m_steps"
back_off=ml
((batches == 1)) || back_off=previous # One batch's ML estimate would throw away what the rest of the data taught.

joint_pass() {
  local batch name
  (($1 > 1)) || add_transform gdft
  for ((batch = 1; batch <= batches; batch++)); do
    name=$1.$batch
    # Every Nth utterance, so that each batch has all the speakers.
    LC_ALL=C awk -v batches="$batches" -v batch="$batch" 'NR % batches == batch % batches { print $1 }' \
      "$feats/feats.scp" >"$out/batch"
    accumulate "$name" "${competing[@]}" --also gdft --utterances "$out/batch" ${acc[@]+"${acc[@]}"}
    run_one "$out/log/gaussians.$name.log" est-gbw --method rebw --m-steps "$m_steps" --variance-pull "$variance_pull" \
      --update gaussians --back-off "$back_off" --tau 50 ${est[@]+"${est[@]}"} "$out/model.npz" "$stats" "$out/gaussians.npz"
    estimate "$name" gdft-est --into "$out/gaussians.npz" --curve "$out/training.tsv" ${gdft[@]+"${gdft[@]}"}
  done
  rm "$out/batch" "$out/gaussians.npz"
}

fit_to_corpus
inherit_tuned "$from"
train_discriminatively "$passes" joint_pass

#!/usr/bin/env bash
# Trains a GDFT transform and the distributions together, from one reading of the data (Hsiao 2012, chapter 6).
# Usage: train_single_pass.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/discriminative.sh"
criterion=bmmi # As for train_discriminative.sh.
batches=1 # Incremental mode: update after each of this many parts of the data.
m_steps=1 # Updates of the distributions from each batch, by est-gbw.
passes=1 # Over the data.
init_options='' # For init-transform.
gdft_options='' # For gdft-est.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
need_count --batches "$batches"
need_count --passes "$passes"
need_count --m-steps "$m_steps"
train=$1 from=$2 out=$3

read -r -a acc <<<"$acc_options"
read -r -a gdft <<<"$gdft_options"
read -r -a est <<<"$est_options"
set_against "$criterion" "$lattices" "$out"
estimator=(est-gbw --method rebw --m-steps "$m_steps" --update gaussians)
((batches == 1)) || estimator+=(--back-off previous) # One batch's ML estimate would throw away what the rest taught.

joint_pass() {
  local batch name
  (($1 > 1)) || add_transform gdft "$train" "$out" "$init_options"
  for ((batch = 1; batch <= batches; batch++)); do
    name=$1.$batch
    awk "NR % $batches == $batch % $batches" <"$train/feats.scp" >"$out/batch" # So each batch has all the speakers.
    accumulate "$train" "$out" "$name" acc-stats "${against[@]}" --also gdft --utterances "$out/batch" ${acc[@]+"${acc[@]}"}
    run_one "$out/log/gaussians.$name.log" "${estimator[@]}" ${est[@]+"${est[@]}"} \
      "$out/model.npz" "$out/stats" "$out/gaussians.npz"
    estimate "$out" "$name" gdft-est --into "$out/gaussians.npz" --curve "$out/training.tsv" ${gdft[@]+"${gdft[@]}"}
  done
  rm "$out/batch" "$out/gaussians.npz"
}

inherit_tuned "$from" "$out"
train_discriminatively "$from" "$out" "$passes" joint_pass

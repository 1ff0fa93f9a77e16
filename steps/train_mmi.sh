#!/usr/bin/env bash
# Trains a tuned system by MMI as in Normandin 1991, 5.4, and keeps the round that is best on dev, or else the start.
#
# Usage: train_mmi.sh [OPTION...] FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --lm-weights WORDS         a round for each: what it divides acoustic scores by. It starts from the best so far.
#   --passes N                 in a round
#   --lattices DIR             from make_lattices.sh; without it, the competitors are the whole decoding graph
#   --near-misses TEXT         on each pass, use only the utterances of these transcripts that are wrong or nearly so
#   --fade                     the weight of the new probabilities falls by 0.1 with each pass, as far as 0.2
#   --exponent-step X          also train the exponents, by at most this share on each pass
#   --exponents-only           train nothing else
#   --frame-classes FILE       first give these classes of units exponents of their own; see init-exponents
#   --frame-codebook N         first give frames a weight for each codeword of this codebook
#   --last                     keep the last round, without decoding dev
#   --acc-options, --est-options STRING   for acc-stats and est-mmi
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
lm_weights='25 20 8 4'
passes=2
lattices=''
near_misses=''
fade=false
exponent_step=''
exponents_only=false
frame_classes=''
frame_codebook=''
last=false
acc_options=''
est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
need_count --passes "$passes"
! $exponents_only || [[ -n $exponent_step ]] || usage_error "--exponents-only needs --exponent-step"
feats=$1 dev_data=$2 dev_feats=$3 from=$4 out=$5
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

read -r -a rounds <<<"$lm_weights" || true
choose_competitors mmi "$lattices"
competing+=(--no-cancel --lm-scale 1) # Merialdo's gradient compares each side's whole counts.
[[ -z $exponent_step ]] || competing+=(--also exponents)
[[ -z $near_misses ]] || competing+=(--utterances "$out/near_misses.txt")

list_near_misses() {
  [[ ! -d $out/transforms ]] || set -- "$1" --transforms "$out/transforms"
  decode_jobs "$out" "$feats" "$out/misses" --lattices "$out/misses/lattices/JOB.npz" --lattice-beam 15 "${@:2}"
  run_one "$out/log/misses.$1.log" near-misses "$out/misses/lattices" "$near_misses" "$out/near_misses.txt"
  rm -rf "${out:?}/misses"
}

# mmi_pass NUMBER LM_WEIGHT
mmi_pass() {
  local acc est
  words_of acc "$acc_options"
  words_of est "$est_options"
  ! $fade || (($1 == 1)) || est+=(--probability-step "0.$(($1 < 9 ? 11 - $1 : 2))")
  if [[ -n $near_misses ]]; then
    list_near_misses "$1"
    [[ -s $out/near_misses.txt ]] || return 0
  fi
  accumulate "$1" "${competing[@]}" --lm-weight "$2" ${acc[@]+"${acc[@]}"}
  if $exponents_only; then
    estimate "$1" est-exponents --step "$exponent_step"
    return
  fi
  [[ -z $exponent_step ]] || cp "$out/model.npz" "$out/before.npz"
  estimate "$1" est-mmi --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  [[ -n $exponent_step ]] || return 0
  run_one "$out/log/exponents.$1.log" est-exponents --step "$exponent_step" --onto "$out/model.npz" \
    "$out/before.npz" "$stats" "$out/model.npz"
  rm "$out/before.npz"
}

mmi_round() {
  local index
  [[ ! -f $out/best.npz ]] || cp "$out/best.npz" "$out/model.npz"
  for ((index = 1; index <= passes; index++)); do mmi_pass $((($1 - 1) * passes + index)) "${rounds[$1 - 1]}"; done
}

inherit_tuned "$from"
if [[ -n $frame_classes ]]; then
  accumulate classes --viterbi --also contexts:left=0,right=0
  run_one "$out/log/classes.log" init-exponents --classes "$frame_classes" --stats "$stats" \
    "$out/model.npz" "$out/model.npz"
elif [[ -n $frame_codebook ]]; then
  run_one "$out/log/classes.log" init-exponents --codebook "$frame_codebook" "$out/model.npz" "$out/model.npz"
fi
if $last; then
  for ((round = 1; round <= ${#rounds[@]}; round++)); do mmi_round "$round"; done
  rm -rf "$stats" "$out/graph.npz" "$out/decode.yaml"
else
  train_discriminatively "${#rounds[@]}" mmi_round
fi

#!/usr/bin/env bash
# Trains a system by MMI, in rounds (Normandin 1991, 5.4). An update that lowers the objective is halved or undone.
# Probabilities follow the thesis's eqs. 4.12 and 4.17 or, with --anchor, our own update. Both are in
# hmmtk/train/discriminative/discrete_mmi.py, beside ebw.py for Gaussians and exponents.py.
# Usage: train_mmi.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/discriminative.sh"
lm_weights='25 20 8 4' # What each round divides acoustic scores by. A new weight starts from the best model so far.
passes=2 # In a round.
gradient='' # The form of a probability's gradient, such as merialdo; see est-mmi --help.
anchor=false # In place of that, hold the probabilities near those that training starts from.
smoothing='' # First mix in this share of co-occurrence smoothing; see smooth-model.
boost='' # The margin by which a transcript should win, for each frame that a competitor has wrong.
near_misses='' # Transcripts: on each pass, use only those of their utterances that are wrong or nearly so.
hardest='' # Use only this share of the utterances, those that FROM_DIR is least sure of. It saves time.
fade=false # The weight of the new probabilities falls with each pass; see est-mmi --fade.
exponent_step='' # Also train the exponents, by at most this share on each pass.
dev_exponents=false # Train them first and on dev, since the training set favours streams that learn it by heart.
dev_acc_options='--lm-weight 5 --word-penalty 6 --beam 30' # For that. Dev has few errors, so near misses must count.
exponents_only=false # Train nothing else.
frame_classes='' # A file of classes of units, which first get exponents of their own; see init-exponents.
frame_codebook='' # The number of a codebook: frames first get a weight for each of its codewords.
last=false # Keep the last round, without decoding dev.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
need_count --passes "$passes"
[[ -n $exponent_step ]] || ! { $exponents_only || $dev_exponents; } ||
  usage_error "--exponents-only and --dev-exponents need --exponent-step"
[[ -n $dev ]] || ! $dev_exponents || usage_error "--dev-exponents needs --dev"
train=$1 from=$2 out=$3
read -r -a rounds <<<"$lm_weights"
read -r -a acc <<<"$acc_options"
verdict='' # What check-step last said. Once it has undone an update, the same one would only come again.

# climb FEATS_DIR DIR NAME UPDATE [OPTION...]: calls UPDATE DIR NAME to change DIR/model.npz, and sets $verdict.
# The statistics that check the step serve the next pass, so a good step costs nothing more.
climb() {
  local dir=$2 try=0 options=("${against[@]}" "${@:5}")
  [[ -d $dir/stats ]] || accumulate "$1" "$dir" "$3" acc-stats "${options[@]}"
  cp "$dir/model.npz" "$dir/before.npz"
  "$4" "$dir" "$3"
  mv "$dir/stats" "$dir/before.stats"
  verdict=fell
  while [[ $verdict == fell ]]; do
    accumulate "$1" "$dir" "$3.check$((++try))" acc-stats "${options[@]}"
    verdict=$(run_one "$dir/log/check.$3.$try.log" check-step --try "$try" \
      "$dir/before.npz" "$dir/before.stats" "$dir/model.npz" "$dir/stats" "$dir/model.npz")
  done
  rm -rf "$dir/before.stats" "$dir/before.npz"
}

update_exponents() { estimate "$1" "$2" est-exponents --step "$exponent_step"; }

update_all() {
  local est
  read -r -a est <<<"$est_options"
  if $fade; then est+=(--fade "$2"); fi
  if $anchor; then est+=(--anchor "$out/anchor.npz"); fi
  estimate "$out" "$2" est-mmi ${gradient:+--gradient "$gradient"} --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
  [[ -n $exponent_step ]] && ! $dev_exponents || return 0
  run_one "$out/log/exponents.$2.log" est-exponents --step "$exponent_step" --onto "$out/model.npz" \
    "$out/before.npz" "$out/stats" "$out/model.npz"
}

# mmi_pass NUMBER LM_WEIGHT
mmi_pass() {
  local update=update_all options=(--lm-scale 1 --lm-weight "$2" ${boost:+--boost "$boost"})
  $anchor || options+=(--no-cancel) # Merialdo's gradient compares whole counts.
  [[ -z $exponent_step ]] || $dev_exponents || options+=(--also exponents)
  [[ -z $near_misses$hardest ]] || options+=(--utterances "$out/near_misses.txt")
  if $exponents_only; then update=update_exponents; fi
  if [[ -n $near_misses ]]; then
    list_near_misses "$1" "$near_misses" '' --lattice-beam 15
    [[ -s $out/near_misses.txt ]] || return 0
    rm -rf "$out/stats"
  fi
  set_against mmi "$lattices" "$out"
  climb "$train" "$out" "$1" "$update" "${options[@]}" ${acc[@]+"${acc[@]}"}
}

# Makes as many passes over dev as all the rounds have.
train_exponents_on_dev() {
  local pass options verdict='' held_out=$out/held_out
  read -r -a options <<<"--also exponents $dev_acc_options"
  mkdir -p "$held_out"
  cp "$out"/{model.npz,lexicon.txt} "$held_out/"
  compile_graphs "$dev_data" "$held_out"
  set_against mmi '' "$out"
  for ((pass = 1; pass <= ${#rounds[@]} * passes; pass++)); do
    [[ $verdict == undone ]] || climb "$dev" "$held_out" "$pass" update_exponents "${options[@]}"
  done
  mv "$held_out/model.npz" "$out/"
  rm -rf "$held_out"/{stats,graphs,lexicon.txt}
}

# list_near_misses NAME TEXT PART [OPTION...]: with these options for decode.
list_near_misses() {
  [[ ! -d $out/transforms ]] || set -- "$@" --transforms "$out/transforms"
  decode_jobs "$out" "$train" "$out/misses" --lattices "$out/misses/lattices/JOB.npz" "${@:4}"
  run_one "$out/log/misses.$1.log" near-misses ${3:+--hardest "$3"} "$out/misses/lattices" "$2" "$out/near_misses.txt"
  rm -rf "${out:?}/misses"
}

mmi_round() {
  local pass weight=${rounds[$1 - 1]}
  if $dev_exponents && (($1 == 1)); then train_exponents_on_dev; fi
  if $dev_exponents && $exponents_only; then return; fi
  if (($1 > 1)) && [[ $weight != "${rounds[$1 - 2]}" ]]; then
    [[ ! -f $out/best.npz ]] || cp "$out/best.npz" "$out/model.npz"
    rm -rf "$out/stats" && verdict=''
  fi
  for ((pass = ($1 - 1) * passes + 1; pass <= $1 * passes; pass++)); do
    [[ $verdict == undone ]] || mmi_pass "$pass" "$weight"
  done
}

inherit_tuned "$from" "$out"
if [[ -n $smoothing ]]; then
  accumulate "$train" "$out" smooth acc-stats
  estimate "$out" smooth smooth-model --weight "$smoothing"
fi
if [[ -n $frame_classes ]]; then
  accumulate "$train" "$out" classes acc-stats --viterbi --also contexts:left=0,right=0
  run_one "$out/log/classes.log" init-exponents --classes "$frame_classes" --stats "$out/stats" "$out/model.npz" "$out/model.npz"
elif [[ -n $frame_codebook ]]; then
  run_one "$out/log/classes.log" init-exponents --codebook "$frame_codebook" "$out/model.npz" "$out/model.npz"
fi
rm -rf "$out/stats"
if [[ -n $hardest ]]; then
  data=$(data_of "$train" "$data")
  list_near_misses hardest "$data/text" "$hardest" --lm-weight 10 --word-penalty 2 --beam 11 --lattice-beam 8
fi
if $anchor; then cp "$out/model.npz" "$out/anchor.npz"; fi
if $dev_exponents; then
  [[ ! -d $out/transforms ]] || die "$from is adapted to its speakers, and dev is not; leave out --dev-exponents"
  dev_data=$(data_of "$dev" "$dev_data" --dev-data)
fi
if $last; then
  for ((round = 1; round <= ${#rounds[@]}; round++)); do mmi_round "$round"; done
else
  train_discriminatively "$from" "$out" "${#rounds[@]}" mmi_round
fi
rm -rf "$out"/{stats,graph.npz,decode.yaml,anchor.npz}

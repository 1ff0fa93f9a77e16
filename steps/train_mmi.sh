#!/usr/bin/env bash
# Trains a system by MMI, in rounds (Normandin 1991, 5.4). The formulas are in hmmtk/train/discriminative:
# discrete_mmi.py for probabilities (eqs. 4.12 and 4.17), ebw.py for Gaussians, and exponents.py.
# An update that lowers the objective is halved until it does not, or else undone.
#
# Usage: train_mmi.sh --dev DIR [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
#   --lm-weights WORDS     a round for each: what it divides acoustic scores by. One with a new weight starts from the
#                          best model so far.
#   --passes N             in a round
#   --gradient NAME        of a probability, such as merialdo; see est-mmi --help
#   --anchor               in place of that, hold the probabilities near those that training starts from
#   --smoothing X          first mix in this share of co-occurrence smoothing; see smooth-model
#   --boost X              the margin by which a transcript should win, for each frame that a competitor has wrong
#   --lattices DIR         from make_lattices.sh; without it, the competitors are the whole decoding graph
#   --near-misses TEXT     on each pass, use only the utterances of these transcripts that are wrong or nearly so
#   --hardest X            use only this part of the utterances, those that FROM_DIR is least sure of; it saves time
#   --fade                 the weight of the new probabilities falls by 0.1 with each pass, as far as 0.2
#   --exponent-step X      also train the exponents, by at most this share on each pass
#   --dev-exponents        train them on dev, once a round, since the training set favours streams that learn it by heart
#   --exponents-only       train nothing else
#   --frame-classes FILE   first give these classes of units exponents of their own; see init-exponents
#   --frame-codebook N     first give frames a weight for each codeword of this codebook
#   --last                 keep the last round, without decoding dev
#   --data DIR             for --hardest: the data directory of TRAIN_DIR, if make_feats.sh did not make that
#   --acc-options, --est-options STRING   for acc-stats and est-mmi
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

lm_weights='25 20 8 4'
passes=2
gradient=''
anchor=false
smoothing=''
boost=''
lattices=''
near_misses=''
hardest=''
fade=false
exponent_step=''
dev_exponents=false
exponents_only=false
frame_classes=''
frame_codebook=''
last=false
acc_options=''
est_options=''
data=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
need_count --passes "$passes"
[[ -n $exponent_step ]] || ! { $exponents_only || $dev_exponents; } ||
  usage_error "--exponents-only and --dev-exponents need --exponent-step"
[[ -n $dev ]] || ! $dev_exponents || usage_error "--dev-exponents needs --dev"
train=$1 from=$2 out=$3 held_out=$3/held_out
declare -a rounds acc
words_of rounds "$lm_weights"
words_of acc "$acc_options"

# climb LATTICES_DIR FEATS_DIR DIR NAME UPDATE [OPTION...]: calls UPDATE DIR NAME to change DIR/model.npz, and checks the
# step. DIR/stats are then the new model's, and serve the next pass if that has the same options for acc-stats.
climb() {
  local dir=$3 name=$4 update=$5 against=(mmi "$1" "$2" "$3") try verdict
  shift 5
  [[ -d $dir/stats ]] || accumulate_against "${against[@]}" "$name" "$@"
  cp "$dir/model.npz" "$dir/before.npz"
  "$update" "$dir" "$name"
  mv "$dir/stats" "$dir/before.stats"
  for try in 1 2 3; do
    accumulate_against "${against[@]}" "$name.check$try" "$@"
    verdict=$(run_one "$dir/log/check.$name.$try.log" check-step \
      "$dir/before.npz" "$dir/before.stats" "$dir/model.npz" "$dir/stats" "$dir/model.npz")
    [[ -n $verdict ]] || break
  done
  if [[ -n $verdict ]]; then
    rm -rf "$dir/stats"
    mv "$dir/before.stats" "$dir/stats"
    mv "$dir/before.npz" "$dir/model.npz"
    : >"$dir/at_peak" # The same statistics would give the same update again.
  fi
  rm -rf "$dir/before.stats" "$dir/before.npz"
}

# forget_stats DIR: for when its model or its criterion has changed.
forget_stats() { rm -rf "$1/stats" "$1/at_peak"; }

update_exponents() { estimate "$1" "$2" est-exponents --step "$exponent_step"; }

update_all() {
  local est
  words_of est "$est_options"
  if $fade && (($2 > 1)); then est+=(--probability-step "0.$(($2 < 9 ? 11 - $2 : 2))"); fi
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
  if $exponents_only; then update=update_exponents; fi
  if [[ -n $near_misses && ! -e $out/at_peak ]]; then
    list_near_misses "$1" "$near_misses" '' --lattice-beam 15
    [[ -s $out/near_misses.txt ]] || return 0
    forget_stats "$out"
  fi
  [[ -z $near_misses$hardest ]] || options+=(--utterances "$out/near_misses.txt")
  [[ -e $out/at_peak ]] || climb "$lattices" "$train" "$out" "$1" "$update" "${options[@]}" ${acc[@]+"${acc[@]}"}
}

# dev_exponent_pass NUMBER LM_WEIGHT: with no boost, which would only ask for larger scores.
dev_exponent_pass() {
  if ! cmp -s "$out/model.npz" "$held_out/model.npz"; then
    cp "$out/model.npz" "$held_out/"
    forget_stats "$held_out"
  fi
  [[ ! -e $held_out/at_peak ]] || return 0
  climb '' "$dev" "$held_out" "$1" update_exponents --lm-weight "$2" --also exponents ${acc[@]+"${acc[@]}"}
  [[ ! -e $held_out/at_peak ]] || return 0
  cp "$held_out/model.npz" "$out/"
  forget_stats "$out"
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
  if (($1 > 1)) && [[ $weight != "${rounds[$1 - 2]}" ]]; then
    [[ ! -f $out/best.npz ]] || cp "$out/best.npz" "$out/model.npz"
    forget_stats "$out"
    forget_stats "$held_out"
  fi
  for ((pass = ($1 - 1) * passes + 1; pass <= $1 * passes; pass++)); do
    if $exponents_only && $dev_exponents; then dev_exponent_pass "$pass" "$weight"; else mmi_pass "$pass" "$weight"; fi
  done
  if $dev_exponents && ! $exponents_only; then dev_exponent_pass "$1" "$weight"; fi
}

inherit_tuned "$from" "$out"
if [[ -n $smoothing ]]; then
  accumulate "$train" "$out" smooth
  estimate "$out" smooth smooth-model --weight "$smoothing"
fi
if [[ -n $frame_classes ]]; then
  accumulate "$train" "$out" classes --viterbi --also contexts:left=0,right=0
  run_one "$out/log/classes.log" init-exponents --classes "$frame_classes" --stats "$out/stats" \
    "$out/model.npz" "$out/model.npz"
elif [[ -n $frame_codebook ]]; then
  run_one "$out/log/classes.log" init-exponents --codebook "$frame_codebook" "$out/model.npz" "$out/model.npz"
fi
forget_stats "$out"
if [[ -n $hardest ]]; then
  data=$(data_of "$train" "$data")
  list_near_misses hardest "$data/text" "$hardest" --lm-weight 10 --word-penalty 2 --beam 11 --lattice-beam 8
fi
if $anchor; then cp "$out/model.npz" "$out/anchor.npz"; fi
if $dev_exponents; then
  [[ ! -d $out/transforms ]] || die "$from is adapted to its speakers, and dev is not; leave out --dev-exponents"
  dev_data=$(data_of "$dev" "$dev_data" --dev-data)
  mkdir -p "$held_out"
  cp "$out"/{model.npz,lexicon.txt,graph.npz} "$held_out/"
  compile_graphs "$dev_data" "$held_out"
fi
if $last; then
  for ((round = 1; round <= ${#rounds[@]}; round++)); do mmi_round "$round"; done
else
  train_discriminatively "$from" "$out" "${#rounds[@]}" mmi_round
fi
rm -rf "$out"/{stats,graph.npz,decode.yaml,anchor.npz,at_peak} "$held_out"/{stats,graphs,*.npz,lexicon.txt,at_peak}

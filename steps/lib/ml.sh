# shellcheck shell=bash
# The maximum-likelihood loop and its options. A step sources this, and then sets the defaults in which it differs.

# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

more_help "Options of every maximum-likelihood step. A LIST of passes is like '1 2 5', '3-11' or 'last'.
The defaults are at the top of the step.
  --passes N               of Baum-Welch
  --sample-passes LIST     read only a sample, for speed
  --sample-frames N        its size; unless the step says otherwise, 500000 or a quarter of the speech if that is more
  --anneal-passes LIST     scale the scores down, so that the alignments stay loose
  --split-passes LIST      end by splitting Gaussians, a step towards the mixtures' final sizes
  --fixed-passes LIST      keep the alignments of the last pass that searched, for speed
  --mllt-passes LIST       also estimate MLLT
  --adapt-passes LIST      begin by estimating each speaker's CMLLR transform
  --unadapted-passes LIST  also train the distributions with which a new speaker is first decoded
  --lexicon-passes LIST    also learn the probabilities of pronunciations and of pauses, into OUT_DIR/lexicon.txt
  --acc-options, --est-options STRING   for acc-stats and est-ml
  --data DIR               the data directory of TRAIN_DIR, if make_feats.sh did not make that"
passes=2
sample_passes=''
sample_frames=''
anneal_passes=''
split_passes=''
fixed_passes=''
mllt_passes=''
adapt_passes=''
unadapted_passes=''
lexicon_passes=''
acc_options=''
est_options=''
# shellcheck disable=SC2034
data=''

# is_listed PASS LIST
is_listed() {
  local item items
  words_of items "${2//,/ }"
  for item in ${items[@]+"${items[@]}"}; do
    [[ $item != last ]] || item=$passes
    [[ $item =~ ^[0-9]+(-[0-9]+)?$ ]] || usage_error "a list of passes is like '1 2 5', '3-11' or 'last', not '$2'"
    (($1 < 10#${item%-*} || $1 > 10#${item#*-})) || return 0
  done
  return 1
}

# learn_lexicon DATA_DIR OUT_DIR NAME: from OUT_DIR/stats, and compiles the graphs again.
learn_lexicon() {
  run_one "$2/log/lexicon.$3.log" est-lexicon "$2/model.npz" "$2/lexicon.txt" "$2/stats" "$2/learnt.txt"
  mv "$2/learnt.txt" "$2/lexicon.txt"
  compile_graphs "$1" "$2"
}

# with_alignments DIR FUNCTION ARGUMENT...: has accumulate or adapt_speakers reuse a system's alignments, if it has any.
with_alignments() {
  if [[ -d $1/alignments && -n $fixed_passes ]]; then "${@:2}" --reuse-alignments "$1/alignments"; else "${@:2}"; fi
}

# train_ml FEATS_DIR OUT_DIR: the passes that the options above describe. The update is in hmmtk/train/ml.py.
train_ml() {
  local feats=$1 out=$2 started=$SECONDS pass acc est save sample=(--max-frames "$sample_frames")
  # Mixtures grow no further than their sample allows, and the three whole passes that follow only quadruple them.
  [[ -n $sample_frames ]] || sample=(--max-frames 500000 --least-share 0.25)
  [[ $passes == 0 ]] || need_count --passes "$passes"
  rm -rf "$out"/alignments{,.new}
  for ((pass = 1; pass <= passes; pass++)); do
    save=()
    words_of acc "$acc_options"
    words_of est "$est_options"
    if is_listed "$pass" "$sample_passes"; then acc+=("${sample[@]}"); fi
    if is_listed "$pass" "$anneal_passes"; then acc+=(--annealing 4); fi
    if is_listed "$pass" "$mllt_passes"; then acc+=(--also mllt); fi
    if is_listed "$pass" "$unadapted_passes"; then acc+=(--also unadapted); fi
    if is_listed "$pass" "$lexicon_passes"; then acc+=(--also pronunciations); fi
    if is_listed "$pass" "$split_passes"; then est+=(--mix); fi
    if ! is_listed "$pass" "$fixed_passes"; then
      rm -rf "$out/alignments"
      if [[ -n $fixed_passes ]] && { ((pass == passes)) || is_listed $((pass + 1)) "$fixed_passes"; }; then
        save=(--save-alignments "$out/alignments.new")
      fi
    fi
    if is_listed "$pass" "$adapt_passes"; then with_alignments "$out" adapt_speakers "$feats" "$out" "$pass"; fi
    with_alignments "$out" accumulate "$feats" "$out" "$pass" ${acc[@]+"${acc[@]}"} ${save[@]+"${save[@]}"}
    [[ ! -d $out/alignments.new ]] || mv "$out/alignments.new" "$out/alignments"
    if is_listed "$pass" "$lexicon_passes"; then learn_lexicon "$(data_of "$feats" "$data")" "$out" "$pass"; fi
    estimate "$out" "$pass" est-ml --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
    show_pass "$out" "$pass" "$passes" "$started"
  done
  rm -rf "$out/stats"
}

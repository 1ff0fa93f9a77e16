# The maximum-likelihood loop and its options. A step sources this, and then sets the defaults in which it differs.

# shellcheck source=steps/lib/training.sh
. "${BASH_SOURCE[0]%/*}/training.sh"
more_options "Options of maximum likelihood. Each --*-passes is a list, like '1 2 5', '3-11' or 'last':" "${BASH_SOURCE[0]}"
passes=2 # How many passes of Baum-Welch.
sample_passes='' # Read only a sample, for speed.
sample_frames='' # Its size; if empty, 500000 or a quarter of the speech if that is more.
anneal_passes='' # Scale the scores down, so that the alignments stay loose.
split_passes='' # End by splitting Gaussians, a step towards the mixtures' final sizes.
fixed_passes='' # Keep the alignments of the last pass that searched, for speed.
mllt_passes='' # Also estimate MLLT.
adapt_passes='' # Begin by estimating each speaker's CMLLR transform.
unadapted_passes='' # Also train the distributions with which a new speaker is first decoded.
lexicon_passes='' # Also learn the probabilities of pronunciations and of pauses, into OUT_DIR/lexicon.txt.
acc_options='' # For acc-stats.
est_options='' # For est-ml.

# is_listed PASS LIST
is_listed() {
  local item items
  read -r -a items <<<"${2//,/ }"
  for item in ${items[@]+"${items[@]}"}; do
    [[ $item != last ]] || item=$passes
    [[ $item =~ ^[0-9]+(-[0-9]+)?$ ]] || usage_error "a list of passes is like '1 2 5', '3-11' or 'last', not '$2'"
    (($1 < 10#${item%-*} || $1 > 10#${item#*-})) || return 0
  done
  return 1
}

# with_alignments DIR FUNCTION ARGUMENT...: has accumulate or adapt_speakers reuse a system's alignments, if it has any.
with_alignments() {
  if [[ -d $1/alignments && -n $fixed_passes ]]; then "${@:2}" --reuse-alignments "$1/alignments"; else "${@:2}"; fi
}

# train_ml FEATS_DIR OUT_DIR: the passes that the options above describe. The update is in hmmtk/train/ml.py.
train_ml() {
  local feats=$1 out=$2 started=$SECONDS pass acc est sample=(--max-frames "$sample_frames")
  # Mixtures grow no further than their sample allows, and the two whole passes that follow only quadruple them.
  [[ -n $sample_frames ]] || sample=(--max-frames 500000 --least-share 0.25)
  [[ $passes == 0 ]] || need_count --passes "$passes"
  rm -rf "$out"/alignments{,.new}
  for ((pass = 1; pass <= passes; pass++)); do
    read -r -a acc <<<"acc-stats $acc_options"
    read -r -a est <<<"est-ml $est_options"
    if is_listed "$pass" "$sample_passes"; then acc+=("${sample[@]}"); fi
    if is_listed "$pass" "$anneal_passes"; then acc+=(--annealing 4); fi
    if is_listed "$pass" "$mllt_passes"; then acc+=(--also mllt); fi
    if is_listed "$pass" "$unadapted_passes"; then acc+=(--also unadapted); fi
    if is_listed "$pass" "$lexicon_passes"; then acc+=(--also pronunciations); fi
    if is_listed "$pass" "$split_passes"; then est+=(--mix); fi
    if ! is_listed "$pass" "$fixed_passes"; then
      rm -rf "$out/alignments"
      if [[ -n $fixed_passes ]] && { ((pass == passes)) || is_listed $((pass + 1)) "$fixed_passes"; }; then
        acc+=(--save-alignments "$out/alignments.new")
      fi
    fi
    if is_listed "$pass" "$adapt_passes"; then with_alignments "$out" adapt_speakers "$feats" "$out" "$pass"; fi
    with_alignments "$out" accumulate "$feats" "$out" "$pass" "${acc[@]}"
    [[ ! -d $out/alignments.new ]] || mv "$out/alignments.new" "$out/alignments"
    if is_listed "$pass" "$lexicon_passes"; then
      run_one "$out/log/lexicon.$pass.log" est-lexicon "$out/model.npz" "$out/lexicon.txt" "$out/stats" "$out/learnt.txt"
      mv "$out/learnt.txt" "$out/lexicon.txt"
      compile_graphs "$(data_of "$feats" "$data")" "$out"
    fi
    estimate "$out" "$pass" "${est[@]}" --curve "$out/training.tsv"
    show_pass "$out" "$pass" "$passes" "$started"
  done
  rm -rf "$out/stats"
}

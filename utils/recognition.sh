# shellcheck shell=bash disable=SC2154 # The variables are those of utils/recipe.sh.
# The stages that every recognition recipe is made of.

# get_corpus NAME [OPTION...]: a known corpus, from --corpus or --download, as $work/corpus.
get_corpus() {
  [[ -z $corpus ]] || set -- "$@" --corpus "$corpus"
  ! $download || set -- "$@" --download --download-dir "$work/download"
  stage "$work/corpus" "$corpus" -- prepare-corpus "$@" "$work/corpus"
}

# make_features NAME OUT_DIR [SET...]: OUT_DIR/train, dev and test, by the recipe's conf/NAME.yaml or else hmmtk's.
make_features() {
  local config=$_recipe/conf/$1.yaml out=$2 set
  [[ -f $config ]] || config=$HMMTK_ROOT/conf/frontend/$1.yaml
  [[ $1 =~ ^[A-Za-z0-9_-]+$ && $1 != warped && -f $config ]] ||
    die "there is no front end '$1'; name mfcc_pitch, mfcc, or the NAME of a file $_recipe/conf/NAME.yaml"
  shift 2
  (($#)) || set -- train dev test
  # Kernels that are missing are compiled now, in sight and on all cores, and not one by one inside the jobs.
  [[ -n $_rehearsal || -d $out ]] || $dry_run || hmmtk build-kernels --quiet --threads "$HMMTK_CORES"
  step make_feats.sh --config "$config" "$data/$1" "$out/$1"
  for set in "${@:2}"; do step make_feats.sh --like "$out/$1" "$data/$set" "$out/$set"; done
}

# at_speeds A,B,... FEATS_DIR: FEATS_DIR/speeds is the training set at these speeds. A model has learnt its own training
# speech too well to show its faults on it, so discriminative training gains from speech that is a little different.
at_speeds() {
  local speeds=$1
  if [[ -z $_rehearsal ]] && { grep -qs 'kind.*external' "$2/train/frontend.yaml" || grep -qs '^sp[0-9.]*-' "$data/train/text"; }; then
    speeds=1 # There is no audio, or it has such copies already.
  fi
  step make_feats.sh --like "$2/train" --speeds "$speeds" "$data/train" "$2/speeds"
}

# tune [--lm ARPA] [--decode-options STRING] [--like SYSTEM_DIR] FEATS_DIR SYSTEM_DIR: gives a system its graph, and
# weights from dev. --like saves time by keeping the beams of a similar system.
tune() {
  local lm=$lang/lm.arpa decode_options='' like=''
  # shellcheck source=/dev/null
  . "$HMMTK_ROOT/utils/parse_options.sh"
  _has_tuned=true
  step tune.sh --decode-options "$decode_options" ${like:+--like "$like/decode_dev"} \
    "$2" "$lm" "$data/dev" "$1/dev" "$2/decode_dev"
}

# evaluate [OPTION...] FEATS_DIR SYSTEM_DIR: the same, and then decodes test.
evaluate() {
  local feats=${*:$#-1:1} system=${!#} made=$_stages_made
  tune "$@"
  if [[ -z $_grew_from && $system == "$exp/$_system" ]]; then # Others will be built on it, so has it learnt anything?
    stage "$system/decode_train" "$system/decode_dev" "$feats/train" -- \
      decode_sample.sh "$system" "$feats/train" "$system/decode_train"
    ((made == _stages_made)) || collect-results --near-chance "$work" "$_system"
  fi
  stage "$system/decode_test" "$system/decode_dev" "$feats/test" -- \
    decode.sh "$system" "$feats/test" "$system/decode_test"
}

# vote FEATS_DIR SYSTEM_DIR... OUT_DIR: makes one system of tuned ones, and decodes dev with it. The lattices that
# tuned them would be quicker, but they flatter the weights that were chosen on them.
vote() {
  step combine_systems.sh "${@:2}"
  step decode.sh "${!#}" "$1/dev" "${!#}/decode_dev"
}

# has_speakers COUNT: whether the training set has so many. Before it exists, it is taken to.
has_speakers() {
  local speakers=0
  [[ -f $data/train/spk2utt ]] || return 0
  while read -r _; do ((++speakers < $1)) || return 0; done <"$data/train/spk2utt"
  return 1
}

# lacks_words PERCENT: whether the language model lacks over this share of dev's words. Before it exists, it does not.
lacks_words() {
  local pattern='\[ ([0-9]+) words, ([0-9]+) unknown'
  [[ -z $_rehearsal && $(hmmtk lm-perplexity --ids "$lang/lm.arpa" "$data/dev/text" 2>/dev/null) =~ $pattern ]] &&
    ((100 * BASH_REMATCH[2] > $1 * BASH_REMATCH[1]))
}

# needs_small_vocabulary MOST BLOCK...: leaves out the systems that need these blocks if the lexicon has more words.
needs_small_vocabulary() {
  local words
  [[ -z $_rehearsal && -f $data/lexicon.txt ]] || return 0
  words=$(awk '!seen[$1]++ { count++ } END { print count + 0 }' "$data/lexicon.txt")
  ((words <= $1)) ||
    leave_out "is for at most $1 words, and the lexicon has $words; cut it to those in use, or choose tri, lda or sat" "${@:2}"
}

# best_on_dev [OPTION...] [SYSTEM...]: prints the name of the best of these, or of all that were chosen, with the options
# of choose-system. Before they are made, it prints the first. Of those chosen, the last wins a tie, as in the report.
best_on_dev() {
  local options=() name
  while [[ ${1-} == -* ]]; do options+=("$1") && shift; done
  (($#)) || for name in ${_chosen[@]+"${_chosen[@]}"}; do set -- "$name" "$@"; done
  if (($# <= 1 || ${#_would_make[@]})) || [[ -n $_rehearsal || ! -f $data/dev/text ]]; then
    printf '%s\n' "${1-unknown}"
  else
    choose-system ${options[@]+"${options[@]}"} "$work" "$@"
  fi
}

_show_warnings() {
  local line
  [[ ! -f $1 ]] || while IFS= read -r line; do [[ $line != [!#]*': warning: '* ]] || note "${line#*: }"; done <"$1"
}

# Scores the chosen systems into results.tsv and report.html, unless that is done.
_write_report() {
  local reported=''
  [[ ! -f $work/.run/reported ]] || read -r reported <"$work/.run/reported"
  if [[ $reported == "${_chosen[*]}" && -f $work/results.tsv && -f $work/report.html && -f $work/.run/table ]]; then
    note "nothing to do: everything in $work is up to date"
    return
  fi
  rm -f "$work/.run/reported"
  run_one "$work/log/collect-results.log" collect-results --table "$work" "${_chosen[@]}" >"$work/.run/table"
  run_one "$work/log/make-report.log" make-report "$work" >/dev/null
  _show_warnings "$work/log/make-report.log"
  write_whole "$work/.run/reported" "${_chosen[*]}"
  note "made $_stages_made stages in $SECONDS s; the report is $work/report.html"
}

# Ends a recipe with its report, its table and any warnings. A program that reads only the output gets results.tsv.
report() {
  local best note=''
  end_system
  [[ -z ${_following-} ]] || return 0
  best=$(best_on_dev)
  if is_users "$work/alignment"; then
    note "warning: $work/alignment is not the recipe's own, so no sample is aligned for the report"
  elif [[ -n ${_has_tuned-} || -f $exp/$best/model.npz ]]; then
    stage "$work/alignment" "$exp/$best/decode_dev" -- align_sample.sh "$exp/$best" "$data/dev" "$work/alignment"
  fi
  if [[ -n $_rehearsal ]] || $dry_run; then
    finish_recipe
    return
  fi
  _write_report
  [[ ! -f $data/NOTE ]] || note=$(<"$data/NOTE")$'\n\n'
  if [[ -t 1 || /dev/fd/1 -ef /dev/fd/2 ]]; then
    printf '\n%s%s\n' "$note" "$(<"$work/.run/table")"
  else
    printf '%s%s\n' "$note" "$(<"$work/results.tsv")"
    cat "$work/.run/table" >&2
  fi
  _show_warnings "$work/log/collect-results.log"
}

# follow_template OPTION...: the steps of egs/template, on the corpus that get_corpus wrote.
# With --small-vocabulary, Normandin's systems are among them.
follow_template() {
  local from=$work/corpus
  [[ ! -f $from/lm.arpa ]] || set -- --lm "$from/lm.arpa" "$@"
  follow template --train "$from/train" --dev "$from/dev" --test "$from/test" --lexicon "$from/lexicon.txt" \
    --note "$from/NOTE" --no-small-vocabulary "$@"
}

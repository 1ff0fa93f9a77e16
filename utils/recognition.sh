# shellcheck disable=SC2154 # The variables are those of utils/recipe.sh.
# The stages that every recognition recipe is made of.

# get_corpus NAME [OPTION...]: a known corpus, from --corpus or --download, as $work/corpus.
get_corpus() {
  [[ -z $corpus || $download == false ]] || usage_error "give --corpus or --download, not both"
  [[ -z $corpus ]] || set -- "$@" --corpus "$corpus"
  ! $download || set -- "$@" --download --download-dir "$work/download"
  stage "$work/corpus" "$corpus" -- prepare-corpus "$@" "$work/corpus"
}

# train_in_noise generated|FOLDER|none COPIES: from here on, features of the training set have so many noisy copies of it.
_noisy=()
train_in_noise() {
  local source=$1
  [[ $source != none ]] || return 0
  [[ $source == generated || $source == pink ]] || need_paths source
  _noisy=(--noise "$source" --noisy-copies "$2")
}

# make_features NAME OUT_DIR [SET...]: OUT_DIR/train, dev and test, by the recipe's conf/NAME.yaml or else hmmtk's.
make_features() {
  local config=$_recipe/conf/$1.yaml out=$2 set
  [[ -f $config ]] || config=$HMMTK_ROOT/conf/frontend/$1.yaml
  [[ $1 =~ ^[A-Za-z0-9_-]+$ && $1 != warped && -f $config ]] ||
    die "there is no front end '$1'; name mfcc_pitch, mfcc, whisper, or the NAME of a file $_recipe/conf/NAME.yaml"
  shift 2
  (($#)) || set -- train dev test
  # Kernels that are missing are compiled now, in sight and on all cores, and not one by one inside the jobs.
  [[ -n $_rehearsal || -d $out ]] || $dry_run || hmmtk build-kernels --quiet --threads "$HMMTK_CORES"
  if _ask has_encoder "$config"; then
    _encode "$config" "$data/$1" "$out" "$1"
  else
    step make_feats.sh --config "$config" ${_noisy[@]+"${_noisy[@]}"} "$data/$1" "$out/$1"
  fi
  for set in "${@:2}"; do step make_feats.sh --like "$out/$1" "$data/$set" "$out/$set"; done
}

# _encode YAML DATA_DIR OUT_DIR SET: a cepstral system's alignments show which of an encoder's outputs to keep.
_encode() {
  local first=$3/cepstra options=(--est-options '--most-skipped 0.9')
  need_paths encoder_dir
  if [[ -z $_rehearsal ]] && ! $dry_run; then
    [[ ! -e $HMMTK_ROOT/bin/hmmtk ]] || setup_env.sh --neural
    _ask require_encoder "$1" "$download" "$encoder_dir" || true
  fi
  export HMMTK_KEEP_ENCODED=$work/feats/audio.encoded
  step make_feats.sh "$2" "$first/$4"
  step train_flat.sh "${options[@]}" "$first/$4" "$data/lexicon.txt" "$first/mono"
  step train_tree.sh "${options[@]}" "$first/$4" "$first/mono" "$first/tri"
  step make_feats.sh --config "$1" --alignments "$first/tri/alignments" --encoder-dir "$encoder_dir" \
    ${_noisy[@]+"${_noisy[@]}"} "$2" "$3/$4"
}

# make_warped_features SYSTEM_DIR FEATS_DIR OUT_DIR: the same sets again, with the warps that this system chooses.
make_warped_features() {
  local set
  step make_warped_feats.sh ${_noisy[@]+"${_noisy[@]}"} "$1" "$2/train" "$data/train" "$3/train"
  for set in dev test; do step make_warped_feats.sh "$1" "$2/train" "$data/$set" "$3/$set"; done
}

# at_speeds A,B,... FEATS_DIR [OPTION...]: FEATS_DIR/speeds is the training set at these speeds. A model has learnt its own
# training speech too well to show its faults on it, so discriminative training gains from speech that is a little different.
at_speeds() { with_copies --speeds "$1" "${@:3}" "$2" "$2/speeds"; }

# with_copies OPTION... FEATS_DIR OUT_DIR: the training set and the copies that these options of make_feats.sh ask for.
with_copies() {
  local feats=${*:$#-1:1} options=("${@:1:$#-2}")
  ! _ask has_fixed_speed "$feats/train" || options+=(--speeds 1)
  step make_feats.sh --like "$feats/train" ${_noisy[@]+"${_noisy[@]}"} "${options[@]}" "$data/train" "${!#}"
}

# tune [--lm ARPA] [--decode-options STRING] [--like SYSTEM_DIR] FEATS_DIR SYSTEM_DIR: gives a system its graph, and
# weights from dev. --like saves time by keeping the beams of a similar system.
tune() {
  local lm=$lang/lm.arpa decode_options='' like=''
  . "$HMMTK_ROOT/utils/parse_options.sh"
  _has_tuned=true
  step tune.sh --decode-options "$decode_options" ${like:+--like "$like/decode_dev"} \
    "$2" "$lm" "$data/dev" "$1/dev" "$2/decode_dev"
}

# evaluate [OPTION...] FEATS_DIR SYSTEM_DIR: the same, and then decodes test.
evaluate() {
  local feats=${*:$#-1:1} system=${!#} made=$_stages_made
  tune "$@"
  if _ask is_first_system "$system"; then # Others will be built on it, so has it learnt anything?
    step decode.sh --sample "$system" "$feats/train" "$system/decode_train"
    ((made == _stages_made)) || collect-results --near-chance "$work" "${system##*/}"
  fi
  stage "$system/decode_test" "$system/decode_dev" "$feats/test" -- decode.sh "$system" "$feats/test" "$system/decode_test"
}

# vote FEATS_DIR SYSTEM_DIR... OUT_DIR: makes one system of tuned ones, and decodes dev with it. The lattices that
# tuned them would be quicker, but they flatter the weights that were chosen on them.
vote() {
  step combine_systems.sh "${@:2}"
  step decode.sh "${!#}" "$1/dev" "${!#}/decode_dev"
}

has_speakers() { _ask has_speakers "$1"; } # Whether the training set has so many.
lacks_words() { _ask lacks_words "$1"; } # Whether the language model lacks over this percentage of dev's words.

# needs_small_vocabulary MOST BLOCK...: leaves out the systems that need these blocks if the lexicon has more words.
needs_small_vocabulary() { _ask needs_small_vocabulary "$@" || true; }

# best_on_dev [OPTION...] [SYSTEM...]: prints the best of these, or of all that are reported, as choose-system does.
# shellcheck disable=SC2120
best_on_dev() { _ask best_on_dev "$@" && printf '%s\n' "$_reply"; }

# holds_up SYSTEM OTHER: whether the first is not clearly worse on dev, by the paired test.
holds_up() { _ask best_on_dev --benefit-of-doubt "$1" "$2" && [[ $_reply == "$1" ]]; }

# _align_sample SYSTEM_DIR DATA_DIR OUT_DIR: a few utterances, for the report to draw.
_align_sample() {
  (
    run_one "$3/log/subset.log" subset-data --count 5 "$2" "$3/data"
    run_one "$3/log/align.log" align --most-unfit 0.5 "$1" "$3/data" "$3"
  ) || note "warning: the report will show no alignment"
}

# _write_report OUT_DIR SYSTEM...
_write_report() {
  run_one "$1/log/results.log" collect-results --table "$work" "${@:2}" >"$1/table"
  run_one "$1/log/report.log" make-report "$work" >/dev/null
}

# Ends a recipe with its report, its table and any warnings. A program that reads only the output gets results.tsv.
report() {
  local best chosen line made=$work/.run/report
  ! is_followed || return 0
  _ask reported && read -r -a chosen <<<"$_reply"
  best=$exp/$(best_on_dev)
  if _ask is_users "$work/alignment"; then
    note "warning: $work/alignment is not the recipe's own, so no sample is aligned for the report"
  elif [[ -n ${_has_tuned-} || -f $best/model.npz ]]; then
    step _align_sample "$best" "$data/dev" "$work/alignment"
  fi
  stage "$made" "$work"/{results.tsv,report.html} -- _write_report "$made" ${chosen[@]+"${chosen[@]}"}
  _ask finish || return 0
  [[ ! -f $data/NOTE ]] || printf '%s\n\n' "$(<"$data/NOTE")"
  if [[ -t 1 || /dev/fd/1 -ef /dev/fd/2 ]]; then cat "$made/table"; else cat "$work/results.tsv" && cat "$made/table" >&2; fi
  cat "$made"/log/*.log | while IFS= read -r line; do [[ $line != [!#]*': warning: '* ]] || note "${line#*: }"; done
}

# follow_template OPTION...: the steps of egs/template, on the corpus that get_corpus wrote.
# With --small-vocabulary, Normandin's systems are among them.
follow_template() {
  local from=$work/corpus
  [[ ! -f $from/lm.arpa ]] || set -- --lm "$from/lm.arpa" "$@"
  follow template --train "$from/train" --dev "$from/dev" --test "$from/test" --lexicon "$from/lexicon.txt" \
    --note "$from/NOTE" --no-small-vocabulary --download="$download" ${noise:+--noise "$noise"} "$@"
}

# shellcheck shell=bash
# The stages that every recipe is made of.
# shellcheck disable=SC2154

data=$work/data
exp=$work/exp
lang=$work/lang

# prepare_corpus NAME [OPTION...]: a known corpus, from --corpus or --download, as $data.
prepare_corpus() {
  [[ -z $corpus ]] || set -- "$@" --corpus "$corpus"
  ! $download || set -- "$@" --download --download-dir "$work/download"
  stage "$work/corpus" "$corpus" -- prepare-corpus "$@" "$work/corpus"
  stage "$data" "$work/corpus" -- validate_corpus "$work/corpus" "$data"
  if [[ -f $work/corpus/lm.arpa ]]; then prepare_lang "$work/corpus/lm.arpa"; else prepare_lang ''; fi
}

validate_corpus() {
  prepare_data.sh --dev "$1/dev" --lexicon "$1/lexicon.txt" "$1/train" "$1/test" "$2"
  cp "$1/NOTE" "$2/NOTE"
}

# prepare_lang LM: $lang/lexicon.txt and $lang/lm.arpa, which is estimated if LM is empty.
prepare_lang() {
  stage "$lang" "$data" "$1" -- make_lang "$data" "$1" "$lang"
}

make_lang() {
  mkdir -p "$3"
  cp "$1/lexicon.txt" "$3/lexicon.txt"
  if [[ -n $2 ]]; then
    cat "$2" >"$3/lm.arpa"
  else
    run_one "$3/log/lm.log" lm-train --order auto --ids --lexicon "$3/lexicon.txt" "$1/train/text" "$3/lm.arpa"
  fi
}

# use_features NAME: sets $feats to the features of conf/frontend/NAME.yaml, the recipe's own if it has one.
use_features() {
  local config=$recipe_dir/conf/$1.yaml part
  [[ -f $config ]] || config=$HMMTK_ROOT/conf/frontend/$1.yaml
  [[ $1 =~ ^[A-Za-z0-9_-]+$ && $1 != warped && -f $config ]] ||
    die "there is no front end '$1'; name mfcc_pitch, mfcc, or the NAME of a file $recipe_dir/conf/NAME.yaml"
  feats=$work/feats/$1
  stage "$feats/train" "$data" "$config" -- make_feats.sh --config "$config" "$data/train" "$feats/train"
  for part in dev test; do
    stage "$feats/$part" "$data" "$feats/train" -- make_feats.sh --like "$feats/train" "$data/$part" "$feats/$part"
  done
}

# tune_on_dev SYSTEM [DECODE_OPTIONS [LM]]: gives a trained system its graph and weights, from $feats.
tune_on_dev() {
  local system=$exp/$1 lm=${3:-$lang/lm.arpa}
  stage "$system/decode_dev" "$system" "$lm" "$feats/dev" -- \
    tune.sh --decode-options "${2-}" "$system" "$lm" "$data/dev" "$feats/dev" "$system/decode_dev"
}

# evaluate SYSTEM [DECODE_OPTIONS [LM]]: the same, and then decodes test.
evaluate() {
  local system=$exp/$1
  tune_on_dev "$@"
  stage "$system/decode_test" "$system/decode_dev" "$feats/test" -- \
    decode.sh "$system" "$feats/test" "$system/decode_test"
}

# train_from SYSTEM FROM STEP [OPTION...]: a step whose arguments are DATA_DIR FEATS_DIR FROM_SYSTEM_DIR OUT_DIR.
train_from() {
  local name=$1 from=$2
  shift 2
  stage "$exp/$name" "$exp/$from" "$feats/train" -- "$@" "$data/train" "$feats/train" "$exp/$from" "$exp/$name"
}

# refine_from SYSTEM FROM STEP [OPTION...]: a step like train_mmi.sh, which starts from a tuned system.
refine_from() {
  local name=$1 from=$2
  shift 2
  stage "$exp/$name" "$exp/$from/decode_dev" "$feats/train" "$feats/dev" -- \
    "$@" "$feats/train" "$data/dev" "$feats/dev" "$exp/$from" "$exp/$name"
}

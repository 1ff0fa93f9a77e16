#!/usr/bin/env bash
# Trains and scores recognisers on your own data.
#
# Usage: run.sh --train DIR --test DIR [--dev DIR] [--lexicon FILE] [--lm ARPA] [OPTION...]
#   --train, --test DIR   data directories; import-data makes one from a folder of recordings
#   --dev DIR             for tuning; without it, some of the training set is held out
#   --lexicon FILE        without it, words are spelt by their letters
#   --g2p                 guess the pronunciations of training words that the lexicon lacks
#   --lm ARPA             without it, one is estimated from the training transcripts
#   --front-end NAME      mfcc_pitch (the default), mfcc, or the recipe's own conf/NAME.yaml
#   --bootstrap DIR       start from this system of another language (its exp/SYSTEM), not from a flat start
#   --phone-map FILE      lines of 'phone foreign_phone', for the phones which that system lacks or names otherwise
#   --align               also write TextGrids for all the data, by the last system, in WORK/aligned
set -euo pipefail

train=''
dev=''
test=''
lexicon=''
g2p=false
lm=''
front_end=mfcc_pitch
align=false
bootstrap=''
phone_map=''
# shellcheck source=egs/template/path.sh
. "$(dirname -- "$0")/path.sh"
# shellcheck source=utils/recipe.sh
. "$HMMTK_ROOT/utils/recipe.sh"
# shellcheck source=steps/systems/common.sh
. "$HMMTK_ROOT/steps/systems/common.sh"
# shellcheck source=steps/systems/baseline.sh
. "$HMMTK_ROOT/steps/systems/baseline.sh"
# shellcheck source=steps/systems/discriminative.sh
. "$HMMTK_ROOT/steps/systems/discriminative.sh"
# shellcheck source=steps/systems/adaptation.sh
. "$HMMTK_ROOT/steps/systems/adaptation.sh"
# shellcheck source=steps/systems/best.sh
. "$HMMTK_ROOT/steps/systems/best.sh"

check_options() {
  local path
  [[ -n $train && -n $test ]] || usage_error "give --train and --test"
  [[ -z $corpus && $download == false ]] || usage_error "this recipe has no corpus of its own; give --train and --test"
  ! $g2p || [[ -n $lexicon ]] || usage_error "--g2p learns from a lexicon; give --lexicon"
  [[ -z $phone_map || -n $bootstrap ]] || usage_error "--phone-map goes with --bootstrap"
  for path in "$train" "$dev" "$test" "$lexicon" "$lm" "${bootstrap:+$bootstrap/model.npz}" "$phone_map"; do
    [[ -z $path || -e $path ]] || die "$path does not exist; check the path"
  done
}

prepare() {
  stage "$data" "$train" "$dev" "$test" "$lexicon" -- \
    prepare_data.sh --dev "$dev" --lexicon "$lexicon" --g2p="$g2p" "$train" "$test" "$data"
  prepare_lang "$lm"
}

if [[ -n $bootstrap ]]; then
  system mono "" "monophones, from those of another language"
  system_mono() {
    use_features "$front_end"
    stage "$exp/mono" "$data" "$feats/train" "$bootstrap/model.npz" "$phone_map" -- train_bootstrap.sh \
      --phone-map "$phone_map" "$data/train" "$feats/train" "$data/lexicon.txt" "$bootstrap" "$exp/mono"
    evaluate mono
  }
fi

# finish SYSTEM: aligns the directories as they were given, so that the words keep their spelling.
finish() {
  local part
  $align || return 0
  for part in train dev test; do
    [[ -z ${!part} ]] || stage "$work/aligned/$part" "$exp/$1" "${!part}" -- align.sh "$exp/$1" "${!part}" "$work/aligned/$part"
  done
}

default_systems=mono,tri,lda,sat
run_systems

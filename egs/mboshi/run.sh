#!/usr/bin/env bash
# Trains and scores recognisers on the Mboshi corpus: four hours of read speech from three speakers.
#
# Usage: run.sh (--corpus DIR | --download) [--units letters] [OPTION...]
#   --units letters    recognise phones, as a linguist without a lexicon would, in place of words
#   --front-end NAME   mfcc_pitch (the default), mfcc, or the recipe's own conf/NAME.yaml
set -euo pipefail

front_end=mfcc_pitch
units=words
# shellcheck source=egs/mboshi/path.sh
. "$(dirname -- "$0")/path.sh"
# shellcheck source=utils/recipe.sh
. "$HMMTK_ROOT/utils/recipe.sh"
# shellcheck source=steps/systems/common.sh
. "$HMMTK_ROOT/steps/systems/common.sh"
# shellcheck source=steps/systems/baseline.sh
. "$HMMTK_ROOT/steps/systems/baseline.sh"
# shellcheck source=steps/systems/adaptation.sh
. "$HMMTK_ROOT/steps/systems/adaptation.sh"
# shellcheck source=steps/systems/tied.sh
. "$HMMTK_ROOT/steps/systems/tied.sh"
# shellcheck source=steps/systems/discriminative.sh
. "$HMMTK_ROOT/steps/systems/discriminative.sh"
# shellcheck source=steps/systems/criteria.sh
. "$HMMTK_ROOT/steps/systems/criteria.sh"
# shellcheck source=steps/systems/feature_space.sh
. "$HMMTK_ROOT/steps/systems/feature_space.sh"
# shellcheck source=steps/systems/search.sh
. "$HMMTK_ROOT/steps/systems/search.sh"
# shellcheck source=steps/systems/best.sh
. "$HMMTK_ROOT/steps/systems/best.sh"

check_options() {
  [[ -n $corpus || $download == true ]] || usage_error "give --corpus DIR or --download"
  [[ $units == words || $units == letters ]] || usage_error "--units is words or letters"
}
prepare() { prepare_corpus mboshi --units "$units"; }

default_systems=mono,tri,lda,sat
run_systems

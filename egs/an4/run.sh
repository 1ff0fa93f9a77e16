#!/usr/bin/env bash
# Trains and scores recognisers on CMU's AN4: letters, digits and dates, with test speakers that training never hears.
#
# Usage: run.sh (--corpus DIR | --download) [OPTION...]
#   --front-end NAME   mfcc_pitch (the default), mfcc, or the recipe's own conf/NAME.yaml
set -euo pipefail

front_end=mfcc_pitch
# shellcheck source=egs/an4/path.sh
. "$(dirname -- "$0")/path.sh"
# shellcheck source=utils/recipe.sh
. "$HMMTK_ROOT/utils/recipe.sh"
# shellcheck source=steps/systems/common.sh
. "$HMMTK_ROOT/steps/systems/common.sh"
# shellcheck source=steps/systems/baseline.sh
. "$HMMTK_ROOT/steps/systems/baseline.sh"
# shellcheck source=steps/systems/adaptation.sh
. "$HMMTK_ROOT/steps/systems/adaptation.sh"
# shellcheck source=steps/systems/discriminative.sh
. "$HMMTK_ROOT/steps/systems/discriminative.sh"
# shellcheck source=steps/systems/gender.sh
. "$HMMTK_ROOT/steps/systems/gender.sh"
# shellcheck source=steps/systems/best.sh
. "$HMMTK_ROOT/steps/systems/best.sh"

check_options() { [[ -n $corpus || $download == true ]] || usage_error "give --corpus DIR or --download"; }
prepare() { prepare_corpus an4; }

default_systems=mono,tri,lda,sat
run_systems

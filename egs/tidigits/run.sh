#!/usr/bin/env bash
# Trains and scores connected-digit recognisers: the ladder of Normandin 1991, and continuous mixtures.
#
# Usage: run.sh [--corpus DIR | --download] [OPTION...]
#   --corpus DIR     TIDIGITS, or the Free Spoken Digit Dataset (FSDD), whose clips are spliced into strings
#   --download       fetch FSDD
#   --segments CTM   bootstrap the thesis's units from these segments of training recordings, not from a flat start
# With no corpus, it speaks its own digit strings offline, in synthetic voices.
set -euo pipefail

segments=''
# shellcheck source=egs/tidigits/path.sh
. "$(dirname -- "$0")/path.sh"
# shellcheck source=utils/recipe.sh
. "$HMMTK_ROOT/utils/recipe.sh"
# shellcheck source=steps/systems/common.sh
. "$HMMTK_ROOT/steps/systems/common.sh"
# shellcheck source=steps/systems/digits.sh
. "$HMMTK_ROOT/steps/systems/digits.sh"
# shellcheck source=steps/systems/digits_gdft.sh
. "$HMMTK_ROOT/steps/systems/digits_gdft.sh"
# shellcheck source=steps/systems/digits_gbw.sh
. "$HMMTK_ROOT/steps/systems/digits_gbw.sh"
# shellcheck source=steps/systems/fenonic.sh
. "$HMMTK_ROOT/steps/systems/fenonic.sh"

check_options() { [[ -z $segments || -f $segments ]] || die "$segments does not exist; check the path"; }
prepare() { prepare_corpus digits; }

default_systems=discrete,discrete_mmi,semicont,semicont_mmi,continuous,continuous_mmi,continuous_gdft,continuous_gbw
run_systems

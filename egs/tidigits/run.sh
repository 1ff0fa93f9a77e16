#!/usr/bin/env bash
# Trains and scores connected-digit recognisers: the ladder of Normandin 1991, and continuous mixtures.
#
# Usage: run.sh [--corpus DIR | --download] [OPTION...]
#   --corpus DIR     TIDIGITS, or the Free Spoken Digit Dataset (FSDD), whose clips are spliced into strings
#   --download       fetch FSDD
#   --segments CTM   bootstrap the thesis's units from these segments of training recordings, not from a flat start
#   --mmi-passes N   the passes of each discriminative step, of which dev picks the best (default: 4)
# With no corpus, it speaks its own digit strings offline, in synthetic voices.
set -euo pipefail

systems=discrete,discrete_mmi,semicont,semicont_mmi,continuous,continuous_mmi,continuous_gdft,continuous_gbw
segments='' mmi_passes=4
# shellcheck source=egs/tidigits/path.sh
. "$(dirname -- "$0")/path.sh"
# shellcheck source=utils/recipe.sh
. "$HMMTK_ROOT/utils/recipe.sh"

need_paths segments
get_corpus digits
step prepare_data.sh --dev "$work/corpus/dev" --lexicon "$work/corpus/lexicon.txt" --note "$work/corpus/NOTE" \
  "$work/corpus/train" "$work/corpus/test" "$data"
step prepare_lang.sh --lm "$work/corpus/lm.arpa" "$data" "$lang"

# Normandin 1991, 5.2: three streams with a codebook each, and the digits spelt with 24 units.
streams=$work/feats/normandin units=$work/units
if needed units; then
  make_features normandin "$streams"
  step "$recipe_dir/local/make_units.sh" "$streams/train" "$data/lexicon.txt" \
    "$conf"/topology/normandin{_lexicon.txt,.yaml,_classes.txt} "$units"
fi

# discrete, semicont, gender and continuous, and what MMI makes of each. egs/template offers the same systems.
# shellcheck source=egs/tidigits/ladder.sh
. "$recipe_dir/ladder.sh"

candidates=(continuous_combined continuous_duration continuous_mmi continuous_full)
if wanted best from "${candidates[@]}" "whichever of the continuous systems is best on dev"; then
  winner=$(best_on_dev --smoothed "${candidates[@]}")
  step combine-systems "$exp/$winner" "$exp/best"
  evaluate "${search[@]}" "$mfcc" "$exp/best"
fi

report

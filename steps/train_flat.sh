#!/usr/bin/env bash
# Trains a model without context from a flat start.
#
# Usage: train_flat.sh [OPTION...] DATA_DIR FEATS_DIR LEXICON OUT_DIR
#   --topology YAML     the units and their HMMs (default: three states a phone)
#   --kind KIND         continuous, semicontinuous or discrete
#   --codebooks FILE    from vq-train, for the last two
#   --schedule WORDS    a word for each pass; see steps/lib/training.sh
#   --acc-options, --est-options STRING   for acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
topology=''
kind=continuous
codebooks=''
schedule='sh sh shg shg shg shg shg sg sg g g - - -'
# shellcheck disable=SC2034
sample_frames=120000 acc_options='' est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 4 "$@"
data=$1 feats=$2 lexicon=$3 out=$4
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

run_one "$out/log/init.log" init-model --kind "$kind" ${topology:+--topology "$topology"} \
  ${codebooks:+--codebooks "$codebooks"} "$lexicon" "$feats" "$out/model.npz"
cat "$lexicon" >"$out/lexicon.txt"
compile_graphs "$data"
train_ml "$schedule"

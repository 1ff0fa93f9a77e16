#!/usr/bin/env bash
# Trains a model without context from a flat start.
#
# Usage: train_flat.sh [OPTION...] TRAIN_DIR LEXICON OUT_DIR
#   --topology YAML     the units and their HMMs (default: three states a phone)
#   --kind KIND         continuous, semicontinuous or discrete
#   --codebooks FILE    from vq-train, for the last two
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
# shellcheck source=steps/lib/ml.sh
. "$HMMTK_ROOT/steps/lib/ml.sh"

topology=''
kind=continuous
codebooks=''
passes=14
sample_passes='1-9'
sample_frames=120000
anneal_passes='1-7'
split_passes='3-11'
fixed_passes='11 13'
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 lexicon=$2 out=$3
data=$(data_of "$train" "$data")

run_one "$out/log/init.log" init-model --kind "$kind" --text "$data/text" ${topology:+--topology "$topology"} \
  ${codebooks:+--codebooks "$codebooks"} "$lexicon" "$train" "$out/model.npz"
put_file "$lexicon" "$out/lexicon.txt"
compile_graphs "$data" "$out"
train_ml "$train" "$out"

#!/usr/bin/env bash
# Trains a model without context from a flat start.
# Usage: train_flat.sh [OPTION...] TRAIN_DIR LEXICON OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
topology='' # The YAML file of the units and their HMMs. Without it, a phone has three states.
kind=continuous # Or semicontinuous or discrete.
codebooks='' # For those two, the file from vq-train.
passes=14 sample_passes='1-9' sample_frames=80000 anneal_passes='1-7' split_passes='5-11' fixed_passes='11 12 14'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 lexicon=$2 out=$3
data=$(data_of "$train" "$data")

run_one "$out/log/init.log" init-model --kind "$kind" --text "$data/text" ${topology:+--topology "$topology"} \
  ${codebooks:+--codebooks "$codebooks"} "$lexicon" "$train" "$out/model.npz"
put_file "$lexicon" "$out/lexicon.txt"
compile_graphs "$data" "$out"
train_ml "$train" "$out"

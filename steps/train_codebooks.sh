#!/usr/bin/env bash
# Trains a discrete or semi-continuous model by maximum likelihood (Normandin 1991, 5.2.3).
# Usage: train_codebooks.sh --codebooks FILE [OPTION...] TRAIN_DIR LEXICON OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
codebooks='' # The file from vq-train.
kind=discrete # Or semicontinuous.
topology='' # The YAML file of the units and their HMMs.
segments='' # A CTM file: bootstrap from these segments of units, in place of the passes on a sample.
exponents='' # A model: train with its exponents.
passes=8 sample_passes='1-5' sample_frames=60000
est_options='--weight-floor 1e-4'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
[[ -n $codebooks ]] || usage_error "give --codebooks"
train=$1 lexicon=$2 out=$3
data=$(data_of "$train" "$data")

run_one "$out/log/init.log" init-model --kind "$kind" --text "$data/text" ${topology:+--topology "$topology"} \
  --codebooks "$codebooks" "$lexicon" "$train" "$out/model.npz"
[[ -z $exponents ]] ||
  run_one "$out/log/exponents.log" init-exponents --like "$exponents" "$out/model.npz" "$out/model.npz"
put_file "$lexicon" "$out/lexicon.txt"
compile_graphs "$data" "$out"

if [[ -n $segments ]]; then
  read -r -a est <<<"$est_options"
  for pass in 1 2 3; do
    run_jobs "$out/log/acc.segments$pass" acc-segments --job "JOB/$nj" \
      "$out/model.npz" "$data" "$train" "$segments" "$out/stats/JOB.npz"
    estimate "$out" "segments$pass" est-ml ${est[@]+"${est[@]}"}
  done
  for ((pass = passes; pass > 0; pass--)); do
    if is_listed "$pass" "$sample_passes"; then passes=$((passes - 1)); fi
  done
  sample_passes=''
fi
train_ml "$train" "$out"

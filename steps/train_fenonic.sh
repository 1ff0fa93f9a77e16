#!/usr/bin/env bash
# Trains fenones, and learns each word's baseform from the utterances that are that word alone (Jelinek 1994).
# It needs no lexicon. The passes are those after the baseforms are final.
# Usage: train_fenonic.sh [OPTION...] TRAIN_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
fenones=200 # The size of their alphabet.
passes=6 sample_passes='1' sample_frames=100000 split_passes='1-4'
est_options='--gaussians 700 --growth 1.5'
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"
train=$1 out=$2
data=$(data_of "$train" "$data")

learn_baseforms() {
  run_one "$out/log/baseforms.$1.log" learn-baseforms "$out/model.npz" "$train" "$data/text" "$out/lexicon.txt"
  compile_graphs "$data" "$out"
}

run_one "$out/log/vq.log" vq-train --sizes "$fenones" "$train" "$out/codebook.npz"
run_one "$out/log/init.log" init-fenones "$out/codebook.npz" "$train" "$out/model.npz"
learn_baseforms 1
passes=2 sample_passes='1-2' split_passes='' anneal_passes='' mllt_passes='' adapt_passes='' unadapted_passes='' \
  train_ml "$train" "$out"
learn_baseforms 2
train_ml "$train" "$out"

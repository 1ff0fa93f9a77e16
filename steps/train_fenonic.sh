#!/usr/bin/env bash
# Trains fenones, and learns each word's baseform from the utterances that are that word alone. It needs no lexicon.
#
# Usage: train_fenonic.sh [OPTION...] DATA_DIR FEATS_DIR OUT_DIR
#   --fenones N         the size of their alphabet
#   --schedule WORDS    a word for each pass after the baseforms are final; see steps/lib/training.sh
#   --acc-options, --est-options STRING   for acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
fenones=200
schedule='sg g g g - -'
# shellcheck disable=SC2034
sample_frames=100000 acc_options='' est_options='--gaussians 700 --growth 1.5'
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
data=$1 feats=$2 out=$3
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

learn_baseforms() {
  run_one "$out/log/baseforms.$1.log" learn-baseforms "$out/model.npz" "$feats" "$data/text" "$out/lexicon.txt"
  compile_graphs "$data"
}

run_one "$out/log/vq.log" vq-train --sizes "$fenones" "$feats" "$out/codebook.npz"
run_one "$out/log/init.log" init-fenones "$out/codebook.npz" "$feats" "$out/model.npz"
learn_baseforms 1
train_ml 's s'
learn_baseforms 2
train_ml "$schedule"

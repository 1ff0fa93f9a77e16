#!/usr/bin/env bash
# Trains a model without context, starting from another language's model and not from a flat start (Hsiao 2012, 3.2).
#
# Usage: train_bootstrap.sh [OPTION...] DATA_DIR FEATS_DIR LEXICON FOREIGN_SYSTEM_DIR OUT_DIR
#   --phone-map FILE    lines of `phone foreign_phone`, for the phones that the other language lacks or names otherwise
#   --schedule WORDS    a word for each pass; see steps/lib/training.sh
#   --acc-options, --est-options STRING   for acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
phone_map=''
schedule='s sg sg sg sg sg sg g g - -'
# shellcheck disable=SC2034
sample_frames=120000 acc_options='' est_options='--size 0.7 --growth 1.6'
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
data=$1 feats=$2 lexicon=$3 foreign=$4 out=$5
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

run_one "$out/log/init.log" bootstrap-model ${phone_map:+--phone-map "$phone_map"} \
  "$foreign/model.npz" "$lexicon" "$feats" "$out/model.npz"
cat "$lexicon" >"$out/lexicon.txt"
compile_graphs "$data"
# The borrowed Gaussians only align the speech. A tree with no questions then starts a model of the new language's own.
accumulate foreign --viterbi --also contexts:left=0,right=0
estimate foreign build-tree --no-word-position
compile_graphs "$data"
train_ml "$schedule"

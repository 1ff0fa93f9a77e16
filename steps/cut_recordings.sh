#!/usr/bin/env bash
# Cuts long transcribed utterances into short ones, with no model to start from.
# Words are first dealt out by their lengths. Then, twice, monophones are trained on the pieces and cut them anew.
# Usage: cut_recordings.sh DATA_DIR LEXICON OUT_DATA_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
data=$1 lexicon=$2 out=$3
scratch=$out/.cutting
threads=$(local_threads)

# train_on NAME OPTION...: monophones in $scratch/NAME/mono, from the pieces in $scratch/NAME.
train_on() {
  local pieces=$scratch/$1
  make_feats.sh --nj "$nj" --cmd "$cmd" "$pieces" "$pieces/feats"
  train_flat.sh --nj "$nj" --cmd "$cmd" --sample-frames 80000 --anneal-passes '' \
    --est-options '--size 0.3 --most-skipped 0.9' "${@:2}" "$pieces/feats" "$lexicon" "$pieces/mono"
}

rm -rf "$scratch"
run_one "$out/log/guess.log" segment-data --threads "$threads" --longest 20 "$data" "$scratch/guessed"
train_on guessed --passes 6 --sample-passes 1-6 --split-passes ''
run_one "$out/log/rough.log" segment-data --threads "$threads" --rough --system "$scratch/guessed/mono" \
  "$data" "$scratch/rough" >/dev/null
train_on rough --passes 9 --sample-passes 1-9 --split-passes 5-8
fit=$(run_one "$out/log/cut.log" segment-data --threads "$threads" --system "$scratch/rough/mono" "$data" "$out")
rm -rf "$scratch"
note "the long utterances are cut, and $fit; if that is over a fifth, check the transcripts or add a segments file"

#!/usr/bin/env bash
# Writes OUT_DIR/lexicon.txt and OUT_DIR/lm.arpa for the data that prepare_data.sh wrote.
# Usage: prepare_lang.sh [--lm ARPA | --subwords N] DATA_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
lm='' # Without it, one is estimated from the training transcripts.
subwords='' # Estimate one of about this many pieces of words, which can spell words that the lexicon lacks.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"
data=$1 out=$2
[[ -z $lm || -z $subwords ]] || usage_error "give --lm or --subwords, not both"
options=(--order auto)
[[ -z $subwords ]] || options=(--order 5 --subwords "$subwords")

mkdir -p "$out"
put_file "$data/lexicon.txt" "$out/lexicon.txt"
if [[ -n $lm ]]; then
  put_file "$lm" "$out/lm.arpa"
else
  run_one "$out/log/lm.log" lm-train "${options[@]}" --ids --lexicon "$out/lexicon.txt" "$data/train/text" "$out/lm.arpa"
fi

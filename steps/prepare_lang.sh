#!/usr/bin/env bash
# Writes OUT_DIR/lexicon.txt and OUT_DIR/lm.arpa for the data that prepare_data.sh wrote.
#
# Usage: prepare_lang.sh [--lm ARPA | --subwords N] DATA_DIR OUT_DIR
#   --lm ARPA      without it, one is estimated from the training transcripts
#   --subwords N   estimate one of about N pieces of words, which can spell words that the lexicon lacks
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"

lm=''
subwords=''
# shellcheck source=utils/parse_options.sh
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

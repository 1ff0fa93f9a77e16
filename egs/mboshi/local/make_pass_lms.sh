#!/usr/bin/env bash
# Writes the language models of a search in two passes: coarse.arpa, a bigram, and fine.arpa, a trigram.
# The second is LANG_DIR's own if that has trigrams.
#
# Usage: make_pass_lms.sh TEXT LANG_DIR OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
text=$1 lang=$2 out=$3

run_one "$out/log/coarse.log" lm-train --order 2 --ids --lexicon "$lang/lexicon.txt" "$text" "$out/coarse.arpa"
if gzip -cdf <"$lang/lm.arpa" | grep -a '^\\3-grams:' >/dev/null; then
  cat "$lang/lm.arpa" >"$out/fine.arpa"
else
  run_one "$out/log/fine.log" lm-train --order 3 --ids --lexicon "$lang/lexicon.txt" "$text" "$out/fine.arpa"
fi

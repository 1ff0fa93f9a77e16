#!/usr/bin/env bash
# Decodes a training set with a weak language model and the tuned weights, to find competitors for training.
# Writes OUT_DIR/lattices, the graph that made them (graph.npz), and the references' alignments (alignments).
#
# Usage: make_lattices.sh [OPTION...] DATA_DIR FEATS_DIR SYSTEM_DIR OUT_DIR
#   --order N                    of the language model, which is estimated from DATA_DIR/text
#   --no-word-pairs              keep only the best predecessor of each word: quicker, with thinner lattices
#   --beam X, --lattice-beam X, --max-active N
#   --decode-options STRING      for decode
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
order=1
word_pairs=true
beam=10
lattice_beam=8
max_active=500
decode_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 4 "$@"
data=$1 feats=$2 system=$3 out=$4
# shellcheck source=steps/lib/decoding.sh
. "$HMMTK_ROOT/steps/lib/decoding.sh"

# with_word_histories UNIGRAM_ARPA: prints the same probabilities as a bigram model, in which each word is a history.
# The search then keeps a word's best few predecessors, not only the best, which makes lattices much richer.
with_word_histories() {
  LC_ALL=C awk -F '\t' '
    NF >= 2 { words[++count] = $2; score[count] = $1; if ($2 == "</s>") ending = $1 }
    END {
      printf "\\data\\\nngram 1=%d\nngram 2=%d\n\n\\1-grams:\n", count, count - 1
      for (i = 1; i <= count; i++) print score[i] "\t" words[i]
      print "\n\\2-grams:"
      for (i = 1; i <= count; i++) if (words[i] != "</s>") print ending "\t" words[i] " </s>"
      print "\n\\end\\"
    }' "$1"
}

read -r -a options <<<"$decode_options" || true
adapted=()
[[ ! -d $system/transforms ]] || adapted=(--transforms "$system/transforms")
rm -rf "$out/lattices" "$out/alignments"
run_one "$out/log/lm.log" lm-train --order "$order" --ids --lexicon "$system/lexicon.txt" "$data/text" "$out/lm.arpa"
if $word_pairs && ((order <= 1)); then
  with_word_histories "$out/lm.arpa" >"$out/lm.partial"
  mv "$out/lm.partial" "$out/lm.arpa"
fi
run_one "$out/log/graph.log" make-graph --lm "$out/lm.arpa" "$system/model.npz" "$system/lexicon.txt" "$out/graph.npz"
decode_jobs "$system" "$feats" "$out" --graph "$out/graph.npz" --lattices "$out/lattices/JOB.npz" \
  ${adapted[@]+"${adapted[@]}"} --no-mbr --beam "$beam" --lattice-beam "$lattice_beam" --max-active "$max_active" \
  ${options[@]+"${options[@]}"}
run_jobs "$out/log/align" fix-alignments --job "JOB/$nj" ${adapted[@]+"${adapted[@]}"} --lm-weight 10 \
  "$system/model.npz" "$feats" "$system/graphs" "$out/alignments/JOB.npz"

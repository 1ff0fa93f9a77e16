#!/usr/bin/env bash
# Decodes a training set with a weak language model and the tuned weights, to find competitors for training.
# Writes OUT_DIR/lattices, the graph that made them (graph.npz), and the references' alignments (alignments).
#
# Usage: make_lattices.sh [OPTION...] DATA_DIR FEATS_DIR SYSTEM_DIR OUT_DIR
#   --order N                    of the language model, which is estimated from DATA_DIR/text
#   --beam X, --lattice-beam X, --max-active N
#   --decode-options STRING      for decode
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
order=1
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

read -r -a options <<<"$decode_options" || true
adapted=()
[[ ! -d $system/transforms ]] || adapted=(--transforms "$system/transforms")
rm -rf "$out/lattices" "$out/alignments"
run_one "$out/log/lm.log" lm-train --order "$order" --ids --lexicon "$system/lexicon.txt" "$data/text" "$out/lm.arpa"
run_one "$out/log/graph.log" make-graph --lm "$out/lm.arpa" "$system/model.npz" "$system/lexicon.txt" "$out/graph.npz"
decode_jobs "$system" "$feats" "$out" --graph "$out/graph.npz" --lattices "$out/lattices/JOB.npz" \
  ${adapted[@]+"${adapted[@]}"} --no-mbr --beam "$beam" --lattice-beam "$lattice_beam" --max-active "$max_active" \
  ${options[@]+"${options[@]}"}
run_jobs "$out/log/align" fix-alignments --job "JOB/$nj" ${adapted[@]+"${adapted[@]}"} --lm-weight 10 \
  "$system/model.npz" "$feats" "$system/graphs" "$out/alignments/JOB.npz"

#!/usr/bin/env bash
# Decodes a training set with a weak language model and the tuned weights, to find competitors for training.
# Writes OUT_DIR/lattices, the graph that made them (graph.npz), and the references' alignments (alignments).
# Usage: make_lattices.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/decoding.sh"
order=1 # Of the language model, which is estimated from the transcripts.
lattice_free=false # Write only the graph and its weights, so that each pass of training searches it afresh.
like='' # With --lattice-free: a similar system whose weights are taken, so that FROM_DIR needs no tuning.
boost=0 # Handicaps each frame with the right unit by this log-likelihood, to find more errors.
beam=10 # Of the search.
lattice_beam=8 # Of the lattices.
max_active=500 # The most paths at a frame.
decode_options='' # For decode.
data='' # The data directory of TRAIN_DIR, if make_feats.sh did not make that.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")
tuned=${like:-$from}
$lattice_free || [[ -z $like ]] || usage_error "--like goes with --lattice-free"

read -r -a options <<<"$decode_options"
adapted=()
[[ ! -d $from/transforms ]] || adapted=(--transforms "$from/transforms")
rm -rf "$out/lattices" "$out/alignments"
run_one "$out/log/lm.log" lm-train --order "$order" --ids --lexicon "$from/lexicon.txt" "$data/text" "$out/lm.arpa"
run_one "$out/log/graph.log" make-graph --lm "$out/lm.arpa" "$from/model.npz" "$from/lexicon.txt" "$out/graph.npz"
if $lattice_free; then
  [[ -f $tuned/decode.yaml ]] || die "$tuned has no decode.yaml; run tune.sh on it first"
  put_file "$tuned/decode.yaml" "$out/decode.yaml"
  exit 0
fi
run_jobs "$out/log/align" fix-alignments --job "JOB/$nj" ${adapted[@]+"${adapted[@]}"} --lm-weight 10 \
  "$from/model.npz" "$train" "$from/graphs" "$out/alignments/JOB.npz"
[[ $boost == 0 ]] || options+=(--boost "$boost" "$out/alignments")
decode_jobs "$from" "$train" "$out" --graph "$out/graph.npz" --lattices "$out/lattices/JOB.npz" \
  ${adapted[@]+"${adapted[@]}"} --no-mbr --beam "$beam" --lattice-beam "$lattice_beam" --max-active "$max_active" \
  ${options[@]+"${options[@]}"}

#!/usr/bin/env bash
# Goes on training a model by maximum likelihood, perhaps in a new form.
# Usage: train_further.sh [OPTION...] TRAIN_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/ml.sh"
full=false # Give the Gaussians full covariances.
variants=false # Train a copy for women and one for men or, failing spk2gender, for two clusters of speakers.
smooth=false # End with co-occurrence smoothing by deleted interpolation.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 from=$2 out=$3
data=$(data_of "$train" "$data")

inherit "$from" "$out"
[[ -d $out/graphs ]] || compile_graphs "$data" "$out" # An imported system has none.
if $full; then run_one "$out/log/full.log" expand-model --full "$out/model.npz" "$out/model.npz"; fi
if $variants; then
  run_one "$out/log/variants.log" make-variants \
    "$out/model.npz" "$data" "$train" "$out/graphs" "$out/utt2variant" "$out/model.npz" >"$out/NOTE"
  [[ ! -s $out/NOTE ]] || note "${out##*/}: $(<"$out/NOTE")"
  compile_graphs "$data" "$out" --variants "$out/utt2variant"
fi
train_ml "$train" "$out"
if $smooth; then
  accumulate "$train" "$out" smooth acc-stats --also halves
  estimate "$out" smooth smooth-model
  rm -rf "$out/stats"
fi
# Later training lets an utterance take either variant, as recognition does (Normandin 1991, 5.4.4.2).
if $variants; then compile_graphs "$data" "$out"; fi

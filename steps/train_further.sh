#!/usr/bin/env bash
# Changes the form of a trained model, and goes on training it by maximum likelihood.
#
# Usage: train_further.sh [OPTION...] DATA_DIR FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --full             give the Gaussians full covariances
#   --variants         train a copy for women and one for men or, failing spk2gender, for two clusters of speakers
#   --smooth           end with co-occurrence smoothing by deleted interpolation
#   --schedule WORDS   a word for each pass; see steps/lib/training.sh
#   --acc-options, --est-options STRING   for acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
full=false
variants=false
smooth=false
schedule='- -'
# shellcheck disable=SC2034
acc_options='' est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 4 "$@"
data=$1 feats=$2 from=$3 out=$4
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"

inherit "$from"
! $full || run_one "$out/log/full.log" expand-model --full "$out/model.npz" "$out/model.npz"
if $variants; then
  run_one "$out/log/variants.log" make-variants \
    "$out/model.npz" "$data" "$feats" "$out/graphs" "$out/utt2variant" "$out/model.npz" >"$out/NOTE"
  [[ ! -s $out/NOTE ]] || note "${out##*/}: $(<"$out/NOTE")"
  compile_graphs "$data" --variants "$out/utt2variant"
fi
train_ml "$schedule"
if $smooth; then
  accumulate smooth --also halves
  estimate smooth smooth-model
  rm -rf "$stats"
fi
# Later training lets an utterance take either variant, as recognition does (Normandin 1991, 5.4.4.2).
! $variants || compile_graphs "$data"

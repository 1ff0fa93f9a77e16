#!/usr/bin/env bash
# Chooses each speaker's warp with a model from prepare_vtln.sh, into FEATS_DIR/spk2warp, and computes warped features.
# Usage: make_warped_feats.sh [OPTION...] SYSTEM_DIR PLAIN_FEATS_DIR DATA_DIR FEATS_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
noise='' noisy_copies='' # For make_feats.sh. A copy has its speaker's warp.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 4 "$@"

run_one "$4/log/warps.log" vtln-warps --threads "$(local_threads)" "$1/model.npz" "$3" "$4/spk2warp"
make_feats.sh --nj "$nj" --cmd "$cmd" --like "$2" --noise "$noise" --noisy-copies "$noisy_copies" \
  --warps "$4/spk2warp" "$3" "$4"

#!/usr/bin/env bash
# Copies a system, and teaches its model to choose warps (VTLN). Train on from OUT_DIR with make_warped_feats.sh.
# Usage: prepare_vtln.sh [--vtln-options STRING] DATA_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/training.sh"
vtln_options='' # For vtln-train.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
data=$1 from=$2 out=$3

inherit "$from" "$out"
rm -rf "$out/transforms" # They were fitted to unwarped features.
read -r -a options <<<"$vtln_options"
run_one "$out/log/vtln.log" vtln-train --threads "$(local_threads)" ${options[@]+"${options[@]}"} \
  "$from/model.npz" "$data" "$out/model.npz"

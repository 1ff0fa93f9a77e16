#!/usr/bin/env bash
# Copies a system, with a model that scores only the Gaussians that are near the speech (Hsiao 2012, 3.1).
# Usage: select_gaussians.sh FROM_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"

run_one "$2/log/select.log" select-gaussians "$1/model.npz" "$2/model.npz"
put_file "$1/lexicon.txt" "$2/lexicon.txt"

#!/usr/bin/env bash
# Aligns a user's data directory, mending what validate-data can: TextGrids, words.ctm, phones.ctm and misfits.tsv.
# Usage: align.sh SYSTEM_DIR DATA_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"

run_one "$3/log/validate.log" validate-data --keep-spelling --repair "$3/data" "$2"
align --most-unfit 0.5 --threads "$(local_threads)" "$1" "$3/data" "$3"

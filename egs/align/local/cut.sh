#!/usr/bin/env bash
# Copies what prepare_data.sh wrote, with the long utterances cut where a system finds their pauses.
#
# Usage: cut.sh SYSTEM_DIR FROM_DIR OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"

run_one "$3/log/cut.log" segment-data --system "$1" "$2/train" "$3/train" >/dev/null
put_file "$2/lexicon.txt" "$3/lexicon.txt"

#!/usr/bin/env bash
# Makes a system for a lexicon out of another language's. OUT_DIR/phone_map.txt shows what each phone has borrowed.
#
# Usage: borrow.sh [--phone-map FILE] FOREIGN_SYSTEM_DIR LEXICON OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/utils/step.sh"
phone_map=''
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"

mkdir -p "$3"
put_file "$2" "$3/lexicon.txt"
[[ ! -f $1/LICENSE ]] || put_file "$1/LICENSE" "$3/LICENSE"
bootstrap-model ${phone_map:+--phone-map "$phone_map"} "$1/model.npz" "$2" "$3/model.npz" >"$3/phone_map.txt"

#!/usr/bin/env bash
# Makes one system of two, with nothing that only training needs. The second is a partner, and votes on boundaries.
#
# Usage: join.sh SYSTEM_DIR PARTNER_DIR OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"

mkdir -p "$3/partners/${2##*/}"
cp "$2/model.npz" "$1/lexicon.txt" "$3/partners/${2##*/}/"
cp "$1/model.npz" "$1/lexicon.txt" "$3/"

#!/usr/bin/env bash
# Recognises a set with a tuned system, into OUT_DIR/hyp.txt.
# Usage: decode.sh [OPTION...] SYSTEM_DIR FEATS_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/decoding.sh"
decode_options='' # For decode.
lattices=false # Also write OUT_DIR/lattices.
sample=false # Only about fifty utterances.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"

read -r -a options <<<"$decode_options"
! $lattices || options+=(--lattices "$3/lattices/JOB.npz")
if $sample; then
  options+=(--job "1/$(($(wc -l <"$2/feats.scp") / 50 + 1))") nj=1
fi
decode_jobs "$1" "$2" "$3" ${options[@]+"${options[@]}"}

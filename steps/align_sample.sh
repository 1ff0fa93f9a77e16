#!/usr/bin/env bash
# Aligns a few dev utterances into WORK/alignment, for the report to draw.
#
# Usage: align_sample.sh WORK SYSTEM
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"
work=$1 system=$2

out=$work/alignment
if [[ -e $out && ! -f $out/.sample ]]; then
  rmdir "$out" 2>/dev/null || die "$out is not the recipe's own and would be replaced; move it"
fi
mkdir -p "$out"
: >"$out/.sample"
rm -rf "${out:?}"/*
[[ -f $work/exp/$system/model.npz ]] || exit 0
run_one "$out/log/subset.log" subset-data --count 12 "$work/data/dev" "$out/data"
run_one "$out/log/align.log" align "$work/exp/$system" "$out/data" "$out"

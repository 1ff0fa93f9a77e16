#!/usr/bin/env bash
# Runs combine-systems: makes one system, ready to decode, of tuned systems that vote. Given one, it copies it.
# Usage: combine_systems.sh SYSTEM_DIR... OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
. "$HMMTK_ROOT/utils/parse_options.sh"
(($# >= 2)) || usage_error "expected some systems and OUT_DIR"

run_one "${!#}/log/combine.log" combine-systems "$@"

#!/usr/bin/env bash
# Imports a folder of recordings, telling the user what was guessed.
#
# Usage: import.sh [--tier NAME] [--speaker-pattern REGEX] [--import-options STRING] FOLDER OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/utils/step.sh"
tier='' speaker_pattern='' import_options=''
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"

declare -a options
words_of options "$import_options"
import-data ${tier:+--tier "$tier"} ${speaker_pattern:+--speaker-pattern "$speaker_pattern"} \
  ${options[@]+"${options[@]}"} "$1" "$2"

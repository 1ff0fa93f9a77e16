#!/usr/bin/env bash
# Like steps/make_units.sh, but with the 24 units of Normandin 1991, Tables 5.1 and 5.2.
#
# Usage: make_units.sh TRAIN_DIR LEXICON SPELLINGS TOPOLOGY CLASSES OUT_DIR
set -euo pipefail
. "$HMMTK_ROOT/utils/step.sh"

sizes=128,128,32
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 6 "$@"
train=$1 lexicon=$2 spellings=$3 topology=$4 classes=$5 out=$6

run_one "$out/log/vq.log" vq-train --sizes "$sizes" "$train" "$out/codebooks.npz"
# A corpus may lack some digits: FSDD has no "oh".
awk 'NR == FNR { known[$1]; next } $1 in known' "$lexicon" "$spellings" >"$out/lexicon.txt"
put_file "$topology" "$out/topology.yaml"
put_file "$classes" "$out/classes.txt"

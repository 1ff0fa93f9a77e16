#!/usr/bin/env bash
# Trains a tuned system discriminatively against its whole decoding graph, and keeps the pass that is best on dev.
#
# Usage: train_mmi.sh [OPTION...] FEATS_DIR DEV_DATA_DIR DEV_FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --passes N
#   --criterion NAME
#   --acc-options, --est-options STRING   for acc-stats and est-mmi
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
passes=4
criterion=mmi
acc_options=''
est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
feats=$1 dev_data=$2 dev_feats=$3 from=$4 out=$5
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
# shellcheck source=steps/lib/discriminative.sh
. "$HMMTK_ROOT/steps/lib/discriminative.sh"

words_of acc "$acc_options"
words_of est "$est_options"

mmi_pass() {
  accumulate "$1" --criterion "$criterion" --competitors "$out/graph.npz" ${acc[@]+"${acc[@]}"}
  estimate "$1" est-mmi --curve "$out/training.tsv" ${est[@]+"${est[@]}"}
}

inherit_tuned "$from"
train_discriminatively "$passes" mmi_pass

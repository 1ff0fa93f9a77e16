#!/usr/bin/env bash
# Trains a context-dependent model from the alignments of an earlier one.
#
# Usage: train_tree.sh [OPTION...] DATA_DIR FEATS_DIR FROM_SYSTEM_DIR OUT_DIR
#   --left N, --right N   units of context on each side (1 and 1: triphones)
#   --lda                 splice frames and project them by LDA and MLLT; --splice N frames on each side
#   --dims N              that the projection keeps; 0 follows the amount of data
#   --sat                 train adaptively, with a CMLLR transform for each speaker
#   --schedule WORDS      a word for each pass; see steps/lib/training.sh
#   --tree-options, --acc-options, --est-options STRING   for build-tree, acc-stats and est-ml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
left=1
right=1
lda=false
splice=4
dims=0
sat=false
schedule=''
# shellcheck disable=SC2034
tree_options='' acc_options='' est_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 4 "$@"
data=$1 feats=$2 from=$3 out=$4
# shellcheck source=steps/lib/training.sh
. "$HMMTK_ROOT/steps/lib/training.sh"
! { $lda && $sat; } || usage_error "give --lda to one step and --sat to the next"

inherit "$from"
projection='' usual='sg sg sg g g g - -'
if $lda; then
  accumulate lda --also "lda:context=$splice" --max-frames 700000
  projection=$out/lda.npz usual='sm sgm sgm sgm gm gm gm m - -'
  run_one "$out/log/lda.log" est-lda --dims "$dims" "$out/model.npz" "$stats" "$projection"
  rm -rf "$out/transforms"
elif $sat; then
  adapt_speakers 0
  usual='sg asg sg ag g ag - a u'
fi

accumulate tree --viterbi --also "contexts:left=$left,right=$right" ${projection:+--projection "$projection"}
declare -a options
words_of options "$tree_options"
estimate tree build-tree ${options[@]+"${options[@]}"}
compile_graphs "$data"
train_ml "${schedule:-$usual}"

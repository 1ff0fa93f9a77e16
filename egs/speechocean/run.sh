#!/usr/bin/env bash
# Trains and scores recognisers on speechocean762: English read by learners, half of them children.
#
# Usage: run.sh (--corpus DIR | --download) [OPTION...]
#   --corpus DIR       a local copy of the corpus
#   --download         fetch it instead
#   --front-end NAME   mfcc_pitch (the default), mfcc, or the recipe's own conf/NAME.yaml
#   --noise SOURCE     also train on copies in noise that is 'generated' or from a folder of recordings
set -euo pipefail

systems=mono,tri,lda,sat
front_end=mfcc_pitch noise=''
. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/recipe.sh"

[[ -n $corpus || $download == true ]] || usage_error "give --corpus DIR or --download"
get_corpus speechocean

# mono, tri, lda, sat, bmmi, best and the rest: see egs/template/run.sh.
follow_template --front-end "$front_end"

report

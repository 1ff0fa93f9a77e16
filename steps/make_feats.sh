#!/usr/bin/env bash
# Computes features: on this machine with its threads, or as jobs on a cluster.
# FEATS_DIR/data_dir names DATA_DIR, so that FEATS_DIR is all that a training step needs: its TRAIN_DIR.
# Usage: make_feats.sh [OPTION...] DATA_DIR FEATS_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
config='' # The YAML file of a front end.
like='' # In place of that, a FEATS_DIR with the same front end.
speeds='' # Copies at these speeds, such as 0.9,1,1.1.
noise='' # Noisy copies too: 'generated', or a folder of recordings.
noisy_copies='' # How many of each utterance; 0.5 copies half of the speech.
snr='' # The range of decibels by which their speech is louder, such as 5,25.
warps='' # A table of each speaker's warp.
alignments='' # For a front end with an encoder, a cepstral system's alignments of this speech.
encoder_dir='' # The folder with that encoder's weights, if they are not from the hub.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 2 "$@"

options=(${speeds:+--speeds "$speeds"} ${config:+--config "$config"} ${like:+--like "$like"} ${warps:+--warps "$warps"})
[[ -z $noise ]] || options+=(--noise "$noise" ${noisy_copies:+--noisy-copies "$noisy_copies"} ${snr:+--snr "$snr"})
options+=(${alignments:+--alignments "$alignments"} ${encoder_dir:+--encoder-dir "$encoder_dir"})
if [[ -n $alignments || (-n ${HMMTK_KEEP_ENCODED-} && $cmd == *run_local.sh) ]]; then # Slow, so its progress is shown.
  compute-feats --threads "$(local_threads)" ${options[@]+"${options[@]}"} "$1" "$2"
elif [[ $cmd == *run_local.sh ]]; then
  run_one "$2/log/feats.log" compute-feats --threads "$(local_threads)" ${options[@]+"${options[@]}"} "$1" "$2"
else
  run_jobs "$2/log/feats" compute-feats --job "JOB/$nj" ${options[@]+"${options[@]}"} "$1" "$2"
  run_one "$2/log/join.log" compute-feats --join "$nj" "$1" "$2"
fi
(CDPATH='' cd -P -- "$1" && pwd) >"$2/data_dir"

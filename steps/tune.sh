#!/usr/bin/env bash
# Makes a trained system ready to decode: writes its graph.npz, lm.arpa and decode.yaml, with weights and beams from dev.
# Usage: tune.sh [OPTION...] SYSTEM_DIR LM DEV_DATA_DIR DEV_FEATS_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/lib/decoding.sh"
decode_options='' # For decode; beams given here are kept in decode.yaml.
like='' # The OUT_DIR of a similar system, whose beams are kept and whose weights are the start.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
system=$1 lm=$2 data=$3 feats=$4 out=$5

[[ -z $like || -f $like/decode.yaml ]] || die "$like has no decode.yaml; name a tuned system's decode_dev"
read -r -a options <<<"$decode_options" || true
[[ ! -e $system/decode.yaml ]] || hmmtk own-files remove "$system/decode.yaml"
put_file "$lm" "$system/lm.arpa"
run_one "$out/log/graph.log" make-graph --lm "$lm" "$system/model.npz" "$system/lexicon.txt" "$system/graph.npz"

if [[ -n $like ]]; then
  put_file "$like/decode.yaml" "$system/decode.yaml"
else
  run_one "$out/log/calibrate.log" decode --calibrate "$data/text" --output "$system/decode.yaml" \
    --threads "$(local_threads)" ${options[@]+"${options[@]}"} "$system" "$feats"
fi

# Weights given as options were only a start, and must not override those that are now in decode.yaml.
for ((index = ${#options[@]} - 2; index >= 0; index--)); do
  [[ ! ${options[index]} =~ ^--(lm-weight|word-penalty)$ ]] || options=("${options[@]:0:index}" "${options[@]:index+2}")
done
decode_and_tune "$system" "$data" "$feats" "$out" ${options[@]+"${options[@]}"}

# A sample with few errors says little of the weights, and lattices mislead about weights far from their own. So if such
# weights win on all of dev, it is decoded once more, to see whether they really help.
if [[ -e $out/far ]]; then
  put_file "$out/decode.yaml" "$system/decode.yaml"
  decode_and_tune "$system" "$data" "$feats" "$out/again" ${options[@]+"${options[@]}"}
  read -r before <"$out/far"
  read -r after _ <"$out/again/errors"
  if ((after < before)); then
    rm -r "$out/lattices"
    mv "$out/again"/{lattices,partial.txt} "$out/"
  fi
  tune_lattices "$data" "$out" --near
  rm -rf "$out/far" "$out/again"/{lattices,far,decode.yaml,hyp.txt,partial.txt,errors}
fi
put_file "$out/decode.yaml" "$system/decode.yaml"

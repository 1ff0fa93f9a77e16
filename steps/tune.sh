#!/usr/bin/env bash
# Makes a trained system ready to decode: writes its graph.npz, lm.arpa and decode.yaml, with weights tuned on dev.
#
# Usage: tune.sh [--decode-options STRING] SYSTEM_DIR LM DEV_DATA_DIR DEV_FEATS_DIR OUT_DIR
#   --decode-options STRING   for decode; beams given here are kept in decode.yaml
set -euo pipefail
# shellcheck source=utils/step.sh
. "$(dirname -- "$0")/../utils/step.sh"
decode_options=''
# shellcheck source=utils/parse_options.sh
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 5 "$@"
system=$1 lm=$2 data=$3 feats=$4 out=$5
# shellcheck source=steps/lib/decoding.sh
. "$HMMTK_ROOT/steps/lib/decoding.sh"

read -r -a options <<<"$decode_options" || true
rm -f "$system/decode.yaml"
cat "$lm" >"$system/lm.arpa"
run_one "$out/log/graph.log" make-graph --lm "$lm" "$system/model.npz" "$system/lexicon.txt" "$system/graph.npz"

# Settings given as options are now in decode.yaml, where they must not be overridden again.
forget_weights() {
  local index
  for ((index = ${#options[@]} - 2; index >= 0; index--)); do
    [[ ! ${options[index]} =~ ^--(lm-weight|word-penalty|beam)$ ]] || options=("${options[@]:0:index}" "${options[@]:index+2}")
  done
}

# Lattices hold the best words only for weights near those that made them. So a large set first gets a rough tuning,
# and any set is decoded once more if the weights end far from where they began, to see whether they really help.
parts=$(($(wc -l <"$data/text") / 70))
if ((parts >= 4)); then
  run_one "$out/log/rough.log" decode --job "1/$parts" --lattices "$out/rough.npz" ${options[@]+"${options[@]}"} \
    "$system" "$feats" >/dev/null
  run_one "$out/log/rough-tune.log" tune-weights "$out/rough.npz" "$data/text" "$system/decode.yaml" >/dev/null
  rm "$out/rough.npz"
  forget_weights
fi
decode_and_tune "$system" "$data" "$feats" "$out" ${options[@]+"${options[@]}"}
if [[ -e $out/far ]]; then
  cp "$out/decode.yaml" "$system/decode.yaml"
  forget_weights
  decode_and_tune "$system" "$data" "$feats" "$out/again" ${options[@]+"${options[@]}"}
  read -r before <"$out/far"
  read -r after _ <"$out/again/errors"
  if ((after < before)); then
    rm -r "$out/lattices"
    mv "$out/again"/{lattices,decode.yaml,hyp.txt,errors} "$out/"
  else
    tune_lattices "$data" "$out" --near
  fi
  rm -rf "$out/far" "$out/again"/{lattices,far,decode.yaml,hyp.txt,errors}
fi
cp "$out/decode.yaml" "$system/decode.yaml"

# shellcheck shell=bash
# What the decoding steps share.
# shellcheck disable=SC2154

# decode_jobs SYSTEM_DIR FEATS_DIR OUT_DIR [OPTION...]: writes OUT_DIR/hyp.txt, and partial.txt with the
# utterances that had no complete path.
decode_jobs() {
  local system=$1 speech=$2 into=$3 job table
  shift 3
  run_jobs "$into/log/decode" decode --job "JOB/$nj" --output "$into/hyp.JOB" --partial "$into/partial.JOB" \
    "$@" "$system" "$speech"
  for table in partial hyp; do
    for ((job = 1; job <= nj; job++)); do cat "$into/$table.$job"; done >"$into/$table.joining"
    for ((job = 1; job <= nj; job++)); do rm "$into/$table.$job"; done
    mv "$into/$table.joining" "$into/$table.txt"
  done
}

# decode_and_tune SYSTEM_DIR DATA_DIR FEATS_DIR OUT_DIR [OPTION...]
# Writes OUT_DIR/lattices, decode.yaml, hyp.txt under the tuned weights, and `errors`, which is tune-weights' line.
# Leaves OUT_DIR/far if those weights are far from the ones that it decoded with.
decode_and_tune() {
  local system=$1 data=$2 speech=$3 into=$4
  shift 4
  decode_jobs "$system" "$speech" "$into" --lattices "$into/lattices/JOB.npz" "$@"
  rm "$into/hyp.txt" # The shell joined it, so tune-weights would keep it as the user's.
  rm -f "$into/far"
  tune_lattices "$data" "$into" --if-far "$into/far"
}

# tune_lattices DATA_DIR OUT_DIR [OPTION...]: the second half of that.
tune_lattices() {
  [[ ! -f $1/utt2spk ]] || set -- "$@" --utt2spk "$1/utt2spk"
  run_one "$2/log/tune.log" tune-weights --hypotheses "$2/hyp.txt" "${@:3}" \
    "$2/lattices" "$1/text" "$2/decode.yaml" >"$2/errors"
}

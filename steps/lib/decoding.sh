# What the decoding steps share.

# shellcheck source=utils/step.sh
. "${BASH_SOURCE[0]%/*}/../../utils/step.sh"

# decode_jobs SYSTEM_DIR FEATS_DIR OUT_DIR [OPTION...]: writes OUT_DIR/hyp.txt, and partial.txt with the
# utterances that had no complete path.
decode_jobs() {
  local job table
  run_jobs "$3/log/decode" decode --job "JOB/$nj" --output "$3/hyp.JOB" --partial "$3/partial.JOB" "${@:4}" "$1" "$2"
  for table in "$3/partial" "$3/hyp"; do
    for ((job = 1; job <= nj; job++)); do cat "$table.$job" && rm "$table.$job" || exit; done >"$table.joining"
    mv "$table.joining" "$table.txt"
  done
}

# decode_and_tune SYSTEM_DIR DATA_DIR FEATS_DIR OUT_DIR [OPTION...]
# Writes OUT_DIR/lattices, decode.yaml, hyp.txt under the tuned weights, and `errors`, which is tune-weights' line.
# Leaves OUT_DIR/far if those weights are far from the ones that it decoded with.
decode_and_tune() {
  decode_jobs "$1" "$3" "$4" --lattices "$4/lattices/JOB.npz" "${@:5}"
  rm -f "$4/far" "$4/hyp.txt" # The shell joined that, so tune-weights would keep it as the user's.
  tune_lattices "$2" "$4" --if-far "$4/far"
}

# tune_lattices DATA_DIR OUT_DIR [OPTION...]: the second half of that.
tune_lattices() {
  [[ ! -f $1/utt2spk ]] || set -- "$@" --utt2spk "$1/utt2spk"
  run_one "$2/log/tune.log" tune-weights --hypotheses "$2/hyp.txt" "${@:3}" \
    "$2/lattices" "$1/text" "$2/decode.yaml" >"$2/errors"
}

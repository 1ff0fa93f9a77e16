# shellcheck shell=bash
# The system `best`. It starts from sat, so it always adapts to new speakers, even where dev has none. A recipe sources
# baseline.sh, adaptation.sh and discriminative.sh first. docs/discriminative.md describes it.
# shellcheck disable=SC2154

vtln_speakers=8 # With fewer in training, a warp teaches the model little about the next speaker.

# holds_up SYSTEM RIVAL: whether the first makes fewer errors on dev, or more by no more than chance might give.
# The methods tried here usually help, so a small dev set's accidents should not turn them down.
holds_up() {
  LC_ALL=C awk 'NR == 1 { errors = $2 } NR == 2 { exit errors > $2 + sqrt($2) / 2 }' \
    "$exp/$1/decode_dev/errors" "$exp/$2/decode_dev/errors"
}

# sharpen SYSTEM MLLR: makes SYSTEM_mpe from a tuned system, and SYSTEM_mpe_mllr if MLLR is true.
sharpen() {
  use_lattices "$1"
  refine_on_lattices "$1_mpe" "$1" train_discriminative.sh --criterion mpe
  tune_on_dev "$1_mpe"
  $2 || return 0
  stage "$exp/$1_mpe_mllr" "$exp/$1_mpe" -- with_mllr "$exp/$1_mpe" "$exp/$1_mpe_mllr"
  tune_on_dev "$1_mpe_mllr"
}

# copy_tuned FROM_SYSTEM_DIR OUT_DIR: all that decoding needs.
copy_tuned() {
  local part
  mkdir -p "$2"
  for part in model.npz lexicon.txt lm.arpa graph.npz decode.yaml adapt.yaml; do
    [[ ! -f $1/$part ]] || cp "$1/$part" "$2/"
  done
}

# combine_systems DEV_TEXT DEV_FEATS_DIR OUT_DIR SYSTEM_DIR...: the first system, with the others as its partners
# unless it makes fewer errors on dev without them. OUT_DIR/chosen names those that are kept.
combine_systems() {
  local text=$1 speech=$2 out=$3 partner together alone
  copy_tuned "$4" "$out"
  for partner in "${@:5}"; do copy_tuned "$partner" "$out/partners/${partner##*/}"; done
  sed 's/"mbr": false/"mbr": true/' "$4/decode.yaml" >"$out/decode.yaml"
  decode.sh "$out" "$speech" "$out/together"
  together=$(run_one "$out/log/score.log" score "$text" "$out/together/hyp.txt" | awk 'NR == 1 { print $4 }')
  read -r alone _ <"$4/decode_dev/errors"
  if ((together > alone)); then
    rm -r "$out/partners"
    copy_tuned "$4" "$out"
    set -- "${@:1:4}"
  fi
  shift 3
  printf '%s\n' "${@##*/}" >"$out/chosen"
}

system best sat "three adaptive systems trained by MPE, voting; with VTLN and MLLR unless dev speaks against them"
system_best() {
  local leader=sat deltas=tri spliced=lda mllr=false ending=_mpe name part members=() tuned=()
  if (($(cut -d ' ' -f 2 "$data/train/utt2spk" | LC_ALL=C sort -u | wc -l) >= vtln_speakers)); then
    system_vtln
    system_vtln_sat
    ! holds_up vtln_sat sat || leader=vtln_sat deltas=warps spliced=vtln
  fi
  [[ $leader == vtln_sat ]] || use_features "$front_end"
  sharpen "$leader" true
  ! holds_up "${leader}_mpe_mllr" "${leader}_mpe" || mllr=true ending=_mpe_mllr

  # Partners help by making other mistakes, so one has other features and one another tree.
  train_from "${leader}_deltas" "$deltas" train_tree.sh --sat
  train_from "${leader}_coarse" "$spliced" train_tree.sh --sat --tree-options '--size 0.7 --no-word-position' \
    --est-options '--size 1.5'
  for name in "${leader}_deltas" "${leader}_coarse"; do
    tune_on_dev "$name"
    sharpen "$name" "$mllr"
  done
  for name in "$leader" "${leader}_deltas" "${leader}_coarse"; do
    members+=("$exp/$name$ending") tuned+=("$exp/$name$ending/decode_dev")
  done
  stage "$exp/best" "${tuned[@]}" -- combine_systems "$data/dev/text" "$feats/dev" "$exp/best" "${members[@]}"
  for part in dev test; do
    stage "$exp/best/decode_$part" "$exp/best" "$feats/$part" -- \
      decode.sh "$exp/best" "$feats/$part" "$exp/best/decode_$part"
  done
}

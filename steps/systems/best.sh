# shellcheck shell=bash
# The system `best`: each method in turn is tried on the best system so far, and kept if it makes fewer errors on dev.
# It starts from sat, so it always adapts to new speakers, even where dev has none. A recipe sources baseline.sh,
# adaptation.sh and discriminative.sh first.
# shellcheck disable=SC2154

vtln_speakers=8 # With fewer in training, a warp teaches the model little about the next speaker.

# beats SYSTEM RIVAL: whether the first makes fewer errors on dev, averaged over weights near its tuned ones.
beats() {
  local errors rival
  read -r _ errors <"$exp/$1/decode_dev/errors"
  read -r _ rival <"$exp/$2/decode_dev/errors"
  ((10#${errors/./} < 10#${rival/./}))
}

# copy_model FROM_SYSTEM_DIR OUT_DIR: what a system is before it is tuned.
copy_model() {
  mkdir -p "$2"
  cp "$1/model.npz" "$1/lexicon.txt" "$2/"
  [[ ! -f $1/adapt.yaml ]] || cp "$1/adapt.yaml" "$2/"
  printf '%s\n' "${1##*/}" >"$2/chosen"
}

system best sat "sat with whichever of VTLN, MPE, MLLR and minimum Bayes risk decoding help on dev"
system_best() {
  local leader=sat
  if (($(cut -d ' ' -f 2 "$data/train/utt2spk" | LC_ALL=C sort -u | wc -l) >= vtln_speakers)); then
    system_vtln
    system_vtln_sat
    ! beats vtln_sat sat || leader=vtln_sat
  fi
  [[ $leader == vtln_sat ]] || use_features "$front_end"

  use_lattices "$leader"
  refine_on_lattices "${leader}_mpe" "$leader" train_discriminative.sh --criterion mpe
  leader=${leader}_mpe
  tune_on_dev "$leader"

  stage "$exp/${leader}_mllr" "$exp/$leader" -- with_mllr "$exp/$leader" "$exp/${leader}_mllr"
  tune_on_dev "${leader}_mllr"
  ! beats "${leader}_mllr" "$leader" || leader=${leader}_mllr

  stage "$exp/best" "$exp/$leader" -- copy_model "$exp/$leader" "$exp/best"
  evaluate best --mbr
}

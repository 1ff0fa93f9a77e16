# shellcheck shell=bash
# GDFT for connected digits. A recipe sources digits.sh first.
# shellcheck disable=SC2154

system continuous_gdft continuous "continuous, with a generalised discriminative feature transform"
system_continuous_gdft() {
  use_features mfcc
  use_competitors continuous 20
  # Few training strings are wrong, so the scores are scaled down until near misses count.
  stage "$exp/continuous_gdft" "$exp/continuous/decode_dev" "$lattices" "$feats/train" "$feats/dev" -- \
    train_gdft.sh --lattices "$lattices" --passes 3 --init-options '--context 0' --acc-options '--lm-weight 40' \
    "$feats/train" "$data/dev" "$feats/dev" "$exp/continuous" "$exp/continuous_gdft"
  evaluate continuous_gdft "$word_search"
}

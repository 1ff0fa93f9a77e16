# shellcheck shell=bash
# Generalised Baum-Welch on connected digits, with the competitors of continuous_mmi. Source digits.sh first.
# shellcheck disable=SC2154

system continuous_gbw continuous "continuous, after boosted MMI by generalised Baum-Welch"
system_continuous_gbw() {
  use_features mfcc
  use_competitors continuous 20
  stage "$exp/continuous_gbw" "$exp/continuous/decode_dev" "$lattices" "$feats/train" "$feats/dev" -- \
    train_discriminative.sh --lattices "$lattices" --update gbw --passes 3 --acc-options '--lm-weight 30' \
    --est-options '--tau 20' "$feats/train" "$data/dev" "$feats/dev" "$exp/continuous" "$exp/continuous_gbw"
  evaluate continuous_gbw "$word_search"
}

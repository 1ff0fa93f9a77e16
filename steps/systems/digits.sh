# shellcheck shell=bash
# Connected digits: the ladder of Normandin 1991, chapter 5, and whole-word continuous mixtures. See docs/digits.md.
# shellcheck disable=SC2154

topologies=$HMMTK_ROOT/conf/topology
codebook_search='--lm-weight 5 --word-penalty 1.5 --beam 20'
word_search='--lm-weight 13 --word-penalty 1 --beam 20'

# make_units SPELLINGS LEXICON FEATS_DIR OUT_DIR: the codebooks, and the lexicon's words spelt with the thesis's units.
make_units() {
  awk 'NR == FNR { known[$1]; next } $1 in known' "$2" "$1" >"$4/lexicon.txt"
  run_one "$4/log/vq.log" vq-train --sizes 128,128,32 "$3" "$4/codebooks.npz"
}

# use_units: sets $feats and $units to what the discrete and semi-continuous systems share.
use_units() {
  use_features normandin
  units=$work/units
  stage "$units" "$topologies/normandin_lexicon.txt" "$data" "$feats/train" -- \
    make_units "$topologies/normandin_lexicon.txt" "$data/lexicon.txt" "$feats/train" "$units"
}

# train_units SYSTEM KIND
train_units() {
  use_units
  stage "$exp/$1" "$units" "$topologies/normandin.yaml" -- \
    train_flat.sh --topology "$topologies/normandin.yaml" --kind "$2" --codebooks "$units/codebooks.npz" \
    --schedule 's s s s - - -' --sample-frames 30000 --acc-options '' --est-options '--weight-floor 1e-4' \
    "$data/train" "$feats/train" "$units/lexicon.txt" "$exp/$1"
  evaluate "$1" "$codebook_search"
}

system discrete "" "three codebooks and 24 units, by maximum likelihood"
system_discrete() { train_units discrete discrete; }

system discrete_mmi discrete "the same after MMI"
system_discrete_mmi() {
  use_units
  refine_from discrete_mmi discrete train_mmi.sh --passes 3 --acc-options '--lm-weight 8' --est-options '--gradient povey'
  evaluate discrete_mmi "$codebook_search"
}

system semicont "" "the codewords as Gaussians, of which each frame uses the best three"
system_semicont() { train_units semicont semicontinuous; }

system semicont_mmi semicont "the same after MMI"
system_semicont_mmi() {
  use_units
  refine_from semicont_mmi semicont train_mmi.sh --passes 3 --acc-options '--lm-weight 8' --est-options '--gradient povey'
  evaluate semicont_mmi "$codebook_search"
}

system continuous "" "whole words with Gaussian mixtures, on 39 cepstral features"
system_continuous() {
  use_features mfcc
  stage "$exp/continuous" "$data" "$feats/train" "$topologies/words.yaml" -- \
    train_flat.sh --topology "$topologies/words.yaml" --schedule 's s s s s sg g g g - -' --sample-frames 30000 \
    --acc-options '' --est-options '--gaussians 600 --growth 1.6' \
    "$data/train" "$feats/train" "$data/lexicon.txt" "$exp/continuous"
  evaluate continuous "$word_search"
}

system continuous_mmi continuous "the same after MMI"
system_continuous_mmi() {
  use_features mfcc
  refine_from continuous_mmi continuous train_mmi.sh --passes 3 --acc-options '--lm-weight 30'
  evaluate continuous_mmi "$word_search"
}

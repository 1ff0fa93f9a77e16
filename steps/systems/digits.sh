# shellcheck shell=bash
# Connected digits: the ladder of Normandin 1991, chapter 5, and whole-word continuous mixtures. See docs/digits.md.
# A recipe may set $segments to a CTM of the thesis's units.
# shellcheck disable=SC2154

topologies=$HMMTK_ROOT/conf/topology
codebook_search='--lm-weight 5 --word-penalty 1.5 --beam 20'
word_search='--lm-weight 13 --word-penalty 1 --beam 20'
# The thesis's own MMI: unscaled scores, every path of the word loop, and steps that fade.
thesis_mmi=(--lm-weights '1 1' --passes 2 --fade --est-options '--gradient merialdo --update weights --update transitions')
unscaled_search='--beam 60 --word-penalty 5'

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

# tune_only SYSTEM DECODE_OPTIONS: for a stepping stone, which is never run on test.
tune_only() {
  stage "$exp/$1/decode_dev" "$exp/$1" "$lang/lm.arpa" "$feats/dev" -- \
    tune.sh --decode-options "$2" "$exp/$1" "$lang/lm.arpa" "$data/dev" "$feats/dev" "$exp/$1/decode_dev"
}

# train_units SYSTEM KIND [SYSTEM_WITH_EXPONENTS]
train_units() {
  use_units
  stage "$exp/$1" "$units" "$topologies/normandin.yaml" "${segments-}" "${3:+$exp/$3}" -- \
    train_codebooks.sh --kind "$2" --topology "$topologies/normandin.yaml" --segments "${segments-}" \
    --exponents "${3:+$exp/$3/model.npz}" \
    "$data/train" "$feats/train" "$units/lexicon.txt" "$units/codebooks.npz" "$exp/$1"
}

# use_competitors SYSTEM BEAM: sets $lattices to the rivals within that beam of each training string.
use_competitors() {
  lattices=$work/competitors/$1
  stage "$lattices" "$exp/$1/decode_dev" "$feats/train" -- \
    make_lattices.sh --beam "$(($2 * 5 / 4))" --lattice-beam "$2" --decode-options '--lm-weight 10 --word-penalty 0' \
    "$data/train" "$feats/train" "$exp/$1" "$lattices"
}

# mmi_from SYSTEM FROM [OPTION...]: train_mmi.sh on $lattices.
mmi_from() {
  stage "$exp/$1" "$exp/$2/decode_dev" "$lattices" "$feats/train" "$feats/dev" -- \
    train_mmi.sh --lattices "$lattices" "${@:3}" "$feats/train" "$data/dev" "$feats/dev" "$exp/$2" "$exp/$1"
}

# codebook_mmi SYSTEM FROM [OPTION...]: a whole system.
codebook_mmi() {
  use_units
  use_competitors "$2" 8
  mmi_from "$@" --est-options '--gradient merialdo'
  evaluate "$1" "$codebook_search"
}

# word_mmi SYSTEM FROM: likewise. Forty dimensions set rivals much further apart.
word_mmi() {
  use_features mfcc
  use_competitors "$2" 20
  mmi_from "$1" "$2" --lm-weights '50 30 15' --est-options '--tau 20'
  evaluate "$1" "$word_search"
}

# with_learnt_exponents SYSTEM FROM KIND [OPTION...]: a whole system, in the two runs of 5.4.3.2.
# The first learns exponents; the second trains with them from the start.
with_learnt_exponents() {
  use_units
  use_competitors "$2" 8
  mmi_from "$1_first" "$2" --lm-weights 5 --passes 3 --exponent-step 0.1 --exponents-only --last "${@:4}"
  train_units "$1_ml" "$3" "$1_first"
  tune_only "$1_ml" "$codebook_search"
  codebook_mmi "$1" "$1_ml"
}

system discrete "" "three codebooks and 24 units, by maximum likelihood"
system_discrete() {
  train_units discrete discrete
  evaluate discrete "$codebook_search"
}

system discrete_smooth discrete "discrete, with co-occurrence smoothing and deleted interpolation"
system_discrete_smooth() {
  use_units
  train_from discrete_smooth discrete train_further.sh --schedule '' --smooth
  evaluate discrete_smooth "$codebook_search"
}

system discrete_corrective discrete "discrete, after corrective MMI on the strings that it gets wrong"
system_discrete_corrective() {
  use_units
  refine_from discrete_corrective discrete train_mmi.sh "${thesis_mmi[@]}" --acc-options "$unscaled_search --corrective"
  evaluate discrete_corrective "$codebook_search"
}

system discrete_near_miss discrete "the same, on those that it nearly gets wrong too"
system_discrete_near_miss() {
  use_units
  refine_from discrete_near_miss discrete train_mmi.sh "${thesis_mmi[@]}" --acc-options "$unscaled_search" \
    --near-misses "$data/train/text"
  evaluate discrete_near_miss "$codebook_search"
}

system discrete_mmi discrete "discrete, after MMI on every string, with scaled scores"
system_discrete_mmi() { codebook_mmi discrete_mmi discrete; }

system discrete_exp discrete "discrete_mmi with an exponent for each codebook"
system_discrete_exp() { with_learnt_exponents discrete_exp discrete discrete; }

system discrete_frame_exp discrete "the same, with other exponents for sonorants, fricatives and silence"
system_discrete_frame_exp() {
  with_learnt_exponents discrete_frame_exp discrete discrete --frame-classes "$topologies/normandin_classes.txt"
}

system discrete_frame_weight discrete "discrete_exp, with frames weighted by how the spectrum is changing"
system_discrete_frame_weight() { with_learnt_exponents discrete_frame_weight discrete discrete --frame-codebook 2; }

system semicont "" "the codewords as Gaussians, of which each frame uses the best three"
system_semicont() {
  train_units semicont semicontinuous
  evaluate semicont "$codebook_search"
}

system semicont_mmi semicont "semicont, after MMI"
system_semicont_mmi() { codebook_mmi semicont_mmi semicont; }

system semicont_exp semicont "semicont_mmi with an exponent for each codebook"
system_semicont_exp() { with_learnt_exponents semicont_exp semicont semicontinuous; }

system gender semicont "semicont, with models of women and of men decoded in parallel"
system_gender() {
  use_units
  train_from gender semicont train_further.sh --variants --schedule '- -' --est-options '--weight-floor 1e-4'
  evaluate gender "$codebook_search"
}

system gender_mmi gender "gender, after MMI of its probabilities and exponents"
system_gender_mmi() { codebook_mmi gender_mmi gender --exponent-step 0.03; }

system continuous "" "whole words with Gaussian mixtures, on 39 cepstral features"
system_continuous() {
  use_features mfcc
  stage "$exp/continuous" "$data" "$feats/train" "$topologies/words.yaml" -- \
    train_flat.sh --topology "$topologies/words.yaml" --schedule 's s s s s sg sg sg g g - -' --sample-frames 25000 \
    --acc-options '' --est-options '--gaussians 800 --growth 1.7' \
    "$data/train" "$feats/train" "$data/lexicon.txt" "$exp/continuous"
  evaluate continuous "$word_search"
}

system continuous_mmi continuous "continuous, after MMI"
system_continuous_mmi() { word_mmi continuous_mmi continuous; }

system continuous_full continuous "continuous, with fewer Gaussians and full covariances"
system_continuous_full() {
  use_features mfcc
  train_from continuous_full continuous train_further.sh --full --schedule 'g - -' --est-options '--gaussians 250'
  evaluate continuous_full "$word_search"
}

# with_durations SYSTEM FROM: a whole system.
with_durations() {
  use_features mfcc
  stage "$exp/$1" "$exp/$2/decode_dev" "$feats/train" "$feats/dev" -- \
    train_durations.sh "$data/train" "$feats/train" "$data/dev" "$feats/dev" "$exp/$2" "$exp/$1"
  evaluate "$1" "$word_search"
}

system continuous_duration continuous "continuous, with histograms or gamma distributions of its states' durations"
system_continuous_duration() { with_durations continuous_duration continuous; }

system continuous_sat continuous "continuous, trained adaptively with a CMLLR transform for each speaker"
system_continuous_sat() {
  use_features mfcc
  train_from continuous_sat continuous train_further.sh --schedule 'a - a u'
  evaluate continuous_sat "$word_search"
}

system continuous_sat_mmi continuous_sat "continuous_sat, after MMI"
system_continuous_sat_mmi() { word_mmi continuous_sat_mmi continuous_sat; }

system continuous_combined continuous_sat_mmi "continuous_sat_mmi with durations"
system_continuous_combined() { with_durations continuous_combined continuous_sat_mmi; }

# fewest_dev_errors OUT_DIR SYSTEM_DIR...: copies the model that is best on dev; of equals, the first.
fewest_dev_errors() {
  local out=$1 candidate errors fewest='' chosen
  for candidate in "${@:2}"; do
    read -r _ errors <"$candidate/decode_dev/errors"
    errors=$((10#${errors/./}))
    if [[ -z $fewest ]] || ((errors < fewest)); then fewest=$errors chosen=$candidate; fi
  done
  cp "$chosen/model.npz" "$chosen/lexicon.txt" "$out/"
  printf '%s\n' "${chosen##*/}" >"$out/chosen"
  note "${out##*/}: ${chosen##*/} is best on dev"
}

digit_candidates=(continuous_combined continuous_duration continuous_mmi continuous_full)
system best "${digit_candidates[*]}" "whichever of the continuous systems is best on dev"
system_best() {
  local name candidates=() tuned=()
  use_features mfcc
  for name in "${digit_candidates[@]}"; do candidates+=("$exp/$name") tuned+=("$exp/$name/decode_dev"); done
  stage "$exp/best" "${tuned[@]}" -- fewest_dev_errors "$exp/best" "${candidates[@]}"
  evaluate best "$word_search"
}

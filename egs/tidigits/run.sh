#!/usr/bin/env bash
# Trains and scores connected-digit recognisers: the ladder of Normandin 1991, and continuous mixtures.
#
# Usage: run.sh [--corpus DIR | --download] [OPTION...]
#   --corpus DIR     TIDIGITS, or the Free Spoken Digit Dataset (FSDD), whose clips are spliced into strings
#   --download       fetch FSDD
#   --segments CTM   bootstrap the thesis's units from these segments of training recordings, not from a flat start
#   --mmi-passes N   the passes of each discriminative step, of which dev picks the best (default: 4)
#   --mmi-speeds A,B the systems with codebooks train on the speech at these speeds (default: 1)
# With no corpus, it speaks its own digit strings offline, in synthetic voices.
set -euo pipefail

systems=discrete,discrete_mmi,semicont,semicont_mmi,continuous,continuous_mmi,continuous_gdft,continuous_gbw
segments='' mmi_passes=4 mmi_speeds=1
. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/recipe.sh"

if ! is_followed; then # egs/template brings its own data and units; see ladder.sh.
  need_paths segments
  get_corpus digits
  step prepare_data.sh --dev "$work/corpus/dev" --lexicon "$work/corpus/lexicon.txt" --note "$work/corpus/NOTE" \
    "$work/corpus/train" "$work/corpus/test" "$data"
  step prepare_lang.sh --lm "$work/corpus/lm.arpa" "$data" "$lang"

  # Normandin 1991, 5.2: three streams with a codebook each, and the digits spelt with 24 units.
  streams=$work/feats/normandin units=$work/units
  if needed units; then
    make_features normandin "$streams"
    step "$recipe_dir/local/make_units.sh" "$streams/train" "$data/lexicon.txt" \
      "$conf"/topology/normandin{_lexicon.txt,.yaml,_classes.txt} "$units"
  fi
fi

need_count --mmi-passes "$mmi_passes"
round=$((mmi_passes < 2 ? 1 : 2)) # Dev is decoded after each round of so many passes.

# rounds WEIGHT...: prints the weight of each round. The last serves for all that are left.
rounds() {
  local passes
  for ((passes = 0; passes < mmi_passes; passes += round)); do
    printf '%s ' "$1"
    (($# == 1)) || shift
  done
}

#### Codebooks. The sections are those of Normandin 1991, and docs/digits.md says where we differ.

with_units=(--codebooks "$units/codebooks.npz" --topology "$units/topology.yaml" --segments "$segments")

# MMI needs errors to learn from, and copies of the speech have more. Its baselines train on the same copies.
copies=$streams/speeds
if needed speeds from units; then at_speeds "$mmi_speeds" "$streams"; fi

# by_mmi FROM SYSTEM OPTION...
by_mmi() {
  step train_mmi.sh --passes "$round" "${@:3}" --dev "$streams/dev" "$copies" "$exp/$1" "$exp/$2"
  evaluate "$streams" "$exp/$2"
}

# 5.2.3.
if wanted discrete from speeds "three codebooks and units of head, duration and tail blocks, by maximum likelihood"; then
  step train_codebooks.sh --kind discrete "${with_units[@]}" "$copies" "$units/lexicon.txt" "$exp/discrete"
  evaluate "$streams" "$exp/discrete"
fi

# 3.3.2.
if wanted discrete_smooth from discrete "discrete, with co-occurrence smoothing and deleted interpolation"; then
  step train_further.sh --passes 0 --smooth "$copies" "$exp/discrete" "$exp/discrete_smooth"
  evaluate "$streams" "$exp/discrete_smooth"
fi

# 4.3.2: the thesis's update (eqs. 4.12 and 4.17) has unscaled scores, Merialdo's gradient (eq. 4.18), and steps that fade.
thesis=(--lm-weights "$(rounds 1)" --gradient merialdo --fade)
with_transitions=(--est-options '--update weights --update transitions') loop='--word-penalty 40 --beam 90'
if wanted discrete_corrective from discrete "discrete, after the thesis's corrective MMI on the strings that it gets wrong"; then
  by_mmi discrete discrete_corrective "${thesis[@]}" "${with_transitions[@]}" --acc-options "$loop --corrective"
fi

# 5.4.3.5.
if wanted discrete_near_miss from discrete "the same, on those that it nearly gets wrong too"; then
  by_mmi discrete discrete_near_miss "${thesis[@]}" "${with_transitions[@]}" --acc-options "$loop" --near-misses "$data/train/text"
fi

# A small corpus has so few errors that those two learn them by heart. So here a string is wrong unless it wins by a margin.
# The margin would distort the transitions, which therefore stay. All states share a codebook's Gaussians, so I-smoothing
# holds them more firmly than by default.
by_margin=("${thesis[@]}" --boost 1.5 --hardest 0.3 --acc-options "$loop --corrective" --est-options '--tau 100 --back-off previous')
if wanted discrete_mmi from discrete "discrete, after the thesis's corrective MMI on the strings that do not win by a margin"; then
  by_mmi discrete discrete_mmi "${by_margin[@]}"
fi

if wanted discrete_anchored from discrete "discrete, smoothed, after boosted MMI with our own update, which stays near its start"; then
  by_mmi discrete discrete_anchored --lm-weights "$(rounds 5)" --anchor --smoothing 0.15 --boost 0.6 --hardest 0.3 \
    --acc-options '--word-penalty 6 --beam 18'
fi

# 5.4.3.2: a first run learns exponents, and a second trains with them from the start, and then trains them further.
# with_exponents KIND FROM SYSTEM [OPTION...]
exponents=(--exponent-step 0.1 --dev-exponents)
with_exponents() {
  local first=$exp/$3_first
  step train_mmi.sh "${exponents[@]}" --exponents-only --lm-weights 1 --passes "$mmi_passes" --last "${@:4}" \
    --dev "$streams/dev" "$streams/train" "$exp/$2" "$first"
  step train_codebooks.sh --kind "$1" --exponents "$first/model.npz" "${with_units[@]}" "$copies" "$units/lexicon.txt" "$exp/$3_ml"
  tune "$streams" "$exp/$3_ml"
  by_mmi "$3_ml" "$3" "${by_margin[@]}" "${exponents[@]}"
}

if wanted discrete_exp from discrete "discrete_mmi with an exponent for each codebook"; then
  with_exponents discrete discrete discrete_exp
fi

# 5.4.3.3.
if wanted discrete_frame_exp from discrete "the same, with other exponents for sonorants, fricatives and silence"; then
  with_exponents discrete discrete discrete_frame_exp --frame-classes "$units/classes.txt"
fi

# 5.4.3.4.
if wanted discrete_frame_weight from discrete "discrete_exp, with frames weighted by how the spectrum is changing"; then
  with_exponents discrete discrete discrete_frame_weight --frame-codebook 2
fi

# 5.3: semi-continuous models.
if wanted semicont from speeds "the codewords as Gaussians, of which each frame uses the best three"; then
  step train_codebooks.sh --kind semicontinuous "${with_units[@]}" "$copies" "$units/lexicon.txt" "$exp/semicont"
  evaluate "$streams" "$exp/semicont"
fi

if wanted semicont_mmi from semicont "semicont, with its probabilities and Gaussians trained as in discrete_mmi"; then
  by_mmi semicont semicont_mmi "${by_margin[@]}"
fi

if wanted semicont_exp from semicont "semicont_mmi with an exponent for each codebook"; then
  with_exponents semicontinuous semicont semicont_exp
fi

# 5.4.4.2.
if wanted gender from semicont "semicont, with models of women and of men decoded in parallel"; then
  step train_further.sh --variants --passes 2 --est-options '--weight-floor 1e-4' "$copies" "$exp/semicont" "$exp/gender"
  evaluate "$streams" "$exp/gender"
fi

if wanted gender_mmi from gender "gender with exponents, trained as semicont_mmi is"; then
  by_mmi gender gender_mmi "${by_margin[@]}" "${exponents[@]}"
fi

#### Whole words with Gaussian mixtures. Their 39 dimensions set rivals much further apart.
# Each Gaussian has few frames, so I-smoothing is lighter than by default.

mfcc=$work/feats/mfcc rivals=$work/competitors
falling=$(mmi_passes=$((mmi_passes * 3 / 2)) rounds 50 30 15) # Half as many passes again, which lattices make cheap.
far_rivals=(--beam 25 --lattice-beam 20 --decode-options '--lm-weight 10 --word-penalty 0')

if needed mfcc; then make_features mfcc "$mfcc"; fi

# 2.5.2.
if wanted continuous from mfcc "whole words with Gaussian mixtures, on 39 cepstral features"; then
  step train_flat.sh --topology "$conf/topology/words.yaml" --est-options '--gaussians 800 --growth 1.7' \
    --passes 12 --split-passes 6-10 --anneal-passes '' --sample-passes 1-8 --sample-frames 25000 \
    "$mfcc/train" "$data/lexicon.txt" "$exp/continuous"
  evaluate "$mfcc" "$exp/continuous"
fi

if needed continuous_rivals from continuous; then
  step make_lattices.sh "${far_rivals[@]}" "$mfcc/train" "$exp/continuous" "$rivals/continuous"
fi

# Eqs. 4.29 and 4.30.
if wanted continuous_mmi from continuous continuous_rivals "continuous, after MMI"; then
  step train_mmi.sh --lm-weights "$falling" --passes "$round" --est-options '--tau 20 --back-off previous' \
    --lattices "$rivals/continuous" --dev "$mfcc/dev" "$mfcc/train" "$exp/continuous" "$exp/continuous_mmi"
  evaluate "$mfcc" "$exp/continuous_mmi"
fi

# Hsiao 2012, chapter 5. Few training strings are wrong, so the scores are scaled down until near misses count.
if wanted continuous_gdft from continuous continuous_rivals "continuous, with a generalised discriminative feature transform"; then
  step train_gdft.sh --passes 3 --most-passes "$mmi_passes" --init-options '--context 0' --acc-options '--lm-weight 40' \
    --lattices "$rivals/continuous" --dev "$mfcc/dev" "$mfcc/train" "$exp/continuous" "$exp/continuous_gdft"
  evaluate "$mfcc" "$exp/continuous_gdft"
fi

# Hsiao 2012, chapter 4.
if wanted continuous_gbw from continuous continuous_rivals "continuous, after boosted MMI by generalised Baum-Welch"; then
  step train_discriminative.sh --update gbw --passes 3 --most-passes "$mmi_passes" --acc-options '--lm-weight 30' \
    --lattices "$rivals/continuous" --dev "$mfcc/dev" "$mfcc/train" "$exp/continuous" "$exp/continuous_gbw"
  evaluate "$mfcc" "$exp/continuous_gbw"
fi

# 2.5.2.2.
if wanted continuous_full from continuous "continuous, with fewer Gaussians and full covariances"; then
  step train_further.sh --full --passes 3 --split-passes 1 --est-options '--gaussians 250' \
    "$mfcc/train" "$exp/continuous" "$exp/continuous_full"
  evaluate "$mfcc" "$exp/continuous_full"
fi

if wanted continuous_duration from continuous "continuous, with histograms or gamma distributions of its states' durations"; then
  step train_durations.sh --dev "$mfcc/dev" "$mfcc/train" "$exp/continuous" "$exp/continuous_duration"
  evaluate "$mfcc" "$exp/continuous_duration"
fi

# Hsiao 2012, 3.1, and then the methods above in turn.
if wanted continuous_sat from continuous "continuous, trained adaptively with a CMLLR transform for each speaker"; then
  step train_further.sh --passes 4 --adapt-passes '1 3' --unadapted-passes last \
    "$mfcc/train" "$exp/continuous" "$exp/continuous_sat"
  evaluate "$mfcc" "$exp/continuous_sat"
fi

if wanted continuous_sat_mmi from continuous_sat "continuous_sat, after MMI"; then
  step make_lattices.sh "${far_rivals[@]}" "$mfcc/train" "$exp/continuous_sat" "$rivals/continuous_sat"
  step train_mmi.sh --lm-weights "$falling" --passes "$round" --est-options '--tau 20 --back-off previous' \
    --lattices "$rivals/continuous_sat" --dev "$mfcc/dev" "$mfcc/train" "$exp/continuous_sat" "$exp/continuous_sat_mmi"
  evaluate "$mfcc" "$exp/continuous_sat_mmi"
fi

if wanted continuous_combined from continuous_sat_mmi "continuous_sat_mmi with durations"; then
  step train_durations.sh --dev "$mfcc/dev" "$mfcc/train" "$exp/continuous_sat_mmi" "$exp/continuous_combined"
  evaluate "$mfcc" "$exp/continuous_combined"
fi

# Jelinek 1994; Normandin 1991, 3.3.4.2: words with no spelling.
if wanted fenonic from mfcc "words as strings of fenones, learnt from spoken examples"; then
  step train_fenonic.sh "$mfcc/train" "$exp/fenonic"
  evaluate "$mfcc" "$exp/fenonic"
fi

candidates=(continuous_combined continuous_duration continuous_mmi continuous_full)
if ! is_followed && wanted best from "${candidates[@]}" "whichever of the continuous systems is best on dev"; then
  winner=$(best_on_dev --smoothed "${candidates[@]}")
  step combine-systems "$exp/$winner" "$exp/best"
  evaluate "$mfcc" "$exp/best"
fi

report

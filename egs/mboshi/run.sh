#!/usr/bin/env bash
# Trains and scores recognisers on the Mboshi corpus: four hours of read speech from three speakers.
#
# Usage: run.sh (--corpus DIR | --download) [--units letters] [OPTION...]
#   --corpus DIR       a local copy of the corpus
#   --download         fetch it instead
#   --units letters    recognise phones, as a linguist without a lexicon would, in place of words
#   --sittings ''      adapt to each of the three speakers, not to each of their 34 sittings
#   --front-end NAME   mfcc_pitch (the default), mfcc, or the recipe's own conf/NAME.yaml
#   --noise SOURCE     also train on copies in noise that is 'generated' or from a folder of recordings
#   --mmi-passes N     the most passes of each discriminative step (default: 4); 2 makes a quick run
#   --mmi-speeds A,B   lattice-free MMI hears the speech at these speeds (default: 0.9,1,1.1); 1 is what lda hears
set -euo pipefail

systems=mono,tri,lda,sat
front_end=mfcc_pitch noise=''
units=words
mmi_passes=4
mmi_speeds=0.9,1,1.1
# The date and time in a file's name.
sittings='_([0-9-]{19})_'
. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/recipe.sh"

[[ -n $corpus || $download == true ]] || usage_error "give --corpus DIR or --download"
[[ $units == words || $units == letters ]] || usage_error "--units is words or letters"
get_corpus mboshi --units "$units"

# mono, tri, lda, sat, bmmi, best and the rest: see egs/template/run.sh.
follow_template --front-end "$front_end" --sittings "$sittings" --mmi-passes "$mmi_passes" --mmi-speeds "$mmi_speeds"
feats=$work/feats/$front_end

# Farhat and O'Shaughnessy, sections 2 and 3.
if wanted tied from mono "a model for each right context, over one pool of Gaussians for each phone"; then
  step train_tied.sh "$feats/train" "$exp/mono" "$exp/tied"
  evaluate "$feats" "$exp/tied"
fi

if wanted tied_shared from tied "the same, with each phone's distributions merged by weighted entropy"; then
  step train_tied.sh --share "$feats/train" "$exp/tied" "$exp/tied_shared"
  evaluate "$feats" "$exp/tied_shared"
fi

# Hsiao 2012. Its methods meet the same competitors: lattices of what lda hears in the training set when it is boosted.
against=(--most-passes "$mmi_passes" --lattices "$work/lattices/lda" --dev "$feats/dev")
if needed lattices from lda; then
  step make_lattices.sh --boost 3 --beam 12 --lattice-beam 10 --max-active 700 "$feats/train" "$exp/lda" "$work/lattices/lda"
fi

# After a feature transform those are stale, so the model is then trained as bmmi is: lattice-free.
afresh=(--passes 2 --most-passes "$mmi_passes" --lattices "$work/competitors/lda" --dev "$feats/dev")
if needed competitors from lda; then
  step make_lattices.sh --lattice-free "$feats/train" "$exp/lda" "$work/competitors/lda"
  at_speeds "$mmi_speeds" "$feats"
fi

# Eqs. 2.4 to 2.9: the criteria.
if wanted bmmi_lattices from lda lattices "bmmi, against lattices"; then
  step train_discriminative.sh "${against[@]}" "$feats/train" "$exp/lda" "$exp/bmmi_lattices"
  evaluate "$feats" "$exp/bmmi_lattices"
fi

if wanted mmi from lda lattices "lda, trained further by MMI"; then
  step train_discriminative.sh --criterion mmi "${against[@]}" "$feats/train" "$exp/lda" "$exp/mmi"
  evaluate "$feats" "$exp/mmi"
fi

if wanted mpe from lda lattices "the same by minimum phone error"; then
  step train_discriminative.sh --criterion mpe "${against[@]}" "$feats/train" "$exp/lda" "$exp/mpe"
  evaluate "$feats" "$exp/mpe"
fi

if wanted mce from lda lattices "the same by minimum classification error"; then
  step train_discriminative.sh --criterion mce "${against[@]}" "$feats/train" "$exp/lda" "$exp/mce"
  evaluate "$feats" "$exp/mce"
fi

# Chapter 4: the updates.
if wanted gbw from lda lattices "bmmi_lattices, with generalised Baum-Welch as the update"; then
  step train_discriminative.sh --update gbw "${against[@]}" "$feats/train" "$exp/lda" "$exp/gbw"
  evaluate "$feats" "$exp/gbw"
fi

if wanted rebw from lda lattices "boosted MMI with recursive EBW: two M-steps in each of half the passes"; then
  step train_discriminative.sh --update rebw --passes 2 "${against[@]}" "$feats/train" "$exp/lda" "$exp/rebw"
  evaluate "$feats" "$exp/rebw"
fi

if wanted sebw from lda lattices "boosted MMI with statistical EBW"; then
  step train_discriminative.sh --update sebw "${against[@]}" "$feats/train" "$exp/lda" "$exp/sebw"
  evaluate "$feats" "$exp/sebw"
fi

# Chapter 5 and section 2.3: the features are trained in place of the model.
if wanted gdft from lda lattices "lda, with a generalised discriminative feature transform"; then
  step train_gdft.sh --passes 3 --init-options '--context 8' "${against[@]}" "$feats/train" "$exp/lda" "$exp/gdft"
  evaluate "$feats" "$exp/gdft"
fi

if wanted fmmi from lda lattices "lda, with an fMMI feature transform"; then
  step train_fmmi.sh "${against[@]}" "$feats/train" "$exp/lda" "$exp/fmmi"
  evaluate "$feats" "$exp/fmmi"
fi

if wanted rdlt from lda lattices "lda, with region-dependent linear transforms"; then
  step train_fmmi.sh --method rdlt "${against[@]}" "$feats/train" "$exp/lda" "$exp/rdlt"
  evaluate "$feats" "$exp/rdlt"
fi

# 5.6.4: first the features and then the model.
if wanted gdft_bmmi from gdft competitors "gdft, trained further by boosted MMI"; then
  step train_discriminative.sh "${afresh[@]}" "$feats/speeds" "$exp/gdft" "$exp/gdft_bmmi"
  evaluate "$feats" "$exp/gdft_bmmi"
fi

if wanted fmmi_bmmi from fmmi competitors "fmmi, trained further by boosted MMI"; then
  step train_discriminative.sh "${afresh[@]}" "$feats/speeds" "$exp/fmmi" "$exp/fmmi_bmmi"
  evaluate "$feats" "$exp/fmmi_bmmi"
fi

if wanted gdft_fmmi from gdft lattices "gdft, with an fMMI transform after it"; then
  step train_fmmi.sh --passes 2 "${against[@]}" "$feats/train" "$exp/gdft" "$exp/gdft_fmmi"
  evaluate "$feats" "$exp/gdft_fmmi"
fi

if wanted gdft_fmmi_sebw from gdft_fmmi competitors "gdft_fmmi, trained further by boosted MMI with statistical EBW"; then
  step train_discriminative.sh --update sebw "${afresh[@]}" "$feats/speeds" "$exp/gdft_fmmi" "$exp/gdft_fmmi_sebw"
  evaluate "$feats" "$exp/gdft_fmmi_sebw"
fi

# 6.2: both at once.
if wanted single_pass from lda lattices "lda, with GDFT and boosted MMI from one pass over the data"; then
  step train_single_pass.sh "${against[@]}" "$feats/train" "$exp/lda" "$exp/single_pass"
  evaluate "$feats" "$exp/single_pass"
fi

# Jelinek 1994: search in two passes.
lms=$work/lang_passes
if needed pass_lms; then
  step "$recipe_dir/local/make_pass_lms.sh" "$data/train/text" "$lang" "$lms"
fi

if wanted bigram from lda pass_lms "the lda model with a bigram"; then
  step combine-systems "$exp/lda" "$exp/bigram"
  evaluate --lm "$lms/coarse.arpa" "$feats" "$exp/bigram"
fi

if wanted two_pass from lda pass_lms "the same, then a second search of its words with a trigram"; then
  step combine-systems --fine-lm "$lms/fine.arpa" "$exp/lda" "$exp/two_pass"
  evaluate --lm "$lms/coarse.arpa" "$feats" "$exp/two_pass"
fi

report

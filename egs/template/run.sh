#!/usr/bin/env bash
# Trains and scores recognisers on your own data.
#
# Usage: run.sh --train DIR --test DIR [--dev DIR] [--lexicon FILE] [--lm ARPA] [OPTION...]
#   --train, --test DIR   data directories; import-data makes one from a folder of recordings
#   --dev DIR             for tuning; without it, some of the training set is held out
#   --lexicon FILE        without it, words are spelt by their letters
#   --g2p                 guess the pronunciations of training words that the lexicon lacks
#   --lm ARPA             without it, one is estimated from the training transcripts
#   --sittings REGEX      adapt to each sitting of a speaker, which this finds in a recording's id, such as its date
#   --front-end NAME      mfcc_pitch (the default), mfcc, whisper (docs/encoder.md), or the recipe's own conf/NAME.yaml
#   --download            let it fetch the encoder of --front-end whisper from the Hugging Face hub
#   --encoder-dir DIR     or take that encoder's model.safetensors from this folder
#   --noise SOURCE        for noisy places: also train on copies in noise that is 'generated' or from a folder of recordings
#   --noisy-copies N      how many of each utterance (default: 0.5, so half of the speech is copied)
#   --bootstrap DIR       start from this system of another language (its exp/SYSTEM), not from a flat start
#   --phone-map FILE      lines of 'phone foreign_phone', for the phones which that system lacks or names otherwise
#   --align               also write TextGrids for all the data in WORK/aligned, by the system that is best on dev
#   --mmi-passes N        the most passes of each discriminative step (default: 4); 2 makes a quick run
#   --mmi-speeds A,B      bmmi and the codebook systems hear the speech at these speeds (default: 0.9,1,1.1); 1 is thrice as quick
#   --no-small-vocabulary leave Normandin's systems, which are for up to 200 words, out of --systems all
#   --note FILE           says what the speech is and whose, and is shown with the results
set -euo pipefail

systems=mono,tri,lda,sat
front_end=mfcc_pitch
noise=none noisy_copies=0.5
train='' dev='' test='' lexicon='' lm='' bootstrap='' phone_map='' note='' sittings=''
g2p=false align=false small_vocabulary=true mmi_passes=4 mmi_speeds=0.9,1,1.1
. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/recipe.sh"

[[ -n $train && -n $test ]] || usage_error "give --train and --test"
[[ -z $corpus ]] || usage_error "this recipe has no corpus of its own; give --train and --test"
! $g2p || [[ -n $lexicon ]] || usage_error "--g2p learns from a lexicon; give --lexicon"
[[ -z $phone_map || -n $bootstrap ]] || usage_error "--phone-map goes with --bootstrap"
[[ -z $bootstrap || -f $bootstrap/model.npz ]] || die "$bootstrap/model.npz does not exist; check the path"
need_paths train dev test lexicon lm bootstrap phone_map note
train_in_noise "${noise:-none}" "$noisy_copies"

feats=$work/feats/$front_end
step prepare_data.sh --dev "$dev" --lexicon "$lexicon" --g2p="$g2p" --note "$note" ${sittings:+--sittings "$sittings"} \
  "$train" "$test" "$data"
needs_small_vocabulary 200 units mfcc # The blocks that Normandin's systems, below, start from.
step prepare_lang.sh --lm "$lm" "$data" "$lang"
make_features "$front_end" "$feats"

# The maximum-likelihood ladder of Hsiao 2012, 3.1. Each step's schedule is at its top, and sizes follow the data.
if wanted mono "monophones, from a flat start or from those of another language"; then
  if [[ -z $bootstrap ]]; then
    step train_flat.sh "$feats/train" "$data/lexicon.txt" "$exp/mono"
  else # 3.2
    step train_bootstrap.sh --foreign "$bootstrap" --phone-map "$phone_map" "$feats/train" "$data/lexicon.txt" "$exp/mono"
  fi
  evaluate "$feats" "$exp/mono"
fi

if wanted tri from mono "cross-word triphones, tied by trees"; then
  step train_tree.sh "$feats/train" "$exp/mono" "$exp/tri"
  evaluate "$feats" "$exp/tri"
fi

if wanted lda from tri "triphones on spliced frames, with LDA and MLLT"; then
  step train_lda_mllt.sh "$feats/train" "$exp/tri" "$exp/lda"
  evaluate "$feats" "$exp/lda"
fi

if wanted sat from lda "the same, trained adaptively with a CMLLR transform for each speaker"; then
  step train_sat.sh "$feats/train" "$exp/lda" "$exp/sat"
  evaluate "$feats" "$exp/sat"
fi

# Eq. 2.9: boosted MMI, against all that lda might hear in the training set under a unigram model.
if wanted bmmi from lda "lda, trained further by boosted MMI"; then
  step make_lattices.sh --lattice-free "$feats/train" "$exp/lda" "$work/competitors/lda"
  at_speeds "$mmi_speeds" "$feats"
  step train_discriminative.sh --criterion bmmi --passes 3 --most-passes "$mmi_passes" --lattices "$work/competitors/lda" \
    --dev "$feats/dev" "$feats/speeds" "$exp/lda" "$exp/bmmi"
  evaluate --like "$exp/lda" "$feats" "$exp/bmmi"
fi

# 3.3: VTLN. The system best tries it, unless the speakers are too few for a warp to teach the model about the next.
warped=$work/feats/warped
if will_run best && has_speakers 8; then also_run warps vtln vtln_sat; fi

if needed warps from tri; then
  step prepare_vtln.sh "$data/train" "$exp/tri" "$exp/warps"
  make_warped_features "$exp/warps" "$feats" "$warped"
fi

if wanted vtln from tri warps "lda with each speaker's frequencies warped (VTLN)"; then
  step train_lda_mllt.sh "$warped/train" "$exp/warps" "$exp/vtln"
  ! is_reported vtln || evaluate "$warped" "$exp/vtln"
fi

if wanted vtln_sat from vtln "sat with VTLN"; then
  step train_sat.sh "$warped/train" "$exp/vtln" "$exp/vtln_sat"
  if is_reported vtln_sat; then evaluate "$warped" "$exp/vtln_sat"; else tune "$warped" "$exp/vtln_sat"; fi
fi

# 3.1: the rest of the thesis's baseline. Each differs in one thing from a system above.
if wanted mllr from sat "sat, with the means adapted to each speaker too (MLLR)"; then
  step combine-systems --mllr "$exp/sat" "$exp/mllr"
  evaluate "$feats" "$exp/mllr"
fi

if wanted quin from lda "lda, then a second search of its words with quinphones, whose whole graph would often be too large"; then
  step train_lda_mllt.sh --left 2 --right 2 "$feats/train" "$exp/tri" "$exp/quinphones"
  step combine-systems --fine-model "$exp/quinphones/model.npz" "$exp/lda" "$exp/quin"
  evaluate "$feats" "$exp/quin"
fi

if wanted selection from lda "lda, scoring only the Gaussians that are near the speech"; then
  step select_gaussians.sh "$exp/lda" "$exp/selection"
  evaluate "$feats" "$exp/selection"
fi

# with_subwords SIZE FEATS_DIR SYSTEM_DIR: SYSTEM_DIR_SIZE is that system, tuned with a language model of SIZE subwords.
with_subwords() {
  step prepare_lang.sh --subwords "$1" "$data" "${lang}_$1"
  step combine-systems "$3" "$3_$1"
  tune --lm "${lang}_$1/lm.arpa" "$2" "$3_$1"
}

# For a test set with many words that the lexicon lacks; see docs/language-models.md.
if wanted subwords from lda "lda, voting with itself under two language models of subwords, which spell new words"; then
  for size in 1000 300; do with_subwords "$size" "$feats" "$exp/lda"; done
  vote "$feats" "$exp/lda" "$exp/lda_1000" "$exp/lda_300" "$exp/subwords"
  step decode.sh "$exp/subwords" "$feats/test" "$exp/subwords/decode_test"
fi

# Our own combination; see docs/discriminative.md. It starts from sat, so it adapts even where dev has no new speakers.
# VTLN and MLLR usually help, so they are kept unless they are clearly worse on dev.
if wanted best from sat "three adaptive systems trained by boosted MMI, voting; with VTLN and MLLR unless dev speaks against them"; then
  leader=sat speech=$feats deltas=tri spliced=lda ending=_bmmi ballot=vote
  if has_speakers 8 && holds_up vtln_sat sat; then leader=vtln_sat speech=$warped deltas=warps spliced=vtln; fi

  step make_lattices.sh --lattice-free "$speech/train" "$exp/$leader" "$work/competitors/$leader"
  step train_discriminative.sh --passes 3 --most-passes "$mmi_passes" --lattices "$work/competitors/$leader" \
    --dev "$speech/dev" "$speech/train" "$exp/$leader" "$exp/${leader}_bmmi"
  step combine-systems --mllr "$exp/${leader}_bmmi" "$exp/${leader}_bmmi_mllr"
  for name in "$leader"_bmmi{,_mllr}; do tune --like "$exp/$leader" "$speech" "$exp/$name"; done
  if holds_up "${leader}_bmmi_mllr" "${leader}_bmmi"; then ending=_bmmi_mllr; fi
  voters=("$exp/$leader$ending")

  # Partners help by making other mistakes, so one has other features and one another tree. They follow the leader.
  step train_sat.sh "$speech/train" "$exp/$deltas" "$exp/${leader}_deltas"
  step train_sat.sh --tree-options '--size 0.7 --no-word-position' --est-options '--size 1.5' \
    "$speech/train" "$exp/$spliced" "$exp/${leader}_coarse"
  for name in "${leader}_deltas" "${leader}_coarse"; do
    step make_lattices.sh --lattice-free --like "$exp/$leader" "$speech/train" "$exp/$name" "$work/competitors/$name"
    step train_discriminative.sh --like "$exp/${leader}_bmmi" --lattices "$work/competitors/$name" \
      "$speech/train" "$exp/$name" "$exp/${name}_bmmi"
    [[ $ending == _bmmi ]] || step combine-systems --mllr "$exp/${name}_bmmi" "$exp/${name}_bmmi_mllr"
    tune "$speech" "$exp/$name$ending"
    voters+=("$exp/$name$ending")
  done

  # The vote stands unless the leader alone makes fewer errors on dev.
  vote "$speech" "${voters[@]}" "$exp/vote"
  if lacks_words 10; then # Then the partners may do better with subwords.
    with_subwords 1000 "$speech" "${voters[1]}"
    with_subwords 300 "$speech" "${voters[2]}"
    vote "$speech" "${voters[0]}" "${voters[1]}_1000" "${voters[2]}_300" "$exp/vote_subwords"
    ballot=$(best_on_dev vote vote_subwords)
  fi
  winner=$(best_on_dev "$ballot" "$leader$ending")
  step combine-systems "$exp/$winner" "$exp/best"
  step cp "$exp/$winner/decode_dev/"{hyp,partial}.txt "$exp/best/decode_dev"
  step decode.sh "$exp/best" "$speech/test" "$exp/best/decode_test"
fi

# Normandin 1991: discrete, semicont, gender, continuous and their kin, with units that follow from the words.
if $small_vocabulary; then
  streams=$work/feats/normandin units=$work/units
  if needed units; then
    make_features normandin "$streams"
    step make_units.sh "$streams/train" "$data/lexicon.txt" "$units"
  fi
  . "$HMMTK_ROOT/egs/tidigits/ladder.sh"
fi

# TextGrids for the directories as they were given, so that the words keep their spelling.
if $align; then
  aligner=$(best_on_dev)
  for set in train dev test; do
    [[ -z ${!set} ]] || step align.sh "$exp/$aligner" "${!set}" "$work/aligned/$set"
  done
fi

report

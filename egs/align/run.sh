#!/usr/bin/env bash
# Makes an aligner for a folder of transcribed recordings in any language, and aligns them. A minute is enough.
# In the directory of --work, aligned/ gets the TextGrids, tables and check.html, and exp/aligner the system.
#
# Usage: run.sh --corpus FOLDER [--lexicon FILE] [OPTION...]
#   --corpus FOLDER           recordings with transcripts beside them: .txt, .lab, .TextGrid, .eaf, .srt and others
#   --lexicon FILE            without it, English has its own dictionary, and other words are spelt by their letters
#   --bootstrap DIR           start from this system and not from english, or from 'none'; see docs/new-language.md
#   --phone-map FILE          lines of 'phone foreign_phone...', where the recipe's guess at a sound is wrong
#   --g2p                     train on guessed pronunciations of the words that it lacks, not on unknown speech
#   --elan                    also write ELAN files
#   --tier NAME               the tiers that hold the transcript, if the wrong ones are chosen; * and ? are wild
#   --speaker-pattern REGEX   finds the speaker in a recording's path, if neither folders nor tiers tell
#   --front-end NAME          mfcc (the default), or whisper; see docs/encoder.md
#   --download                let it fetch the encoder of --front-end whisper from the Hugging Face hub
#   --encoder-dir DIR         or take that encoder's model.safetensors from this folder
#   --import-options STRING   others for import-data, such as '--encoding cp1252'
set -euo pipefail

systems=aligner
front_end=mfcc
lexicon='' bootstrap='' phone_map='' tier='' speaker_pattern='' import_options=''
g2p=false elan=false
. "$(dirname -- "$0")/path.sh"
. "$HMMTK_ROOT/utils/recipe.sh"

[[ -n $corpus ]] || usage_error "give --corpus, a folder of recordings and their transcripts"
! $g2p || [[ -n $lexicon ]] || usage_error "--g2p learns from a lexicon; give --lexicon"
need_paths corpus lexicon phone_map

imported=$work/imported feats=$work/feats/$front_end
HMMTK_THREADS=$(local_threads)
export HMMTK_THREADS

stage "$imported" "$corpus" -- "$recipe_dir/local/import.sh" --tier "$tier" --speaker-pattern "$speaker_pattern" \
  --import-options "$import_options" "$corpus" "$imported"

start='' trains=true
if _ask choose_start "$imported" "$bootstrap" "$phone_map" "$front_end"; then
  start=$_reply
  _ask has_speech_to_train "$imported" || trains=false
  [[ -n $lexicon ]] || ! _ask dictionary_for "$imported" "$start" || lexicon=$_reply
  step prepare_data.sh --lexicon "$lexicon" --g2p="$g2p" --no-cut "$imported" '' "$work/uncut"
  step "$recipe_dir/local/borrow.sh" --phone-map "$phone_map" "$start" "$work/uncut/lexicon.txt" "$exp/borrowed"
else
  step prepare_data.sh --lexicon "$lexicon" --g2p="$g2p" "$imported" '' "$data"
fi

if wanted aligner "adapted phones or, with enough speech, two systems of triphones that vote on the boundaries"; then
  if ! $trains; then
    step adapt-model --iterations 3 "$exp/borrowed" "$imported" "$exp/aligner"
  else
    if [[ -n $start ]]; then
      step adapt-model --iterations 1 "$exp/borrowed" "$imported" "$exp/adapted"
      step "$recipe_dir/local/cut.sh" "$exp/adapted" "$work/uncut" "$data"
      make_features "$front_end" "$feats" train
      step "$recipe_dir/local/train_segments.sh" "$feats/train" "$exp/adapted" "$exp/first"
    else
      make_features "$front_end" "$feats" train
      # A model this small cannot learn an utterance's wrong alignment by heart, so it shows where the flat start is lost.
      step train_flat.sh --passes 8 --sample-passes 1-8 --split-passes '6 7' \
        --est-options '--most-skipped 0.9 --growth 1.6' "$feats/train" "$data/lexicon.txt" "$exp/first"
    fi
    step segment-data --clean --system "$exp/first" "$data/train" "$work/clean"
    step make_feats.sh --like "$feats/train" "$work/clean" "$feats/clean"

    # Only what fits is trained on from here. The rest is aligned at the end, by models that never learnt it wrongly.
    # The trees are small, because boundaries gain nothing from a recogniser's larger ones.
    step "$recipe_dir/local/train_mono.sh" ${start:+--passes 1 --anneal-passes ''} "$feats/clean" "$exp/first" "$exp/mono"
    step train_tree.sh --passes 5 --split-passes 1-4 --lexicon-passes 4 --fixed-passes '' --acc-options --viterbi \
      --tree-options '--size 0.4' "$feats/clean" "$exp/mono" "$exp/tri"
    step train_lda_mllt.sh --splice 3 --passes 6 --sample-passes 1-2 --split-passes 1-5 --mllt-passes 1-3 \
      --adapt-passes '4 6' --unadapted-passes last --fixed-passes '' --acc-options --viterbi --tree-options '--size 0.4' \
      "$feats/clean" "$exp/tri" "$exp/sat"
    step "$recipe_dir/local/join.sh" "$exp/sat" "$exp/tri" "$exp/aligner"
  fi

  options=(--most-unfit 0.5 --mirror --adaptation-passes 1)
  ! $elan || options+=(--elan)
  stage "$work/aligned" --in-place "$exp/aligner" "$imported" -- align "${options[@]}" "$exp/aligner" "$imported" "$work/aligned"
fi

finish_recipe

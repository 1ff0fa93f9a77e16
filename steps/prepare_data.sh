#!/usr/bin/env bash
# Validates a user's data directories, and writes repaired copies as OUT_DIR/{train,dev,test} with OUT_DIR/lexicon.txt.
# Training utterances that are too long to train on are cut into short ones. If TEST_DIR is empty, all is for training.
# Usage: prepare_data.sh [OPTION...] TRAIN_DIR TEST_DIR OUT_DIR
set -euo pipefail
. "$(dirname -- "$0")/../utils/step.sh"
dev='' # A data directory. Without it, dev is held out of the training set.
lexicon='' # Without it, words are spelt by their letters.
g2p=false # Guess the pronunciations of training words that the lexicon lacks.
cut=true # Cut the long utterances. A recipe that has a model to cut them with turns this off.
sittings='' # A regular expression: each sitting of a speaker, which it finds in a recording's id, counts as a speaker.
note='' # A file that says what the speech is and whose, and is shown with the results.
. "$HMMTK_ROOT/utils/parse_options.sh"
need_arguments 3 "$@"
train=$1 test=$2 out=$3

# The validator speaks to the terminal: its warnings are for the user.
options=(--training)
[[ -z $lexicon ]] || options+=(--lexicon "$lexicon")
! $g2p || options+=(--allow-missing-words)
[[ -z $sittings || (-n $test && -z $dev) ]] || options+=(--sittings "$sittings") # Or else split-data finds them.
validate-data "${options[@]}" --repair "$out/train" "$train" >/dev/null

if [[ -z $lexicon ]]; then
  run_one "$out/log/lexicon.log" make-lexicon "$out/train" "$out/lexicon.txt"
elif $g2p; then
  run_one "$out/log/g2p-train.log" g2p-train "$lexicon" "$out/g2p.npz"
  run_one "$out/log/g2p-apply.log" g2p-apply "$out/g2p.npz" "$lexicon" "$out/train/text" "$out/lexicon.txt" >"$out/guessed.txt"
else
  put_file "$lexicon" "$out/lexicon.txt"
fi

if $cut && [[ -f $out/train/too_long.txt ]]; then
  mv "$out/train" "$out/uncut"
  cut_recordings.sh --nj "$nj" --cmd "$cmd" "$out/uncut" "$out/lexicon.txt" "$out/train"
fi

[[ -n $test ]] || exit 0
options=(--lexicon "$out/lexicon.txt" --quiet-lexicon ${sittings:+--sittings "$sittings"})
if [[ -n $dev ]]; then
  validate-data "${options[@]}" --repair "$out/dev" "$dev" >/dev/null
else
  mv "$out/train" "$out/whole"
  run_one "$out/log/split.log" split-data ${sittings:+--sittings "$sittings"} "$out/whole" "$out/train" "$out/dev"
fi
validate-data "${options[@]}" --repair "$out/test" "$test" >/dev/null
[[ -z $note ]] || cat "$note" >"$out/NOTE"

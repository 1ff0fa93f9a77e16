# shellcheck shell=bash
# Search in two passes, a bigram and then a trigram (Jelinek 1994). See docs/search.md.
# shellcheck disable=SC2154

# make_pass_lms LANG_DIR TEXT OUT_DIR: coarse.arpa is a bigram, and fine.arpa the recipe's model if that has trigrams.
make_pass_lms() {
  run_one "$3/log/coarse.log" lm-train --order 2 --ids --lexicon "$1/lexicon.txt" "$2" "$3/coarse.arpa"
  if gzip -cdf <"$1/lm.arpa" | grep -a '^\\3-grams:' >/dev/null; then
    cat "$1/lm.arpa" >"$3/fine.arpa"
  else
    run_one "$3/log/fine.log" lm-train --order 3 --ids --lexicon "$1/lexicon.txt" "$2" "$3/fine.arpa"
  fi
}

# copy_for_search FROM_SYSTEM_DIR FINE_LM OUT_DIR: the same acoustic model, with a second pass unless FINE_LM is empty.
copy_for_search() {
  mkdir -p "$3"
  cp "$1/model.npz" "$1/lexicon.txt" "$3/"
  [[ -z $2 ]] || cp "$2" "$3/fine_lm.arpa"
}

# search_with_bigram SYSTEM FINE_LM
search_with_bigram() {
  local lms=$work/lang_passes
  use_features "$front_end"
  stage "$lms" "$lang" "$data" -- make_pass_lms "$lang" "$data/train/text" "$lms"
  stage "$exp/$1" "$exp/lda" "$lms" -- copy_for_search "$exp/lda" "${2:+$lms/$2}" "$exp/$1"
  evaluate "$1" '' "$lms/coarse.arpa"
}

system bigram lda "the lda model with a bigram"
system_bigram() { search_with_bigram bigram ''; }

system two_pass lda "the same, then a second search of its words with a trigram"
system_two_pass() { search_with_bigram two_pass fine.arpa; }

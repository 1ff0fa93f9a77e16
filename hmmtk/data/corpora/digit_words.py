"""The vocabulary of the digit corpora."""

from collections.abc import Iterable

from hmmtk.io.lexicon import Lexicon, Pronunciation

PHONES = {
    "zero": "z iy r ow",
    "one": "w ah n",
    "two": "t uw",
    "three": "th r iy",
    "four": "f ao r",
    "five": "f ay v",
    "six": "s ih k s",
    "seven": "s eh v ah n",
    "eight": "ey t",
    "nine": "n ay n",
    "oh": "ow",
}
WORDS = tuple(PHONES)
DIGITS = WORDS[:10]
STRING_LENGTHS = (1, 2, 3, 4, 5, 7)  # Those of TIDIGITS.


def digit_lexicon(words: Iterable[str]) -> Lexicon:
    return Lexicon({word: (Pronunciation(tuple(PHONES[word].split())),) for word in words})

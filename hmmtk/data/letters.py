"""Letters as the units of a language that has no lexicon."""

from collections.abc import Iterable
from dataclasses import replace

from hmmtk.io.datadir import DataDir, data_from_utterances
from hmmtk.io.lexicon import Lexicon, Pronunciation, spell


def spelling_lexicon(words: Iterable[str]) -> Lexicon:
    """A lexicon in which each word's phones are its letters."""
    return Lexicon({word: (Pronunciation(spell(word)),) for word in sorted(set(words))})


def as_letters(data: DataDir) -> DataDir:
    """The data with each letter a word, for phone recognition."""
    rows = (
        replace(row, words=row.words and tuple(letter for word in row.words for letter in spell(word)))
        for row in data.utterances.values()
    )
    return data_from_utterances(data.path, rows, data.genders)

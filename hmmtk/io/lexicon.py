"""Pronunciation lexicons: `word [probability] phone phone ...`, one pronunciation a line."""

import json
import os
from collections import Counter, UserDict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, cast
from unicodedata import normalize

from hmmtk import log
from hmmtk.io.atomic import write_lines
from hmmtk.io.cache import digest, made_once, own_code
from hmmtk.io.dictionaries.entries import read_entries
from hmmtk.io.kinds import LEXICON
from hmmtk.io.orthography import (
    folded,
    has_dotless_i,
    is_punctuation,
    is_tag,
    letters_of,
    lower_case,
    plain_apostrophes,
    unaccented,
    unpointed,
)
from hmmtk.io.text import read_text, visible

SILENCE = "<sil>"

LARGE_BYTES = 1 << 20

_MAX_EDGE_MARKS = 6
_PARSED = "entries.json"


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0


class _PackedEntries(UserDict[str, Any]):
    """Pronunciations that are kept as lines of text until they are asked for."""

    def __getitem__(self, word: str) -> Any:
        if isinstance(ways := self.data[word], str):
            rows = (line.split(" ") for line in ways.split("\n"))
            self.data[word] = ways = tuple(Pronunciation(tuple(row[1:]), float(row[0])) for row in rows)
        return ways


def _trimmings(token: str) -> Iterator[str]:
    """The token, then with more and more of the punctuation at its ends taken off. A tag keeps its brackets."""
    size = len(token)
    left = next((index for index in range(size) if not is_punctuation(token[index])), 0)
    right = next((index for index in range(size) if not is_punctuation(token[-1 - index])), 0)
    cuts = [
        (start, stop)
        for start in {*range(min(left, _MAX_EDGE_MARKS)), left}
        for stop in {*range(min(right, _MAX_EDGE_MARKS)), right}
    ]
    for start, stop in sorted(cuts, key=lambda cut: (sum(cut), cut)):
        yield token[start : size - stop]
        if is_tag(token[start : size - stop]):
            return


@dataclass(frozen=True)
class Lexicon:
    entries: dict[str, tuple[Pronunciation, ...]]
    pauses: dict[str, float] = field(default_factory=dict)  # The probability of one after a word, where it is known.

    @cached_property
    def phones(self) -> tuple[str, ...]:
        """Every phone that is used, sorted."""
        return tuple(sorted({phone for ways in self.entries.values() for way in ways for phone in way.phones}))

    @cached_property
    def dotless_i(self) -> bool:
        """Whether I is the capital of ı here, as in Turkish."""
        return has_dotless_i(self.entries)

    @cached_property
    def _by_folded(self) -> dict[bool, dict[str, str]]:
        """The words by their folded forms, under each rule for the letter i."""
        # Of words that differ only in case, the one in lower case is met last and wins.
        words = sorted(self.entries)
        usual = {folded(word): word for word in words}
        return {False: usual, True: {folded(word, True): word for word in words} if self.dotless_i else usual}

    @cached_property
    def _by_unaccented(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for word in self.entries:
            if not word.isascii():
                found.setdefault(unaccented(unpointed(word)), []).append(word)
        return found

    def match(self, token: str) -> str | None:
        """The word that is spelt so, ignoring case, vowel points and the choice among characters that look alike."""
        if token in self.entries:
            return token
        for dotless in (self.dotless_i, not self.dotless_i):
            if (word := self._by_folded[dotless].get(folded(token, dotless))) is not None:
                return word
        return None if token.isascii() else self._with_other_points(token)

    def _with_other_points(self, token: str) -> str | None:
        """Of the words that differ only in marks that writers may leave off, the one with the token's or fewest."""
        marks = Counter(normalize("NFD", token))

        def unlikeness(word: str) -> tuple[int, int]:
            own = Counter(normalize("NFD", word))
            return (own - marks).total(), (marks - own).total()

        bare = unpointed(token)
        alike = [word for word in self._by_unaccented.get(unaccented(bare), ()) if unpointed(word) == bare]
        return min(alike, key=unlikeness, default=self._by_folded[False].get(bare))

    def _with_accents(self, token: str) -> str | None:
        """The only word that differs by accents on the token's capitals, which Greek and French leave off."""
        fitting = [
            word
            for word in self._by_unaccented.get(unaccented(unpointed(token)), ())
            if len(word) == len(token)
            and all(
                written.lower() == listed.lower() or (written.isupper() and written == unaccented(written))
                for written, listed in zip(token, word, strict=False)
            )
        ]
        return fitting[0] if len(fitting) == 1 else None

    def find(self, token: str) -> str | None:
        """The word for a transcript's token: itself, else its match without the punctuation around it."""
        if token in self.entries:
            return token
        trimmings = list(_trimmings(visible(token)))
        for trimmed in trimmings:
            if (word := self.match(trimmed)) is not None:
                return word
        return self._with_accents(trimmings[-1])


def read_lexicon(path: Path, warn: Callable[[str], None] = log.warn) -> Lexicon:
    """Read a lexicon of Kaldi, HTK, CMUdict or the Montreal Forced Aligner, or one saved from a spreadsheet.

    warn: is told once of each kind of thing that was guessed at or not used.
    """
    return _cached(path, warn) if os.path.isfile(path) and os.path.getsize(path) > LARGE_BYTES else _parsed(path, warn)


def _cached(path: Path, warn: Callable[[str], None]) -> Lexicon:
    """A large lexicon takes seconds to parse, so that is done once, and a job unpacks only the words that it needs."""

    def make(folder: Path) -> None:
        warnings: list[str] = []
        lexicon = _parsed(path, lambda line: warnings.append(line.replace(str(path), "\0")))
        packed = {
            word: "\n".join(" ".join((repr(way.probability), *way.phones)) for way in ways)
            for word, ways in lexicon.entries.items()
        }
        (folder / _PARSED).write_text(json.dumps([packed, lexicon.pauses, lexicon.phones, lexicon.dotless_i, warnings]))

    key = digest(own_code("io/lexicon.py", "io/dictionaries/*.py"), read_text(path))
    entries, content = _PackedEntries(), (made_once(f"lexicon-{key}", [_PARSED], make) / _PARSED).read_text()
    entries.data, pauses, phones, dotless_i, warnings = json.loads(content)
    for line in warnings:
        warn(line.replace("\0", str(path)))
    lexicon = Lexicon(cast(dict[str, tuple[Pronunciation, ...]], entries), pauses)
    vars(lexicon).update(phones=tuple(phones), dotless_i=dotless_i)
    return lexicon


def _parsed(path: Path, warn: Callable[[str], None]) -> Lexicon:
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    pauses: dict[str, float] = {}  # Those of the words' likeliest pronunciations.
    for word, phones, probability, pause in read_entries(path, warn):
        if pause is not None and all(way.probability < probability for way in entries.get(word, ())):
            pauses[word] = pause
        earlier = entries.get(word)
        if earlier is None:
            entries[word] = (Pronunciation(phones, probability),)
        elif all(way.phones != phones for way in earlier):
            entries[word] = (*earlier, Pronunciation(phones, probability))
    return Lexicon(entries, pauses)


def write_lexicon(path: Path, lexicon: Lexicon) -> None:
    """Write the words in sorted order, with a column of probabilities if any is not 1.

    The probabilities of pauses follow in Kaldi's and MFA's three columns, of which the last two say nothing.
    """

    def figures(word: str, way: Pronunciation) -> list[str]:
        pause = [f"{max(lexicon.pauses[word], 1e-4):.4f}", "1.0", "1.0"] if word in lexicon.pauses else []
        return [repr(float(way.probability)), *pause]

    rows = [(word, way) for word in sorted(lexicon.entries) for way in lexicon.entries[word]]
    if lexicon.pauses or any(way.probability != 1 for _, way in rows):
        write_lines(path, (" ".join((word, *figures(word, way), *way.phones)) for word, way in rows), LEXICON)
    else:
        write_lines(path, (" ".join((word, *way.phones)) for word, way in rows), LEXICON)


def spell(word: str, dotless_i: bool = False) -> tuple[str, ...]:
    """A word's letters in lower case, each with its marks, in any script. Never empty for a word.

    Punctuation is silent, except the apostrophe, which many languages use as a letter. A tag is one unit.
    """
    word = lower_case(plain_apostrophes(word), dotless_i)
    return (word,) if is_tag(word) else letters_of(word) or tuple(word)

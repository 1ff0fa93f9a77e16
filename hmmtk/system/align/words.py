"""What each token of a transcript sounds like, whether or not the lexicon has it."""

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from hmmtk import log
from hmmtk.data.normalise import Speller, Words, describe_guesses
from hmmtk.data.phones import in_units
from hmmtk.errors import InputError
from hmmtk.graphs.pronounce import units_of
from hmmtk.io.lexicon import SILENCE, Lexicon, Pronunciation, is_tag, spell
from hmmtk.io.orthography import is_punctuation
from hmmtk.io.text import excerpt
from hmmtk.models.model import Model

if TYPE_CHECKING:
    from hmmtk.data.g2p import G2pModel

MOST_ENTRIES_LEARNT = 10_000  # Letter-to-sound rules are learnt on every run that needs them.
LONGEST_GUESS, LONGEST_INITIALS = 60, 8  # Letters.
PHONES_OF_SYMBOL = 4  # As of a digit's name.
SPOKEN_MARKS = "%‰٪％&＆@#§¶/"  # Unicode counts these as punctuation.


@dataclass(frozen=True)
class Word:
    ways: tuple[Pronunciation, ...]
    pause: float | None = None  # The probability of one after it, if the lexicon says.


@dataclass(frozen=True)
class Sound:
    """One part of a token. A token may have several, as twenty-one does, or none, as a dash does."""

    readings: tuple[tuple[Word, ...], ...]  # The ways to say it.
    guessed: bool = False  # Then any speech may stand for it too.
    length: int = 1  # About how many phones it has.


class Pronouncer:
    """Looks in the lexicon, then spells or guesses. Usable from any thread."""

    def __init__(self, model: Model, lexicon: Lexicon) -> None:
        self._whole_words, self._units = model.whole_words, set(model.topology.units)
        self._lexicon = lexicon if model.whole_words else in_units(lexicon, self._units)
        self._speller, self._foreign = Speller(self._lexicon), dict[str, set[str]]()
        self._sounds: dict[tuple[str, bool], tuple[Sound, ...]] = {}
        self._lock = threading.Lock()

    def tokens(self, written: Sequence[str]) -> Words:
        """The parts of a transcript that get an interval each. See Speller.tokens."""
        with self._lock:
            return self._speller.tokens(written)

    def warn_of_guesses(self) -> None:
        """Say how the transcripts were read so far, and which of the lexicon's phones could not be used."""
        for line in describe_guesses(self._speller):
            log.warn(line)
        if phones := sorted(set[str]().union(*self._foreign.values())):
            log.warn(
                f"the model lacks {len(phones)} of the lexicon's phones, {excerpt(' '.join(phones))}, so the entries "
                f"of {len(self._foreign)} words, such as {excerpt(min(self._foreign))}, are not used; "
                "write them with the model's phones, which show-info lists"
            )

    def sounds(self, tokens: Sequence[str]) -> list[tuple[Sound, ...]]:
        has_case = any(map(str.islower, tokens))
        with self._lock:
            for token in tokens:
                if (token, has_case) not in self._sounds:
                    self._sounds[token, has_case] = self._sounds_of(token, has_case)
        return [self._sounds[token, has_case] for token in tokens]

    def missing(self, tokens: Sequence[str]) -> list[tuple[str, int, str]]:
        """The tokens that the lexicon lacks, most frequent first, with their counts and the phones used for them."""
        counts, rows = Counter(tokens).most_common(), []
        for (token, count), sounds in zip(counts, self.sounds([token for token, _ in counts]), strict=True):
            if any(sound.guessed for sound in sounds) and not self._is_numeral(token):
                words = (word for sound in sounds for reading in sound.readings[:1] for word in reading)
                rows.append((token, count, " ".join(phone for word in words for phone in word.ways[0].phones)))
        return rows

    def _is_numeral(self, token: str) -> bool:
        """Whether it has a reading in the lexicon's own words."""
        return any(all(map(self._listed, words)) for words in self._speller.readings(token))

    def _sounds_of(self, token: str, has_case: bool) -> tuple[Sound, ...]:
        """has_case: whether the text has lower case, so that capitals mean something."""
        if said := [reading for words in self._speller.readings(token) if (reading := self._reading(words))]:
            return (Sound(tuple(said), True, sum(len(word.ways[0].phones) for word in said[0])),)
        words = self._speller.words(token)
        sounds = [sound for word in words if (sound := self._sound(word, token.isupper() and has_case))]
        lost = [at for at, mark in enumerate(token) if mark in SPOKEN_MARKS and mark not in "".join(words)]
        if lost and len(words) < 2:
            sounds.insert(len(sounds) * any(map(str.isalnum, token[: lost[0]])), Sound((), True, PHONES_OF_SYMBOL))
        return tuple(sounds)

    def _reading(self, words: Words) -> tuple[Word, ...]:
        """Empty if one of the words cannot be read. A few new letters, as in MP3, are taken for initials."""
        sounds = [(sound, len(word) <= 3) for word in words if (sound := self._sound(word, False))]
        if not all(sound.readings for sound, _ in sounds):
            return ()
        return tuple(word for sound, is_short in sounds for word in sound.readings[-is_short])

    def _usable(self, phones: Sequence[str]) -> bool:
        return bool(phones) and self._units.issuperset(units_of(phones, self._whole_words))

    def _audible(self, word: str) -> list[Pronunciation]:
        listed = self._lexicon.entries.get(word, ())
        return [way._replace(phones=tuple(phone for phone in way.phones if phone != SILENCE)) for way in listed]

    def _listed(self, word: str) -> Word | None:
        ways = tuple(way for way in self._audible(word) if self._usable(way.phones))
        return Word(ways, self._lexicon.pauses.get(word)) if ways else None

    def _sound(self, word: str, in_capitals: bool) -> Sound | None:
        """None for a word that the lexicon says is silent."""
        if (audible := self._audible(word)) and not any(way.phones for way in audible):
            return None
        if listed := self._listed(word):
            return Sound(
                ((listed,), *(self._by_letters(word) if in_capitals else ())), False, len(listed.ways[0].phones)
            )
        if audible:
            needed = {unit for way in audible for unit in units_of(way.phones, self._whole_words)}
            self._foreign[word] = needed - self._units
        guess = [(Word((Pronunciation(phones),)),)] if self._usable(phones := self._guess(word)) else []
        length = sum(1 if mark.isalpha() else PHONES_OF_SYMBOL * (not is_punctuation(mark)) for mark in word)
        return Sound((*guess, *self._by_letters(word)), True, max(length, 1))

    def _by_letters(self, word: str) -> list[tuple[Word, ...]]:
        """Its reading as initials, if the lexicon has the letters' names."""
        letters = [mark for mark in word if not is_punctuation(mark)]
        if is_tag(word) or not 1 < len(letters) <= LONGEST_INITIALS:
            return []
        find = self._lexicon.match
        names = [name for letter in letters if (name := self._listed(find(f"{letter}.") or find(letter) or ""))]
        return [tuple(names)] if len(names) == len(letters) else []

    def _guess(self, word: str) -> tuple[str, ...]:
        letters = spell(word, self._lexicon.dotless_i)
        if self._whole_words or is_tag(word) or len(letters) > LONGEST_GUESS or any(map(str.isnumeric, letters)):
            return ()
        known = [letter for letter in letters if letter in self._letters]
        if 2 * len(known) <= len(letters):  # Another script.
            from anyascii import anyascii

            return self._guess(roman) if not self._is_spelt and (roman := anyascii(word)) != word else ()
        if self._is_spelt and len(known) == len(letters):
            return letters
        return self._rules.pronounce(word) if self._rules else ()

    @cached_property
    def _sample(self) -> Lexicon:
        words = sorted(self._lexicon.entries)
        return Lexicon({word: self._lexicon.entries[word] for word in words[:: 1 + len(words) // MOST_ENTRIES_LEARNT]})

    @cached_property
    def _letters(self) -> set[str]:
        return {letter for word in self._sample.entries for letter in spell(word, self._lexicon.dotless_i)}

    @cached_property
    def _is_spelt(self) -> bool:
        dotless_i = self._lexicon.dotless_i
        return all(ways[0].phones == spell(word, dotless_i) for word, ways in self._sample.entries.items())

    @cached_property
    def _rules(self) -> "G2pModel | None":
        from hmmtk.data.g2p import guessing_rules

        try:
            return guessing_rules(self._lexicon)
        except InputError:
            return None

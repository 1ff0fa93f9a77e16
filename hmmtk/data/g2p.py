"""Letter-to-sound conversion: an n-gram of graphones, learnt from a lexicon (after Bisani and Ney 2008)."""

import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats, Ints
from hmmtk.data.graphones import align_letters
from hmmtk.errors import InputError
from hmmtk.io.cache import digest, made_once, own_code
from hmmtk.io.lexicon import SILENCE, Lexicon, Pronunciation, is_tag, spell
from hmmtk.io.records import load_record, require, require_array, save_record

DEFAULT_ORDER = 7
MAX_ORDER = 12
MOST_LEARNT_AGAIN, MOST_LEARNT = 10_000, 45_000  # Words.

_BOUNDARY = 0  # The graphone between words.
_BEAM = 30
_LONGEST_WORD = 60  # Letters; longer words are not learnt from.


class _Grams(NamedTuple):
    """The n-grams of one order. An n-gram's number is its place in keys."""

    keys: Ints  # Sorted: the number of the history, an (n-1)-gram, times the graphones, plus the last graphone.
    discounted: Floats  # (n-grams,)
    backoff: Floats  # (histories + 1,); the last is 1, for a history that was never seen.


def _letters(word: str) -> str:
    """Accents become letters of their own and Hangul falls into its jamo, so that rare ones share what is learnt."""
    return unicodedata.normalize("NFD", "".join(spell(word)))


def _discounts(counts: Ints) -> Floats:
    """What modified Kneser-Ney smoothing takes from each count (Chen and Goodman 1998)."""
    having = np.bincount(np.minimum(counts, 5), minlength=6)[1:5] + 1.0
    times = np.arange(1, 4)
    taken = times - (times + 1) * having[0] / (having[0] + 2 * having[1]) * having[1:] / having[:-1]
    return np.clip(taken, 0.3, times - 0.05)[np.minimum(counts, 3) - 1]


def _estimate(sequence: Ints, size: int, order: int) -> list[_Grams]:
    """An interpolated Kneser-Ney model of words of `size` kinds of graphone, with a boundary around each word."""
    history = np.zeros(len(sequence), np.int64)  # The number of the (n-1)-gram before each place, or -1.
    ending = history
    tables: list[tuple[Ints, Ints]] = []
    for _ in range(order):
        places = np.flatnonzero(history >= 0)
        if len(places) == 0:
            break
        keys, numbers, counts = np.unique(
            history[places] * size + sequence[places], return_inverse=True, return_counts=True
        )
        if tables:  # A shorter n-gram counts the graphones that precede it, unless it begins the word.
            suffixes = np.empty(len(keys), np.int64)
            suffixes[numbers] = ending[places]
            kinds = np.bincount(suffixes, minlength=len(tables[-1][0]))
            np.copyto(tables[-1][1], kinds, where=kinds > 0)
        ending = np.full(len(sequence), -1)
        ending[places] = numbers
        history = np.concatenate([[-1], np.where((sequence == _BOUNDARY) & bool(tables), -1, ending)[:-1]])
        tables.append((keys, counts))
    grams: list[_Grams] = []
    for keys, counts in tables:
        histories = len(grams[-1].keys) if grams else 1
        taken, owner = _discounts(counts), keys // size
        totals, freed = (np.bincount(owner, values, histories + 1) for values in (counts, taken))
        backoff = np.where(totals > 0, freed / np.maximum(totals, 1), 1)
        grams.append(_Grams(keys, (counts - taken) / totals[owner], backoff))
    return grams


@dataclass(frozen=True, eq=False)
class G2pModel:
    """The aligned lexicon itself, which is far smaller than the n-gram that is counted from it on first use."""

    order: int
    letters: tuple[str, ...]  # Of each graphone. Graphone 0 is the boundary between words.
    sounds: tuple[str, ...]  # The phones of each graphone, with spaces between them.
    sequence: Ints  # The graphones of every word from last to first, with a boundary on each side of each word.

    def check(self) -> None:
        require(1 <= self.order <= MAX_ORDER, "order")
        require(len(self.letters) == len(self.sounds) and any(map(str.split, self.sounds[1:])), "graphones")
        require_array(self.sequence, np.int32, (None,), "sequence")
        require(np.array_equal(np.unique(self.sequence), np.arange(len(self.letters))), "sequence out of range")

    @cached_property
    def _grams(self) -> list[_Grams]:
        return _estimate(self.sequence, len(self.letters), self.order)

    @cached_property
    def _choices(self) -> dict[str, Ints]:
        choices: dict[str, list[int]] = {}
        for graphone, letter in enumerate(self.letters[1:], 1):
            choices.setdefault(letter, []).append(graphone)
        return {letter: np.array(graphones) for letter, graphones in choices.items()}

    @cached_property
    def _phones(self) -> list[str]:
        """Most frequent first."""
        counts: Counter[str] = Counter()
        for sound, count in zip(self.sounds[1:], np.bincount(self.sequence)[1:], strict=True):
            counts.update(dict.fromkeys(sound.split(), int(count)))
        return [phone for phone, _ in counts.most_common()]

    def _advance(self, histories: Ints, graphones: Ints) -> tuple[Floats, Ints]:
        """The probability of each graphone after its history, and the histories that result.

        histories: (orders, hypotheses), the number of the last 0, 1, 2... graphones as an n-gram, or -1.
        """
        size = len(self.letters)
        probability = np.full(len(graphones), 1 / size)
        extended = np.zeros((len(histories) + 1, len(graphones)), np.int64)
        for order, grams in enumerate(self._grams):
            keys = histories[order] * size + graphones
            places = np.minimum(grams.keys.searchsorted(keys), len(grams.keys) - 1)
            seen = grams.keys[places] == keys
            probability = grams.discounted[places] * seen + grams.backoff[histories[order]] * probability
            extended[order + 1] = np.where(seen, places, -1)
        return probability, extended[:-1]

    def _search(self, letters: list[str]) -> list[list[str]]:
        """The phones of each letter on the best path that is not wholly silent, if the beam holds one."""
        histories = np.full((len(self._grams), 1), -1)
        histories[:2] = 0  # No graphone, and the boundary alone.
        scores = np.zeros(1)
        steps = []
        for choices in (*(self._choices[letter] for letter in reversed(letters)), np.array([_BOUNDARY])):
            parents, graphones = np.repeat(np.arange(len(scores)), len(choices)), np.tile(choices, len(scores))
            probability, histories = self._advance(histories[:, parents], graphones)
            scores = scores[parents] + np.log(probability)
            kept = np.argsort(-scores, kind="stable")[:_BEAM]
            scores, histories = scores[kept], histories[:, kept]
            steps.append((parents[kept], graphones[kept]))
        for hypothesis in range(len(scores)):
            path = []
            for parents, graphones in reversed(steps):
                path.append(self.sounds[graphones[hypothesis]].split())
                hypothesis = parents[hypothesis]
            if any(path[1:]):
                break
        return path[1:]

    def _guess(self, letter: str) -> list[str]:
        """For a letter that the lexicon never had: a phone of that name, else the commonest; a mark is silent."""
        if not letter.isalnum():
            return []
        return [next((phone for phone in self._phones if phone.lower() == letter), self._phones[0])]

    def pronounce(self, word: str) -> tuple[str, ...]:
        """The likeliest pronunciation of any word in any script: never empty, and only of the lexicon's phones."""
        letters = [
            plain
            for letter in _letters(word)
            for plain in (letter if letter in self._choices else unicodedata.normalize("NFKD", letter.casefold()))
        ]
        sounds = iter(self._search([letter for letter in letters if letter in self._choices]))
        runs = [next(sounds) if letter in self._choices else self._guess(letter) for letter in letters]
        return tuple(phone for run in runs for phone in run) or (self._phones[0],)


def train_g2p(lexicon: Lexicon, order: int = DEFAULT_ORDER) -> G2pModel:
    """Learn from every pronunciation but those of tags, such as <unk>, and of silence."""
    entries = {
        (letters, way.phones)
        for word, ways in lexicon.entries.items()
        if not is_tag(word) and 0 < len(letters := _letters(word)) <= _LONGEST_WORD
        for way in ways
        if way.phones and SILENCE not in way.phones
    }
    graphones, paths = align_letters(sorted(entries)) if entries else ([], [])
    if not graphones:
        raise InputError("the lexicon has no word whose phones follow its letters; add some for letter-to-sound rules")
    words = [np.pad(path[:, ::-1] + 1, ((0, 0), (0, 1))).ravel() for path in paths]
    return G2pModel(
        order,
        ("", *(letter for letter, _ in graphones)),
        ("", *(" ".join(phones) for _, phones in graphones)),
        np.concatenate([[_BOUNDARY], *words]).astype(np.int32),
    )


def guessing_rules(lexicon: Lexicon) -> G2pModel:
    """Those for the odd word that a lexicon lacks. A large lexicon's are learnt from a sample, once, and cached."""
    if len(lexicon.entries) <= MOST_LEARNT_AGAIN:
        return train_g2p(lexicon)
    words = sorted(lexicon.entries)[:: 1 + len(lexicon.entries) // MOST_LEARNT]
    sample = Lexicon({word: lexicon.entries[word] for word in words})
    text = "\n".join(" ".join((word, *way.phones)) for word, ways in sample.entries.items() for way in ways)
    name, file = f"g2p-{digest(own_code('data/g2p.py', 'data/graphones.py'), text)}", "g2p.npz"
    return load_record(made_once(name, [file], lambda at: save_record(at / file, train_g2p(sample))) / file, G2pModel)


def extend_lexicon(lexicon: Lexicon, words: Iterable[str], model: G2pModel) -> Lexicon:
    """The lexicon with a pronunciation for each of the words that it lacks."""
    added = {word: (Pronunciation(model.pronounce(word)),) for word in words if word not in lexicon.entries}
    return Lexicon(lexicon.entries | added, lexicon.pauses)


def with_guesses(lexicon: Lexicon, words: Iterable[str], where: object) -> Lexicon:
    """The same by the lexicon's own rules, for the words that have letters. Each guess is reported."""
    if not (new := [word for word in sorted(set(words)) if any(map(str.isalpha, word)) and not lexicon.find(word)]):
        return lexicon
    lexicon = extend_lexicon(lexicon, new, guessing_rules(lexicon))
    for word in new:
        log.warn(f"{where}: the lexicon lacks {word}, so it is taken to be {' '.join(lexicon.entries[word][0].phones)}")
    return lexicon

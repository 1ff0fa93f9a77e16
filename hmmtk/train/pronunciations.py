"""The probabilities of a lexicon's pronunciations, and of a pause after each word, counted along best paths."""

import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.errors import InputError
from hmmtk.graphs.graph import SILENCE_WORD
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.lexicon import Lexicon
from hmmtk.io.records import require, require_array
from hmmtk.models.model import Model
from hmmtk.models.tree import POSITIONS
from hmmtk.search.alignment import align_path
from hmmtk.train.accumulators import Setup, UtteranceStatistics

BEFORE_WORD, BEFORE_PAUSE, LAST = 0, 1, 2


def _checksum(units: Ints) -> int:
    return zlib.crc32(units.astype("<i4").tobytes())


@dataclass(frozen=True, eq=False)
class PronunciationStatistics:
    rows: Ints  # (kinds, 4) int64: a word's number, a checksum of its units, what follows it, and how often

    @classmethod
    def of(cls, rows: Iterable[list[int]]) -> "PronunciationStatistics":
        counts = Counter[tuple[int, ...]]()
        for *kind, count in rows:
            counts[tuple(kind)] += count
        return cls(np.array([(*kind, count) for kind, count in sorted(counts.items())], np.int64).reshape(-1, 4))

    def plus(self, other: "PronunciationStatistics") -> "PronunciationStatistics":
        return self.of(self.rows.tolist() + other.rows.tolist())

    def check(self) -> None:
        require_array(self.rows, np.int64, (None, 4), "counts of pronunciations")
        require((self.rows >= 0).all() and (self.rows[:, 2] <= LAST).all(), "counts of pronunciations")


class PronunciationAccumulator:
    @dataclass(frozen=True)
    class Settings:
        pass

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.topology, self.counts = setup.model.topology, Counter[tuple[int, int, int]]()

    def add(self, evidence: UtteranceStatistics) -> None:
        alignment = align_path(evidence.posteriors.path, self.topology)
        first = alignment.word_of_phone.searchsorted(np.arange(len(alignment.words) + 1)).tolist()
        spoken = np.flatnonzero(alignment.words > SILENCE_WORD).tolist()
        for at in spoken:
            follows = LAST if at == spoken[-1] else BEFORE_WORD if alignment.units[first[at + 1]] else BEFORE_PAUSE
            self.counts[int(alignment.words[at]), _checksum(alignment.units[first[at] : first[at + 1]]), follows] += 1

    def result(self) -> PronunciationStatistics:
        return PronunciationStatistics.of([*kind, count] for kind, count in self.counts.items())


@dataclass(frozen=True)
class LexiconSettings:
    prior_count: float = 1.0  # Uses that each pronunciation is credited with.
    pause_prior_count: float = 4.0  # Uses of each word that are taken to have the corpus's share of pauses.

    def __post_init__(self) -> None:
        if not (0 < self.prior_count < 1e12 and 0 < self.pause_prior_count < 1e12):
            raise InputError("lexicon settings: the prior counts must be positive and finite")


def update_lexicon(
    model: Model, lexicon: Lexicon, statistics: PronunciationStatistics, settings: LexiconSettings, where: object
) -> Lexicon:
    """A word's commonest pronunciation gets 1, so that having several costs it nothing.

    The pause after an utterance's last word says nothing of that word, and is not counted.
    """
    vocabulary = make_vocabulary(model, lexicon)
    uses, follows = Counter[tuple[int, int]](), np.zeros((len(vocabulary.words), LAST + 1))
    for word, checksum, kind, count in statistics.rows.tolist():
        uses[word, checksum] += count
        follows[word if word < len(follows) else SILENCE_WORD, kind] += count
    usual = (follows[:, BEFORE_PAUSE].sum() + model.silence_probability) / (follows[:, :LAST].sum() + 1)
    prior = settings.pause_prior_count
    pauses = (follows[:, BEFORE_PAUSE] + prior * usual) / (follows[:, :LAST].sum(1) + prior)

    entries, units, matched = {}, np.split(vocabulary.phones // POSITIONS, vocabulary.first_phone[1:-1]), 0
    for number, word in enumerate(vocabulary.words[1:], 1):
        ways, first = lexicon.entries[word], vocabulary.first_pronunciation[number]
        counts = [uses[number, _checksum(own)] for own in units[first : first + len(ways)]]
        matched += sum(counts)
        shares = [count + settings.prior_count * way.probability for count, way in zip(counts, ways, strict=True)]
        probabilities = [max(round(share / max(shares), 4), 1e-4) for share in shares]
        entries[word] = tuple(way._replace(probability=it) for way, it in zip(ways, probabilities, strict=True))
    if matched < uses.total():
        raise InputError(f"{where}: the graphs were compiled from another lexicon; give that one")
    return Lexicon(
        lexicon.entries | entries, dict(zip(vocabulary.words[1:], pauses[1:].round(4).tolist(), strict=True))
    )

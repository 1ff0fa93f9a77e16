"""Co-occurrence smoothing of a codebook's probabilities, by deleted interpolation (Normandin 1991, 3.3.2)."""

import zlib
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.store import original_name
from hmmtk.io.records import require_finite
from hmmtk.train.accumulators import Setup, UtteranceStatistics

ITERATIONS = 30
PRIOR_FRAMES = 20.0  # Of all distributions' interpolation weights, added to each one's.


@dataclass(frozen=True)
class HalfCounts:
    weights: tuple[Floats, ...]  # By stream, the counts of about half of the speech.

    def check(self) -> None:
        for counts in self.weights:
            require_finite(counts, (None,), "counts of half of the speech")


class HalfAccumulator:
    """Names decide the halves, so that the number of jobs does not. A copy goes with its original."""

    @dataclass(frozen=True)
    class Settings:
        by: Literal["utterance", "speaker"] = "utterance"

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.by_speaker = settings.by == "speaker"
        self.total = HalfCounts(tuple(np.zeros(len(stream.weights)) for stream in setup.model.streams))

    def add(self, evidence: UtteranceStatistics) -> None:
        name = evidence.example.speaker if self.by_speaker else evidence.example.name
        if zlib.crc32(original_name(name).encode("utf-8", "surrogateescape")) % 251 % 2:
            for counts, shares in zip(self.total.weights, evidence.likelihood, strict=True):
                counts += np.bincount(shares.mixture_weights, shares.weights, len(counts))

    def result(self) -> HalfCounts:
        return self.total


def _relative(counts: Floats) -> Floats:
    """Rows that sum to one; uniform where there are no counts."""
    counts = counts + 1e-30
    return counts / counts.sum(-1, keepdims=True)


def co_occurrence(counts: Floats) -> Floats:
    """Eq. 3.4: row j is what the distributions that emit codeword j emit. counts: (distributions, codewords)."""
    return _relative(counts.T @ _relative(counts))


def estimates(counts: Floats) -> Floats:
    """(3, distributions, codewords): relative frequencies, those smoothed by eq. 3.5, and uniform."""
    own = _relative(counts)
    return np.stack([own, own @ co_occurrence(counts), np.full(own.shape, 1 / own.shape[1])])


def deleted_interpolation(first: Floats, second: Floats) -> Floats:
    """(3, distributions) the mix of `estimates` under which each half's best predict the other's counts."""
    predictions = np.concatenate([estimates(first), estimates(second)], axis=2)
    held_out = np.concatenate([second, first], axis=1)
    mix = np.full((3, len(first)), 1 / 3)
    for _ in range(ITERATIONS):
        parts = mix[:, :, None] * predictions
        credit = (parts * (held_out / parts.sum(0))).sum(2)
        mix = _relative(credit.T + PRIOR_FRAMES * _relative(credit.sum(1))).T
    return mix


def interpolated(counts: Floats, mix: Floats) -> Floats:
    """Eq. 3.6, with a third, uniform term."""
    return (mix[:, :, None] * estimates(counts)).sum(0)

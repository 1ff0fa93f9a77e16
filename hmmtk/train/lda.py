"""Linear discriminant analysis of spliced frames, with the model's distributions as its classes."""

from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import DamagedRecord, InputError
from hmmtk.features.linear import MAX_SPLICE, Projection, splice
from hmmtk.io.records import require, require_finite
from hmmtk.kernels.mixtures import add_rows
from hmmtk.train.accumulators import Setup, UtteranceStatistics


@dataclass(frozen=True)
class LdaStatistics:
    sums: Floats  # (classes, width + 1), the last column their frames
    scatter: Floats  # (width, width) of all frames

    def check(self) -> None:
        require_finite(self.sums, (None, len(self.scatter) + 1), "classes' sums")
        require_finite(self.scatter, (len(self.scatter),) * 2, "scatter")


class LdaAccumulator:
    takes_batches = True

    @dataclass(frozen=True)
    class Settings:
        context: int = 4  # Frames on either side.
        silence_weight: float = 0.3

    def __init__(self, setup: Setup, settings: Settings) -> None:
        if not 0 <= settings.context <= MAX_SPLICE:
            raise InputError(f"--also lda: context must be from 0 to {MAX_SPLICE}")
        self.columns, self.context = setup.model.front_end.static_dims, settings.context
        self.class_weights = np.where(setup.model.unit_of_distribution == 0, settings.silence_weight, 1.0)
        width = self.columns * (2 * self.context + 1)
        self.total = LdaStatistics(np.zeros((len(self.class_weights), width + 1)), np.zeros((width, width)))

    def add(self, evidence: UtteranceStatistics) -> None:
        assert evidence.posteriors.reference
        cells = evidence.posteriors.reference.occupancy
        spliced = evidence.example.mapped(lambda features: splice(features[:, : self.columns], self.context))
        weights = cells.weights * self.class_weights[cells.distributions] * evidence.example.scores.heard[cells.frames]
        extended = np.column_stack([spliced, np.ones(len(spliced))])
        add_rows(self.total.sums, cells.distributions, extended, cells.frames, weights)
        scaled = extended[:, :-1] * np.sqrt(np.bincount(cells.frames, weights, len(spliced)))[:, None]
        self.total.scatter[:] += scaled.T @ scaled

    def result(self) -> LdaStatistics:
        return self.total


def covariances(statistics: LdaStatistics) -> tuple[Floats, Floats, Floats]:
    """The mean, and the covariances within and between classes."""
    counts, sums = statistics.sums[:, -1], statistics.sums[:, :-1]
    require(counts.sum() > 0, "no speech in the statistics")
    mean, explained = sums.sum(0) / counts.sum(), sums.T @ (sums / np.maximum(counts, 1e-10)[:, None])
    return mean, (statistics.scatter - explained) / counts.sum(), explained / counts.sum() - np.outer(mean, mean)


def dims_for(frames: int) -> int:
    """40 for up to a quarter of an hour of speech, 44 for half an hour and 50 from an hour and a half."""
    return int(np.clip(round(40 + 4 * np.log2(max(frames, 1) / 90_000)), 40, 50))


def estimate_lda(statistics: LdaStatistics, columns: int, dims: int) -> Projection:
    """The leading solutions of between v = lambda within v, with unit variance within classes and zero mean."""
    mean, within, between = covariances(statistics)
    ridge = 1e-8 * np.trace(within) / len(within) + 1e-12
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(within + ridge * np.eye(len(within))))
        directions = np.linalg.eigh(whiten @ between @ whiten.T)[1].T[::-1][:dims] @ whiten
    except np.linalg.LinAlgError:
        raise DamagedRecord("LDA statistics that no frames could give") from None
    directions *= np.sign(directions[np.arange(len(directions)), np.abs(directions).argmax(1)])[:, None]
    return Projection(columns, len(mean) // columns // 2, np.column_stack([directions, -directions @ mean]))

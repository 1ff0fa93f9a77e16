"""One semi-tied covariance (MLLT): the rotation of the features under which diagonal Gaussians fit best."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.linear import Projection
from hmmtk.io.records import require, require_finite
from hmmtk.models.model import Model
from hmmtk.train.accumulators import Setup, UtteranceStatistics
from hmmtk.train.row_transforms import RowStatistics, diagonal_stream, weighted_scatter

PENDING_FRAMES = 8192


@dataclass(frozen=True)
class MlltStatistics:
    count: float
    gram: Floats  # (dims, dims, dims): frames' scatter about their Gaussians, over each dimension's variance

    def rows(self) -> RowStatistics:
        return RowStatistics(self.count, np.zeros(self.gram.shape[:2]), self.gram)

    def check(self) -> None:
        require_finite(self.gram, (len(self.gram),) * 3, "MLLT statistics")


class MlltAccumulator:
    takes_batches = True

    @dataclass(frozen=True)
    class Settings:
        frames: int = 80_000  # About as many are sampled.
        silence_weight: float = 0.0

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.stream = diagonal_stream(setup.model, "MLLT")
        silent = setup.model.unit_of_distribution[self.stream.distribution_of_weight] == 0
        self.weights = np.where(silent, settings.silence_weight, 1.0)
        self.spacing = max(1.0, setup.frames / max(settings.frames, 1))
        self.count, self.gram = 0.0, np.zeros((self.stream.dims,) * 3)
        self.pending: list[tuple[Floats, Floats]] = []

    def add(self, evidence: UtteranceStatistics) -> None:
        (shares,) = evidence.reference
        if not len(shares.weights):  # All is a pause.
            return
        # Evenly spaced points along the summed weights: an unbiased sample that needs no random numbers.
        running = np.cumsum(shares.weights * self.weights[shares.mixture_weights])
        chosen = np.searchsorted(running, np.arange(self.spacing * 0.382, running[-1], self.spacing))
        gaussians = shares.components[chosen]
        offsets = evidence.example.scores.features[shares.frames[chosen]] - self.stream.means[gaussians]
        self.pending.append((offsets, self.spacing / self.stream.variances[gaussians]))
        self.count += self.spacing * len(chosen)
        if sum(len(offsets) for offsets, _ in self.pending) >= PENDING_FRAMES:
            self.result()

    def result(self) -> MlltStatistics:
        if self.pending:
            self.gram += weighted_scatter(*map(np.concatenate, zip(*self.pending, strict=True)))
            self.pending = []
        return MlltStatistics(self.count, self.gram)


def rotated(model: Model, statistics: MlltStatistics) -> tuple[Model, float]:
    """The model in the rotated space, and the gain in log-likelihood for each frame."""
    stream, rows = diagonal_stream(model, "MLLT"), statistics.rows()
    require(len(rows.gram) == stream.dims, "MLLT statistics")
    if rows.count < 10 * stream.dims:
        return model, 0.0
    rotation = rows.solve(sweeps=50)
    gain = (rows.objective(rotation) - rows.objective(np.eye(stream.dims))) / rows.count
    # With a determinant of 1, likelihoods before and after can be compared.
    scale = np.exp(-np.linalg.slogdet(rotation)[1] / stream.dims)
    rotation *= scale
    projection = model.projection or Projection(model.dims, 0, np.eye(model.dims, model.dims + 1))
    stream = replace(stream, means=stream.means @ rotation.T, variances=stream.variances * scale**2)
    return replace(model, streams=(stream,), projection=replace(projection, matrix=rotation @ projection.matrix)), gain

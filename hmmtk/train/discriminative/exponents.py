"""Codebook exponents and frame weights, learnt by gradient ascent on the MMI objective (Normandin 1991, 4.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of, sum_by
from hmmtk.errors import InputError
from hmmtk.io.records import require, require_finite
from hmmtk.models.frame_exponents import FrameExponents
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream, single_gaussians
from hmmtk.train.accumulators import Setup, UtteranceStatistics

LABELLER_VARIANCE_FLOOR = 0.05  # As a share of the average variance.


@dataclass(frozen=True)
class ExponentStatistics:
    """A model without frame exponents has one class."""

    slopes: Floats  # (classes, streams) the objective's derivatives by the products of the two kinds of exponent
    frames: Floats  # (classes,)

    def check(self) -> None:
        require_finite(self.frames, (None,), "frames of each class")
        require_finite(self.slopes, (len(self.frames), None), "slopes of the exponents")


def class_table(model: Model) -> Floats:
    return model.frame_exponents.table if model.frame_exponents else np.ones((1, 1))


class ExponentAccumulator:
    """Eq. 4.57: each stream's log probabilities, weighted by the reference's posteriors less the competitors'."""

    @dataclass(frozen=True)
    class Settings:
        pass

    def __init__(self, setup: Setup, settings: Settings) -> None:
        if setup.criterion.name == "ml":
            raise InputError("--also exponents: likelihood cannot train exponents; add --criterion mmi")
        self.model, self.scale = setup.model, 1 / setup.criterion.lm_weight
        classes = len(class_table(self.model))
        self.total = ExponentStatistics(np.zeros((classes, len(self.model.streams))), np.zeros(classes))

    def add(self, evidence: UtteranceStatistics) -> None:
        observations, posteriors, total = evidence.example.scores.features, evidence.posteriors, self.total
        labelled = self.model.frame_exponents
        classes = labelled.classes(observations) if labelled else np.zeros(len(observations), np.int64)
        total.frames[:] += np.bincount(classes, minlength=len(total.frames))
        sides = (1, posteriors.reference, evidence.reference), (-1, posteriors.competitor, evidence.competitor)
        for sign, side, shares in sides:
            assert side
            scores = np.column_stack([own.cell_scores for own in shares]) * side.occupancy.weights[:, None]
            total.slopes[:] += sign * self.scale * sum_by(classes[side.occupancy.frames], scores, len(total.frames))

    def result(self) -> ExponentStatistics:
        return self.total


def exponent_gradients(model: Model, statistics: ExponentStatistics) -> tuple[Floats, Floats]:
    """By the streams' own exponents, and by the table of frame exponents (eqs. 4.66 and 4.67)."""
    table, own = class_table(model), np.array([stream.exponent for stream in model.streams])
    require(statistics.slopes.shape == (len(table), len(own)), "statistics of other exponents")
    by_table = statistics.slopes * own
    return (statistics.slopes * table).sum(0), by_table if table.shape[1] > 1 else by_table.sum(1, keepdims=True)


def ascended(values: Floats, slopes: Floats, usage: Floats, step: float) -> Floats:
    """A step up the gradient that changes no value by more than this share of it, and keeps sum(usage * values).

    Scaling all exponents only sharpens posteriors, which is the language weight's job, so that direction is left out.
    """
    direction = slopes - usage * (slopes * usage).sum() / max((usage**2).sum(), 1e-300)
    largest = np.abs(direction / values).max()
    return values + step / largest * direction if largest > 1e-9 * np.abs(slopes / values).max() else values


def with_exponents(model: Model, own: Sequence[float], labelled: FrameExponents | None) -> Model:
    streams = tuple(replace(stream, exponent=float(value)) for stream, value in zip(model.streams, own, strict=True))
    return replace(model, streams=streams, frame_exponents=labelled)


def updated_exponents(model: Model, statistics: ExponentStatistics, step: float) -> Model:
    """A table with a column for each stream makes the streams' own exponents redundant, so those then stay."""
    by_stream, by_table = exponent_gradients(model, statistics)
    own, labelled = np.array([stream.exponent for stream in model.streams]), model.frame_exponents
    if by_table.shape[1] == 1 and own.min() > 0:
        own = ascended(own, by_stream, np.ones(len(own)), step)
    if labelled:
        usage = np.broadcast_to(statistics.frames[:, None], by_table.shape)
        labelled = replace(labelled, table=ascended(labelled.table, by_table, usage, step))
    return with_exponents(model, own.tolist(), labelled)


def codeword_weights(stream: Stream) -> FrameExponents:
    """A weight of one for each of a codebook's codewords (5.4.3.4)."""
    labeller = single_gaussians(stream.means, stream.variances, stream.first_column)
    return FrameExponents(labeller, np.ones((len(stream.means), 1)))


def class_exponents(classes: Ints, moments: Floats, streams: int) -> FrameExponents:
    """Exponents of one, with a Gaussian mixture for each class in place of the thesis's network (5.4.3.3).

    Each row of moments (frames, sums, squares) becomes a Gaussian of its row's class.
    """
    order = np.argsort(classes, kind="stable")
    counts = moments[order, :1]
    means, squares = np.split(moments[order, 1:] / counts, 2, axis=1)
    variances = squares - means**2
    variances = np.maximum(variances, np.maximum(LABELLER_VARIANCE_FLOOR * variances.mean(0), 1e-6))
    sizes = np.unique(classes, return_counts=True)[1]
    pools = offsets_of(sizes).astype(np.int32), np.arange(len(sizes), dtype=np.int32)
    labeller = Stream("diagonal", 0, means, variances, *pools, counts[:, 0] / counts.sum())
    return FrameExponents(labeller, np.ones((len(sizes), streams)))

"""The maximum-likelihood M-step (Normandin 1991, 2.5), with the floors of its section 3.3."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Bools, Floats
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.train.statistics import Counts, StreamCounts
from hmmtk.train.update import Moments, diagonals, floored, pulled, rows

LARGE_CORPUS_FRAMES = 1_000_000  # About three hours.
MOST_SHRINKAGE = 35.0  # Frames.


def smallness(frames: float) -> float:
    """From 1 for no speech to 0 for a large corpus. A small one does best with many Gaussians of like shape."""
    return max(1 - frames / LARGE_CORPUS_FRAMES, 0.0)


def shrinkage_for(frames: float) -> float:
    return MOST_SHRINKAGE * smallness(frames)


@dataclass(frozen=True)
class MlSettings:
    min_count: float = 3.0  # Frames. A state, distribution or Gaussian with fewer keeps its parameters.
    transition_floor: float = 0.01
    weight_floor: float = 1e-5  # Of mixture weights and discrete probabilities.
    variance_floor: float = 0.005  # As a share of the variance of all the data.
    variance_prior: float = 3.0  # Frames of the average variance that each Gaussian's is mixed with.
    # Variance shrinkage: the same in logs, which leaves truly narrow dimensions narrow. None follows the corpus.
    variance_shrinkage: float | None = None
    tie_variances: bool = False  # Give a pool's Gaussians their average variance.


def reestimated_transitions(model: Model, counts: Floats, settings: MlSettings) -> Floats:
    topology = model.topology
    totals = np.bincount(topology.state_of_arc, counts)[topology.state_of_arc]
    estimates = np.maximum(counts / np.maximum(totals, 1e-300), settings.transition_floor)
    return topology.normalised(np.where(totals > settings.min_count, estimates, model.transitions))


def reestimated_weights(stream: Stream, counts: Floats, settings: MlSettings) -> Floats:
    seen = (stream.per_distribution(counts) > settings.min_count)[stream.distribution_of_weight]
    return stream.normalised(
        np.where(seen, np.maximum(stream.normalised(counts), settings.weight_floor), stream.weights)
    )


def overall_variance(moments: Moments) -> Floats:
    total = max(moments.counts.sum(), 1e-300)
    return np.maximum(diagonals(moments.squares).sum(0) / total - (moments.sums.sum(0) / total) ** 2, 1e-6)


def reestimated_gaussians(
    stream: Stream, moments: Moments, settings: MlSettings, spoken: Bools | None = None
) -> tuple[Floats, Floats]:
    """spoken: the distributions of speech. The floor comes from their Gaussians alone; by default from all."""
    speech = np.ones(len(stream.means), bool)
    if spoken is not None and moments.counts @ (own := stream.per_component(spoken[stream.distribution_of_weight]) > 0):
        speech = own
    seen = moments.counts > settings.min_count
    means, variances = moments.gaussians()
    counts = rows(moments.counts, variances)
    scatter = counts * variances
    if settings.tie_variances:
        first, sizes = stream.first_component[:-1], np.diff(stream.first_component)
        scatter, counts = (np.repeat(np.add.reduceat(array, first), sizes, axis=0) for array in (scatter, counts))
    average = scatter.sum(0) / max(counts.sum(), 1e-300)
    prior = settings.variance_prior
    if stream.kind == "full":  # Shrink towards the Gaussian's own diagonal too: it has many more parameters.
        frames = prior * stream.dims / 2
        scatter = scatter + frames * np.eye(stream.dims) * scatter / np.maximum(counts, 1e-300)
        counts = counts + frames
    variances = (scatter + prior * average) / np.maximum(counts + prior, 1e-300)
    variances = pulled(variances, counts.ravel(), settings.variance_shrinkage or 0.0)
    variances = floored(variances, np.maximum(settings.variance_floor * overall_variance(moments * speech), 1e-12))
    return np.where(seen[:, None], means, stream.means), np.where(rows(seen, variances), variances, stream.variances)


def reestimated_stream(
    stream: Stream, counts: StreamCounts, settings: MlSettings, spoken: Bools | None = None
) -> Stream:
    weights = reestimated_weights(stream, counts.weights, settings)
    if stream.kind == "discrete":
        return replace(stream, weights=weights)
    means, variances = reestimated_gaussians(stream, Moments.counted(stream, counts), settings, spoken)
    return replace(stream, weights=weights, means=means, variances=variances)


def reestimated(model: Model, counts: Counts, settings: MlSettings) -> Model:
    spoken = model.unit_of_distribution > 0
    streams = tuple(
        reestimated_stream(*pair, settings, spoken) for pair in zip(model.streams, counts.streams, strict=True)
    )
    transitions = reestimated_transitions(model, counts.transitions, settings)
    return replace(model, streams=streams, transitions=transitions, selection=None)

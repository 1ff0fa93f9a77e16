"""The sizes of continuous mixtures: shared out by occupancy, and reached by merging and splitting."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.models.stream import Stream
from hmmtk.train.ml import smallness
from hmmtk.train.update import diagonals, outer, rows

SPLIT_DISTANCE = 0.1  # Standard deviations.
OVERSHOOT = 0.8  # Of a step of EM. From 1 it would diverge.
MOST_GAUSSIANS = 200_000  # By default. Every job's statistics are as large as the model.


@dataclass(frozen=True)
class MixingSettings:
    gaussians: int = 0  # In all. 0 follows the amount of data.
    size: float | None = None  # Multiplies the number that follows the data. None is that of size_for.
    growth: float = 2.0  # The most that one pass multiplies the number of Gaussians by.
    power: float = 0.3  # A distribution's share goes with this power of its frames.
    frames_per_gaussian: float = 25.0  # The fewest, on average, in a distribution.
    merge_count: float = 6.0  # A Gaussian with fewer frames is merged into its nearest neighbour.


def gaussians_for(frames: float) -> float:
    """About 700 for ten minutes of speech, 4,000 for an hour and 35,000 for ten hours."""
    return min(frames / 85, 0.9 * frames**0.7, MOST_GAUSSIANS)


def size_for(frames: float, speakers: float) -> float:
    """What multiplies that number for a small corpus: up to 3.5 for one or two speakers, and 1.3 for many.

    A few speakers will be heard again, so their detail is worth learning. That of many fits held-out speakers worse.
    """
    return 1 + smallness(frames) * (min(max(5 / speakers, 0.3), 2.5) if speakers else 1)


def hastened(old: Stream, new: Stream) -> Stream:
    """Over-relaxed EM: means go further the way that they moved within their mixtures.

    The halves of a split Gaussian part slowly, and a step makes too few passes to wait for them.
    """
    step = new.means - old.means
    step -= np.add.reduceat(new.weights[:, None] * step, new.first_component[:-1])[new.distribution_of_weight]
    spread = np.sqrt(diagonals(new.variances))  # No Gaussian may leave the frames that it has just fitted.
    return replace(new, means=new.means + np.clip(OVERSHOOT * step, -spread, spread))


def allocation(counts: Floats, total: float, settings: MixingSettings) -> Ints:
    """Each distribution's number of Gaussians, which sum to no more than the total unless that gives one none."""
    shares, most = counts**settings.power, np.maximum(counts // settings.frames_per_gaussian, 1)
    low, high = 0.0, float(total)
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(np.round(middle * shares), 1, most).sum() <= total else (low, middle)
    return np.clip(np.round(low * shares), 1, most).astype(np.int64)


def _with_gaussians(stream: Stream, owner: Ints, weights: Floats, means: Floats, variances: Floats) -> Stream:
    order = np.argsort(owner, kind="stable")
    first = offsets_of(np.bincount(owner, minlength=len(stream.pool))).astype(np.int32)
    return replace(
        stream, first_component=first, weights=weights[order], means=means[order], variances=variances[order]
    )


def _rank_in_mixture(stream: Stream) -> Ints:
    """0 for each mixture's heaviest Gaussian, 1 for the next..."""
    owner, rank = stream.distribution_of_weight, np.empty(len(stream.weights), np.int64)
    rank[np.lexsort((-stream.weights, owner))] = np.arange(len(rank)) - stream.first_weight[owner]
    return rank


def merged(stream: Stream, doomed: Ints) -> Stream:
    """Merge Gaussians, each into the survivor in its mixture that loses the least likelihood by it."""
    weights, means, variances = stream.weights.copy(), stream.means.copy(), stream.variances.copy()
    owner, alive = stream.distribution_of_weight, np.ones(len(weights), bool)
    alive[doomed] = False
    for lost in doomed.tolist():
        first, end = stream.first_component[owner[lost] : owner[lost] + 2]
        others = first + np.flatnonzero(alive[first:end])
        total = weights[others] + weights[lost]
        share, gap = weights[lost] / np.maximum(total, 1e-300), means[lost] - means[others]
        mix = rows(share, variances)
        joint = (1 - mix) * variances[others] + mix * variances[lost] + mix * (1 - mix) * outer(gap, variances)
        loss = total * np.log(diagonals(joint)).sum(1) - weights[others] * np.log(diagonals(variances[others])).sum(1)
        best = int(loss.argmin())
        kept = others[best]
        weights[kept], means[kept], variances[kept] = total[best], means[kept] + share[best] * gap[best], joint[best]
    return _with_gaussians(stream, owner[alive], weights[alive], means[alive], variances[alive])


def split(stream: Stream, sizes: Ints) -> Stream:
    """Halve the heaviest Gaussians until no mixture is smaller than its size."""
    distance = SPLIT_DISTANCE
    while (wanted := sizes - stream.mixture_sizes).max() > 0:
        owner = stream.distribution_of_weight
        chosen = np.flatnonzero(_rank_in_mixture(stream) < wanted[owner])
        # Directions that differ from one Gaussian and pass to the next, with no random numbers.
        signs = np.where(np.arange(stream.dims) * (chosen[:, None] + len(owner)) * 0.6180339887 % 1 < 0.5, 1.0, -1.0)
        step = distance * signs * np.sqrt(diagonals(stream.variances[chosen]))
        distance *= 0.9  # Or halves that are split again could meet.
        weights, means = stream.weights.copy(), stream.means.copy()
        weights[chosen] /= 2
        means[chosen] += step
        copies = owner[chosen], weights[chosen], means[chosen] - 2 * step, stream.variances[chosen]
        stream = _with_gaussians(
            stream, *map(np.concatenate, zip((owner, weights, means, stream.variances), copies, strict=True))
        )
    return stream


def resized(stream: Stream, counts: Floats, frames: float, settings: MixingSettings) -> Stream:
    """One step towards the mixtures' final sizes. counts: of the stream's weights. frames: in the training set."""
    by_distribution, owner = stream.per_distribution(counts), stream.distribution_of_weight
    final = settings.gaussians or (settings.size or 1.0) * gaussians_for(frames)
    sizes = allocation(by_distribution, min(final, settings.growth * len(stream.means)), settings)
    rank, seen = _rank_in_mixture(stream), by_distribution[owner] > settings.merge_count
    surplus = rank >= (sizes + (len(stream.means) <= final) * (1 + sizes // 4))[owner]
    doomed = np.flatnonzero(seen & (rank > 0) & (surplus | (counts < settings.merge_count)))
    return split(merged(stream, doomed), sizes)

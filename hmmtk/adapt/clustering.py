"""Recordings clustered into speakers by the Bayesian information criterion (Chen and Gopalakrishnan 1998)."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from hmmtk.adapt.vtln import speech_cepstra
from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.datadir import DataDir, Utterance
from hmmtk.parallel import ordered_map

MAX_RECORDINGS = 20_000
MAX_SPEAKERS = 4000
BATCH = 500  # Recordings that join the clusters at a time, which bounds the table of pairs.
PRIOR_FRAMES = 5.0  # Of the overall variance in every covariance, so that a few frames have a determinant.
WINDOW_FRAMES = 10_000  # Of speech: a few minutes of a recording, within which the criterion finds voices.
TRUSTED_FRAMES = 1500  # More of a voice make it no more certain, since people vary.
# Times the weight that finds changes of speaker. A turn has few sounds, which make it differ more than its voice does.
WINDOW_PENALTY, LINK_PENALTY = 4 / 3, 2.0


def scatter_of(frames: Floats) -> Floats:
    """(dims + 1, dims + 1) Sums of squares, bordered by the sums and the count."""
    extended = np.column_stack([frames, np.ones(len(frames))])
    return extended.T @ extended


def description_length(scatters: Floats, floor: Floats, weight: float) -> Floats:
    """Minus the BIC of one full Gaussian for each scatter, less a constant for each frame. floor: (dims,) variances."""
    dims, counts = len(floor), scatters[:, -1, -1]
    # The bordered matrix's determinant is the count times that of the scatter about the mean.
    factors = np.linalg.cholesky(scatters + np.diag(np.append(PRIOR_FRAMES * floor, 0)))
    log_volumes = (
        2 * np.log(np.diagonal(factors, 0, 1, 2)).sum(1) - np.log(counts) - dims * np.log(counts + PRIOR_FRAMES)
    )
    return counts * log_volumes / 2 + weight * dims * (dims + 3) / 4 * np.log(counts)


def _variance_floor(scatters: Floats) -> Floats:
    total = scatters.sum(0)
    averages = total / max(total[-1, -1], 1)
    return np.maximum(np.diagonal(averages) - averages[-1] ** 2, 1e-3)[:-1]


def bic_turns(scatters: Floats, weight: float) -> Ints:
    """Merge the best pair of neighbours for as long as the criterion rises. Returns the first item of each turn."""
    scatters, floor, count = scatters.copy(), _variance_floor(scatters), len(scatters)
    following, previous = np.arange(1, count + 1), np.arange(-1, count)

    def cost(item: int) -> float:
        if following[item] == count:
            return np.inf
        pair = scatters[[item, following[item]]]
        return float(description_length(np.concatenate([pair, pair.sum(0)[None]]), floor, weight) @ [-1, -1, 1])

    costs, alive = np.array([cost(item) for item in range(count)]), np.ones(count, bool)
    while costs.min() < 0:
        kept = int(costs.argmin())
        gone = following[kept]
        scatters[kept] += scatters[gone]
        alive[gone], costs[gone], following[kept], previous[following[gone]] = False, np.inf, following[gone], kept
        for item in {kept, max(int(previous[kept]), 0)}:
            costs[item] = cost(item)
    return np.flatnonzero(alive)


def bic_clusters(scatters: Floats, weight: float) -> Ints:
    """Merge the best pair for as long as the criterion rises. Returns each item's cluster, as its first member.

    weight: of the penalty for parameters. Items with no frames stay alone.
    """
    scatters, labels = scatters.copy(), np.arange(len(scatters))
    heard, floor = np.flatnonzero(scatters[:, -1, -1] > 0), _variance_floor(scatters)
    lengths = np.zeros(len(scatters))
    lengths[heard] = description_length(scatters[heard], floor, weight)

    def costs(item: int, others: Ints) -> Floats:
        return description_length(scatters[others] + scatters[item], floor, weight) - lengths[others] - lengths[item]

    items, cost = heard[:0], np.zeros((0, 0), np.float32)
    for first in range(0, len(heard), BATCH):
        known, items = len(items), np.append(items, heard[first : first + BATCH])
        if known > MAX_SPEAKERS:
            raise InputError(f"there seem to be more than {MAX_SPEAKERS} speakers; cluster the data in parts")
        cost, alive = np.pad(cost, (0, len(items) - known), constant_values=np.inf), np.ones(len(items), bool)
        for new in range(known, len(items)):
            cost[new, :new] = cost[:new, new] = costs(items[new], items[:new])
        while cost.min() < 0:
            kept, gone = divmod(int(cost.argmin()), len(cost))
            scatters[items[kept]] += scatters[items[gone]]
            lengths[items[kept]] = description_length(scatters[items[[kept]]], floor, weight)[0]
            labels[labels == items[gone]] = items[kept]
            alive[gone], cost[gone], cost[:, gone] = False, np.inf, np.inf
            cost[kept, alive] = cost[alive, kept] = costs(items[kept], items[alive])
            cost[kept, kept] = np.inf
        items, cost = items[alive], cost[np.ix_(alive, alive)]
    return labels


def linked_clusters(scatters: Floats, weight: float) -> Ints:
    """Merge the best two clusters for as long as the criterion favours merging their members' pairs, on average.

    An average does not change when there is more of the same. Returns each item's cluster, as one of its members.
    """
    frames, labels, floor = scatters[:, -1, -1].copy(), np.arange(len(scatters)), _variance_floor(scatters)
    heard, cost = np.flatnonzero(frames), np.full((len(frames), len(frames)), np.inf, np.float32)
    trusted = scatters[heard] * np.minimum(TRUSTED_FRAMES / frames[heard], 1)[:, None, None]
    lengths = description_length(trusted, floor, weight)
    for new, item in enumerate(heard):
        merged = description_length(trusted[:new] + trusted[new], floor, weight)
        cost[item, heard[:new]] = cost[heard[:new], item] = merged - lengths[:new] - lengths[new]
    while cost.flat[best := int(cost.argmin())] < 0:
        kept, gone = divmod(best, len(cost))
        cost[kept] = cost[:, kept] = np.average(cost[[kept, gone]], 0, frames[[kept, gone]])
        frames[kept] += frames[gone]
        labels[labels == gone], cost[gone], cost[:, gone] = kept, np.inf, np.inf
    return labels


def voices_of_turns(scatters: Floats, weight: float) -> Ints:
    """Each turn's voice, numbered from 0. scatters: in order of time.

    With ever more frames, the criterion finds ever smaller differences within one voice. So it groups only the turns
    of a window, and the windows' groups are then linked.
    """
    heard = scatters[:, -1, -1].cumsum()
    cuts = np.searchsorted(heard, np.linspace(0, heard[-1], round(heard[-1] / WINDOW_FRAMES) + 1)[1:-1])
    edges = sorted({0, *cuts.tolist(), len(scatters)})
    labels = [first + bic_clusters(scatters[first:last], WINDOW_PENALTY * weight) for first, last in pairwise(edges)]
    groups = np.unique(np.concatenate(labels), return_inverse=True)[1]
    pooled = np.zeros((groups.max() + 1, *scatters.shape[1:]))
    np.add.at(pooled, groups, scatters)
    return np.unique(linked_clusters(pooled, LINK_PENALTY * weight), return_inverse=True)[1][groups]


def with_clustered_speakers(
    data: DataDir,
    front_end: FrontEnd,
    weight: float,
    threads: int = 1,
    segments: bool = False,
) -> DataDir:
    """The data with speakers found from the audio alone. A recording has one speaker, unless `segments`."""
    groups: dict[str, list[Utterance]] = {}
    for utterance in data.utterances.values():
        groups.setdefault(utterance.name if segments else utterance.recording, []).append(utterance)
    if len(groups) > MAX_RECORDINGS:
        raise InputError(f"{data.path}: cannot cluster more than {MAX_RECORDINGS} recordings at once; split the data")

    def scatter(utterances: list[Utterance]) -> Floats:
        return scatter_of(speech_cepstra(utterances, front_end, [1.0])[0])

    scatters = np.array(list(ordered_map(scatter, groups.values(), threads)))
    overlap = front_end.frame_length_ms / front_end.frame_shift_ms  # These frames have none, so each stands for more.
    labels = voices_of_turns(overlap * scatters, weight) if segments else bic_clusters(scatters, weight)
    numbers = np.unique(labels, return_inverse=True)[1] + 1
    speakers = {
        utterance.name: f"speaker{number:0{len(str(numbers.max()))}}"
        for number, own in zip(numbers, groups.values(), strict=True)
        for utterance in own
    }
    return DataDir(data.path, {name: replace(each, speaker=speakers[name]) for name, each in data.utterances.items()})

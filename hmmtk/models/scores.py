"""The one interface to output distributions: score frames, and share frames' weights among components."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints, offsets_of
from hmmtk.io.records import require, require_array, require_finite, require_within
from hmmtk.kernels import mixtures
from hmmtk.kernels.cells import number_cells
from hmmtk.kernels.mixtures import BACKGROUNDS, Mixtures, Scorer
from hmmtk.kernels.simd import LANES
from hmmtk.models.stream import Stream, one_pool

MOST_DISTRIBUTIONS = 2**24
MOST_GATHERED = 2**19  # Cells whose features are copied at once: about 100 MB.
KIND_CODES = {"discrete": mixtures.DISCRETE, "diagonal": mixtures.DIAGONAL, "full": mixtures.FULL}


@dataclass(frozen=True, eq=False)
class GaussianSelection:
    """Clusters of a diagonal stream's Gaussians. Only those in a frame's `kept` nearest clusters are scored."""

    means: Floats  # (clusters, dims)
    variances: Floats
    cluster: Ints  # (components,) int32
    kept: int

    def check(self) -> None:
        require_finite(self.means, (None, None), "clusters' means")
        require_finite(self.variances, self.means.shape, "clusters' variances")
        require_array(self.cluster, np.int32, (None,), "cluster")
        require_within(self.cluster, 0, len(self.means), "cluster")
        require(0 < self.kept <= len(self.means) and self.variances.min() > 1e-30, "Gaussian selection")


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The occupancies (gamma) of cells, which are (frame, pdf) pairs. Each is listed once, as `cells` orders them."""

    frames: Ints  # int32
    distributions: Ints  # int32
    weights: Floats


@dataclass(frozen=True, eq=False)
class ComponentPosteriors:
    """An occupancy divided among one stream's components."""

    frames: Ints  # (shares,) int32, as are the next two
    components: Ints
    mixture_weights: Ints  # Indices into Stream.weights.
    weights: Floats  # (shares,) times the stream's exponent, so that they are derivatives of the score
    cell_scores: Floats  # (cells,) the stream's log probability, before its exponent; 0 under the floor


def cells(frames: Ints, distributions: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct pairs' frames and distributions, in the order that scores fastest, and each pair's cell."""
    frames, distributions = np.ascontiguousarray(frames, np.int32), np.ascontiguousarray(distributions, np.int32)
    require(len(frames) == len(distributions), "sizes of cells")
    # Seen as unsigned, a negative number is the largest.
    last_frame, last = (int(values.view(np.uint32).max(initial=0)) for values in (frames, distributions))
    require(last_frame < 2**31 and last < MOST_DISTRIBUTIONS, "frames or distributions out of range")
    ends, row = np.zeros(last_frame // LANES + 2, np.int32), np.zeros(last + 1, np.int32)
    table, work = np.empty((min(last + 1, len(frames)) + 1, LANES + 1), np.int32), np.empty((4, len(frames)), np.int32)
    count = number_cells(frames, distributions, ends, row, table, work)
    return work[0, :count], work[1, :count], work[2].astype(np.intp)


def _parameters(stream: Stream) -> Floats:
    """(components, parameters) in the layout that the kernel reads."""
    if stream.kind != "full":
        variances = stream.variances.astype(np.float32)
        table = np.empty((len(variances), 2 * stream.dims + 1), np.float32)
        table[:, 0] = 0 if stream.kind == "discrete" else -0.5 * np.log(2 * np.pi * variances).sum(1, np.float64)
        table[:, 1::2] = scales = np.sqrt(0.5 / variances)
        table[:, 2::2] = -stream.means * scales
        return table
    factors = np.linalg.cholesky(stream.variances)
    maps = np.linalg.inv(factors) * np.sqrt(0.5)
    constants = -np.log(np.sqrt(2 * np.pi) * np.diagonal(factors, 0, 1, 2)).sum(1)
    rows = np.concatenate([-(maps @ stream.means[:, :, None]), maps], axis=2)
    return np.column_stack([constants, rows[:, np.tri(stream.dims, stream.dims + 1, 1, bool)]]).astype(np.float32)


def pack_streams(streams: Sequence[Stream], selection: GaussianSelection | None = None) -> Mixtures:
    clusters = [one_pool("diagonal", 0, selection.means, selection.variances, 0)] if selection else []
    sizes, starts, tables, shared = (
        [np.zeros(0, int)],
        [np.zeros(0, int)],
        [np.zeros(0, np.float32)],
        [np.zeros(0, bool)],
    )
    for stream in (*streams, *clusters):
        table = _parameters(stream)
        sizes.append(np.diff(stream.first_component))
        starts.append(sum(map(len, tables)) + stream.first_component[:-1].astype(np.int64) * table.shape[1])
        shared.append(np.bincount(stream.pool, minlength=len(sizes[-1])) > 1)
        tables.append(table.ravel())
    first_pool = offsets_of(np.array([len(part) for part in sizes[1:]], int))
    first_weight = offsets_of(np.array([len(stream.weights) for stream in streams], int))
    pool_sizes, is_shared = np.concatenate(sizes), np.concatenate(shared)
    slots = np.where(is_shared, pool_sizes.max(initial=0) + offsets_of(pool_sizes * is_shared)[:-1], 0)

    def rows(values: list[Ints]) -> Ints:
        return np.array(values, np.int32) if values else np.zeros((0, 0), np.int32)

    described = [(s.first_column, s.dims, KIND_CODES[s.kind], 1 if s.kind == "discrete" else s.top_k) for s in streams]
    return Mixtures(
        streams=rows([np.array(row) for row in described]),
        pool=rows([stream.pool + first_pool[index] for index, stream in enumerate(streams)]),
        first_weight=rows([stream.first_weight[:-1] + first_weight[index] for index, stream in enumerate(streams)]),
        weights=np.concatenate([np.zeros(0), *(stream.weights for stream in streams)]).astype(np.float32),
        first_component=offsets_of(pool_sizes).astype(np.int32),
        first_parameter=np.concatenate(starts).astype(np.int64),
        parameters=np.concatenate(tables),
        slot=slots.astype(np.int32),
        cluster=selection.cluster if selection else np.zeros(0, np.int32),
        cluster_pool=len(pool_sizes) - 1,
        clusters_kept=selection.kept if selection else 0,
    )


def _vectors(count: int) -> Floats:
    """Room for vectors that each lie in one cache line."""
    spare = np.empty((count + 1) * LANES, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: count * LANES]


def _empty_scorer(packed: Mixtures, distributions: int, dims: int) -> Scorer:
    pools, sizes = len(packed.slot), np.diff(packed.first_component)
    return Scorer(
        features=np.zeros((0, dims), np.float32),
        exponents=np.zeros((0, 0), np.float32),
        state=np.zeros(3, np.int64),
        block=_vectors(dims + len(packed.streams) + 1),
        scores=_vectors(distributions + BACKGROUNDS),
        scored=np.zeros(distributions + BACKGROUNDS, np.int32),
        densities=_vectors(int((packed.slot + sizes).max(initial=0))),
        peaks=_vectors(pools + 1),
        pooled=np.zeros(pools, np.int32),
        selected=np.zeros(sizes[-1] if len(packed.cluster) else 0, np.uint8),
    )


class FrameScores:
    """Log output probabilities of some frames, each computed when it is first needed. For one thread at a time."""

    def __init__(self, packed: Mixtures, features: Floats, exponents: Floats, recycle: "FrameScores | None" = None):
        """recycle: scores of the same distributions that are no longer needed, whose memory is taken over."""
        self.packed = packed
        self.features = np.ascontiguousarray(features, np.float32)
        self.exponents = np.ascontiguousarray(exponents, np.float32)
        self.distribution_count = packed.pool.shape[1] if len(packed.streams) else features.shape[1]
        if recycle and recycle.packed is packed and recycle.scorer.state[mixtures.EPOCH] < 2**30:
            empty = recycle.scorer
        else:
            empty = _empty_scorer(packed, self.distribution_count, features.shape[1])
            needed = (packed.streams[:, 0] + packed.streams[:, 1]).max() if len(packed.streams) else 0
            require(needed <= features.shape[1] and exponents.shape[1] == len(packed.streams), "features' dimension")
        require(features.shape[1] == empty.features.shape[1], "features' dimension")
        empty.state[mixtures.BLOCK] = -1
        own = {"features": self.features, "exponents": self.exponents, "sound": empty.sound[:0]}
        self.scorer: Scorer = replace(empty, boost=0.0, **own)  # type: ignore[arg-type]

    @classmethod
    def of_table(cls, scores: Floats) -> "FrameScores":
        """Scores from elsewhere: (frames, distributions)."""
        return cls(pack_streams([]), scores, np.zeros((1, 0)))

    @classmethod
    def of_streams(cls, streams: Sequence[Stream], features: Floats) -> "FrameScores":
        return cls(pack_streams(streams), features, np.array([[stream.exponent for stream in streams]]))

    def of_frames(self, frames: slice | Ints, recycle: "FrameScores | None" = None) -> "FrameScores":
        """The scores of some of these frames."""
        exponents = self.exponents[frames] if len(self.exponents) > 1 else self.exponents
        scores, whole = FrameScores(self.packed, self.features[frames], exponents, recycle), self.scorer
        if len(whole.sound):
            sound = np.ascontiguousarray(whole.sound[frames])
            background = {"silent": whole.silent, "speech": whole.speech, "threshold": whole.threshold}
            scores.scorer = replace(scores.scorer, sound=sound, **background)  # type: ignore[arg-type]
        return scores

    @property
    def columns(self) -> int:
        """How many distributions can be scored: the model's, and the background's if it has been added."""
        return self.distribution_count + BACKGROUNDS * bool(len(self.scorer.sound))

    def boosted(self, boost: float, labels: Ints, alignment: Ints) -> "FrameScores":
        """These scores, less `boost` wherever a distribution has the same label as the alignment's at that frame."""
        require(len(labels) == self.distribution_count and len(alignment) == len(self), "an alignment's length")
        require_within(alignment, 0, len(labels), "an alignment's distributions")
        scores, labels = self.of_frames(slice(None)), labels.astype(np.float32)
        scores.scorer = replace(scores.scorer, boost=boost, labels=labels, true_labels=labels[alignment])
        return scores

    def __len__(self) -> int:
        return len(self.features)

    @property
    def heard(self) -> Bools:
        """(frames,) False in pauses, where the features do not count."""
        if len(self.exponents) != len(self) or not self.exponents.size:
            return np.ones(len(self), bool)
        return self.exponents.sum(1) > 0

    def table(self) -> Floats:
        """(frames, columns) float32."""
        scores = np.empty((self.columns, -(-len(self) // LANES) * LANES), np.float32)
        mixtures.score_table(self.packed, self.scorer, scores)
        return scores[:, : len(self)].T

    def _check_cells(self, frames: Ints, distributions: Ints) -> None:
        require_within(frames, 0, len(self), "frames")
        require_within(distributions, 0, self.columns, "distributions")

    def at(self, frames: Ints, distributions: Ints) -> Floats:
        self._check_cells(frames, distributions)
        scores = np.empty(len(frames))
        mixtures.score_cells(self.packed, self.scorer, frames, distributions, scores)
        return scores

    def _in_scoring_order(self, chosen: Ints, frames: Ints, distributions: Ints) -> tuple[Ints, Scorer, Ints]:
        """Some cells in the order that scores fastest, a scorer for them, and the row of each in its features.

        A distribution is scored for a whole block of frames, of which an alignment gives it only a few. So its
        frames are gathered from all over the speech, unless distributions share Gaussians or Gaussians are selected.
        """
        if self.packed.slot.any() or len(self.packed.cluster) or len(chosen) > MOST_GATHERED:
            return chosen, self.scorer, frames[chosen]
        keys = distributions[chosen].astype(np.min_scalar_type(self.distribution_count))  # Short ones sort faster.
        chosen = chosen[np.argsort(keys, kind="stable")]
        return chosen, self.of_frames(frames[chosen]).scorer, np.arange(len(chosen), dtype=np.int32)

    def component_posteriors(self, occupancy: Occupancy, stream: int = 0, floor: float = 0.0) -> ComponentPosteriors:
        """A share whose size is not above the floor goes to the cell's other components."""
        frames, distributions = occupancy.frames, occupancy.distributions
        self._check_cells(frames, distributions)
        # Most cells of a forward-backward pass weigh next to nothing, and are not worth scoring again.
        counted = self.heard[frames] & (np.abs(occupancy.weights) > floor if floor else True)
        chosen, scorer, rows = self._in_scoring_order(np.flatnonzero(counted), frames, distributions)
        frames, distributions, cell_weights = frames[chosen], distributions[chosen], occupancy.weights[chosen]
        scores, room, count = np.empty(len(frames)), 8 * len(frames) + 256, -1
        while count < 0:
            indices, weights = np.empty((3, room), np.int32), np.empty(room)
            arguments = stream, rows, distributions, cell_weights, floor, scores, indices, weights
            count = mixtures.split_cells(self.packed, scorer, *arguments)
            room *= 4
        cell_scores = np.zeros(len(counted))
        cell_scores[chosen] = scores
        cell, components, mixture_weights = indices[:, :count]
        share_frames, weights = frames[cell], weights[:count]
        weights *= self.exponents[share_frames if len(self.exponents) > 1 else 0, stream]
        if stream:
            components -= self.packed.first_component[self.packed.pool[stream].min()]
            mixture_weights -= self.packed.first_weight[stream, 0]
        return ComponentPosteriors(share_frames, components, mixture_weights, weights, cell_scores)

"""Output probabilities, computed on demand for sixteen frames at a time.

Every output distribution is, in each stream, a weighted sum over one pool of components (Normandin 1991, 2.4).
The trellis uses only `open_frame`, `frame_score` and `is_pause`.
"""

from dataclasses import dataclass, field

import numpy as np

from hmmtk.kernels.jit.runtime import F32, F32_2D, F64, F64_2D, I32, I32_2D, I64, U8, inline, kernel
from hmmtk.kernels.simd import LANES, Vector, exp, load, log, maximum, multiply_add, splat, splat_at, store, where_less
from hmmtk.kernels.simd import total as lane_sum

DISCRETE, DIAGONAL, FULL = 0, 1, 2
FIRST_COLUMN, DIMS, KIND, TOP_K = 0, 1, 2, 3  # Columns of Mixtures.streams.
EPOCH, BLOCK, LAST_PRIVATE_POOL = 0, 1, 2  # Elements of Scorer.state.
LOWEST = -1e30
# The background's distributions, which are numbered after the model's own.
ANY_SPEECH, ANY_SOUND, ANY_NOISE, ANY_PAUSE, BACKGROUNDS = 0, 1, 2, 3, 4
FAINTEST = -60.0  # Log density relative to a pool's best. Times any weight, it is still a normal float32.


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A model's distributions. With no streams, the features are themselves the scores, a column a distribution."""

    streams: I32_2D  # (streams, 4)
    pool: I32_2D  # (streams, distributions)
    first_weight: I32_2D  # (streams, distributions)
    weights: F32
    first_component: I32  # (pools + 1,)
    first_parameter: I64  # (pools,)
    parameters: F32  # For each component: a constant, then the affine map to coordinates whose squares are subtracted.
    slot: I32  # (pools,) where a pool's densities are kept; 0 is a scratch place for pools that are not shared
    cluster: I32  # (components,) for Gaussian selection; empty without it
    cluster_pool: int
    clusters_kept: int
    # (distributions + BACKGROUNDS,) their scores in a pause, which is a frame whose exponents are all 0; empty for 0
    pause_scores: F32 = field(default_factory=lambda: np.zeros(0, np.float32))


@dataclass(frozen=True, eq=False)
class Scorer:
    """One thread's scores for one run of frames."""

    features: F32_2D  # (frames, dims)
    exponents: F32_2D  # (frames, streams), or one row for all frames
    state: I64
    block: F32  # (dims + streams + 1, LANES): features, exponents, and true labels
    scores: F32  # (distributions + BACKGROUNDS, LANES)
    scored: I32  # (distributions + BACKGROUNDS,) the epoch in which each was scored; each new block is a new epoch
    densities: F32  # (slots, LANES) relative to the pool's peak
    peaks: F32  # (pools, LANES)
    pooled: I32  # (pools,) like scored
    selected: U8  # (clusters,)
    # For boosting: what a distribution loses at the frames whose true label is its own.
    boost: float = 0.0
    labels: F32 = field(default_factory=lambda: np.zeros(0, np.float32))  # (distributions,) whole numbers
    true_labels: F32 = field(default_factory=lambda: np.zeros(0, np.float32))  # (frames,)
    # For the background, which hmmtk.models.background explains.
    threshold: float = 0.0
    silent: I32 = field(default_factory=lambda: np.zeros(0, np.int32))  # Silence's distributions.
    speech: I32 = field(default_factory=lambda: np.zeros(0, np.int32))  # Those whose mean is any speech.
    sound: F32 = field(default_factory=lambda: np.zeros(0, np.float32))  # (frames,) the scores of any sound


@inline
def _diagonal(parameters: F32, at: int, block: F32, column: int, dims: int) -> Vector:
    distance = splat(0.0)
    for dim in range(dims):
        x = load(block, (column + dim) * LANES)
        z = multiply_add(x, splat_at(parameters, at + 1 + 2 * dim), splat_at(parameters, at + 2 + 2 * dim))
        distance = multiply_add(z, z, distance)
    return splat_at(parameters, at) - distance


def _diagonal_densities(parameters: F32, at: int, size: int, block: F32, column: int, dims: int, out: F32) -> None:
    stride = 2 * dims + 1
    done = 0
    while done + 3 <= size and size - done != 4:  # Several at once keep the multipliers busy.
        a, b, c = splat(0.0), splat(0.0), splat(0.0)
        for dim in range(dims):
            x = load(block, (column + dim) * LANES)
            here = at + 1 + 2 * dim
            z = multiply_add(x, splat_at(parameters, here), splat_at(parameters, here + 1))
            a = multiply_add(z, z, a)
            z = multiply_add(x, splat_at(parameters, here + stride), splat_at(parameters, here + stride + 1))
            b = multiply_add(z, z, b)
            z = multiply_add(x, splat_at(parameters, here + 2 * stride), splat_at(parameters, here + 2 * stride + 1))
            c = multiply_add(z, z, c)
        store(out, done * LANES, splat_at(parameters, at) - a)
        store(out, (done + 1) * LANES, splat_at(parameters, at + stride) - b)
        store(out, (done + 2) * LANES, splat_at(parameters, at + 2 * stride) - c)
        done += 3
        at += 3 * stride
    while done + 2 <= size:
        a, b = splat(0.0), splat(0.0)
        for dim in range(dims):
            x = load(block, (column + dim) * LANES)
            here = at + 1 + 2 * dim
            z = multiply_add(x, splat_at(parameters, here), splat_at(parameters, here + 1))
            a = multiply_add(z, z, a)
            z = multiply_add(x, splat_at(parameters, here + stride), splat_at(parameters, here + stride + 1))
            b = multiply_add(z, z, b)
        store(out, done * LANES, splat_at(parameters, at) - a)
        store(out, (done + 1) * LANES, splat_at(parameters, at + stride) - b)
        done += 2
        at += 2 * stride
    if done < size:
        store(out, done * LANES, _diagonal(parameters, at, block, column, dims))


def _full_densities(parameters: F32, at: int, size: int, block: F32, column: int, dims: int, out: F32) -> None:
    """Each row of a component's lower-triangular map follows its offset."""
    for component in range(size):
        density = splat_at(parameters, at)
        at += 1
        for row in range(dims):
            z = splat_at(parameters, at)
            for dim in range(row + 1):
                z = multiply_add(load(block, (column + dim) * LANES), splat_at(parameters, at + 1 + dim), z)
            at += row + 2
            density = density - z * z
        store(out, component * LANES, density)


def _kth_best(values: F32, size: int, rank: int) -> Vector:
    bar = splat(np.inf)
    for _ in range(min(rank, size)):
        best = splat(LOWEST)
        for index in range(size):
            value = load(values, index * LANES)
            best = maximum(best, where_less(value, bar, value, splat(LOWEST)))
        bar = best
    return bar


def _selected_densities(model: Mixtures, scorer: Scorer, pool: int, column: int, dims: int, out: F32) -> None:
    """Only the Gaussians whose cluster is near some frame of the block; all of them, if none is."""
    first, at = model.first_component[pool], model.first_parameter[pool]
    size, found = model.first_component[pool + 1] - first, False
    for index in range(size):
        if scorer.selected[model.cluster[first + index]]:
            density = _diagonal(model.parameters, at + index * (2 * dims + 1), scorer.block, column, dims)
            store(out, index * LANES, density)
            found = True
        else:
            store(out, index * LANES, splat(LOWEST))
    if not found:
        _diagonal_densities(model.parameters, at, size, scorer.block, column, dims, out)


@inline
def _score_pool(model: Mixtures, scorer: Scorer, stream: int, pool: int) -> None:
    slot = model.slot[pool]
    if scorer.pooled[pool] == scorer.state[EPOCH] and (slot > 0 or scorer.state[LAST_PRIVATE_POOL] == pool):
        return
    scorer.pooled[pool] = scorer.state[EPOCH]
    if slot == 0:
        scorer.state[LAST_PRIVATE_POOL] = pool
    size = model.first_component[pool + 1] - model.first_component[pool]
    column, dims, kind = model.streams[stream, FIRST_COLUMN], model.streams[stream, DIMS], model.streams[stream, KIND]
    out = scorer.densities[slot * LANES :]
    if kind == FULL:
        _full_densities(model.parameters, model.first_parameter[pool], size, scorer.block, column, dims, out)
    elif len(model.cluster):
        _selected_densities(model, scorer, pool, column, dims, out)
    else:
        _diagonal_densities(model.parameters, model.first_parameter[pool], size, scorer.block, column, dims, out)
    peak = splat(LOWEST)
    for index in range(size):
        peak = maximum(peak, load(out, index * LANES))
    top_k = model.streams[stream, TOP_K]
    bar = _kth_best(out, size, top_k) if top_k else splat(-np.inf)
    for index in range(size):
        density = load(out, index * LANES)
        relative = exp(maximum(density - peak, splat(FAINTEST)))
        store(out, index * LANES, where_less(density, bar, splat(0.0), relative))
    store(scorer.peaks, pool * LANES, splat(0.0) if kind == DISCRETE else peak)


@inline
def _mixture(model: Mixtures, scorer: Scorer, stream: int, distribution: int) -> Vector:
    """The weighted sum of densities, relative to the pool's peak."""
    pool = model.pool[stream, distribution]
    _score_pool(model, scorer, stream, pool)
    at, slot = model.first_weight[stream, distribution], model.slot[pool]
    size = model.first_component[pool + 1] - model.first_component[pool]
    even, odd = splat(1e-37), splat(0.0)
    for index in range(0, size - 1, 2):
        even = multiply_add(load(scorer.densities, (slot + index) * LANES), splat_at(model.weights, at + index), even)
        density = load(scorer.densities, (slot + index + 1) * LANES)
        odd = multiply_add(density, splat_at(model.weights, at + index + 1), odd)
    if size % 2:
        density = load(scorer.densities, (slot + size - 1) * LANES)
        odd = multiply_add(density, splat_at(model.weights, at + size - 1), odd)
    return even + odd


def _score_distribution(model: Mixtures, scorer: Scorer, distribution: int) -> None:
    score = splat(0.0) if len(model.streams) else load(scorer.block, distribution * LANES)
    streams = len(model.streams)
    if len(model.pause_scores):
        exponents = splat(0.0)
        for stream in range(streams):
            exponents = exponents + load(scorer.block, (scorer.features.shape[1] + stream) * LANES)
        score = where_less(splat(0.0), exponents, score, splat_at(model.pause_scores, distribution))
        if lane_sum(exponents) == 0:
            streams = 0
    for stream in range(streams):
        stream_score = log(_mixture(model, scorer, stream, distribution))
        stream_score = stream_score + load(scorer.peaks, model.pool[stream, distribution] * LANES)
        score = multiply_add(stream_score, load(scorer.block, (scorer.features.shape[1] + stream) * LANES), score)
    if scorer.boost:
        gap = load(scorer.block, len(scorer.block) - LANES) - splat_at(scorer.labels, distribution)
        score = where_less(gap * gap, splat(0.5), score - splat(scorer.boost), score)
    store(scorer.scores, distribution * LANES, score)
    scorer.scored[distribution] = scorer.state[EPOCH]


@inline
def _best_of(scorer: Scorer, distributions: I32) -> Vector:
    best = splat(LOWEST)
    for index in range(len(distributions)):
        best = maximum(best, load(scorer.scores, distributions[index] * LANES))
    return best


@inline
def _score_background(scorer: Scorer, distribution: int, kind: int) -> None:
    """The best of silence's distributions or, where it does better with the threshold added, any speech or sound."""
    silence, speech = _best_of(scorer, scorer.silent), splat(LOWEST)
    if kind in (ANY_SPEECH, ANY_NOISE):
        peak, total = _best_of(scorer, scorer.speech), splat(0.0)
        for index in range(len(scorer.speech)):
            total = total + exp(load(scorer.scores, scorer.speech[index] * LANES) - peak)
        speech = peak + log(total * splat(1 / len(scorer.speech)))
    for lane in range(LANES):
        frame = min(scorer.state[BLOCK] * LANES + lane, len(scorer.sound) - 1)
        scorer.scores[distribution * LANES + lane] = scorer.sound[frame]
    sound = load(scorer.scores, distribution * LANES)
    if kind == ANY_NOISE:
        sound = where_less(silence, speech, sound, splat(LOWEST))
    score = sound if kind in (ANY_SOUND, ANY_NOISE) else speech
    store(scorer.scores, distribution * LANES, maximum(score + splat(scorer.threshold), silence))
    scorer.scored[distribution] = scorer.state[EPOCH]


def _score(model: Mixtures, scorer: Scorer, distribution: int) -> None:
    """One of the model's own distributions; or those that a background is made of, and then it.

    One loop serves both, because each call of _score_distribution would be compiled anew.
    """
    kind, silent = distribution - (len(scorer.scored) - BACKGROUNDS), len(scorer.silent)
    for index in range(1 if kind < 0 else silent + (kind in (ANY_SPEECH, ANY_NOISE)) * len(scorer.speech)):
        part = distribution if kind < 0 else scorer.silent[index] if index < silent else scorer.speech[index - silent]
        if scorer.scored[part] != scorer.state[EPOCH]:
            _score_distribution(model, scorer, part)
    if kind >= 0:
        _score_background(scorer, distribution, kind)


def _select_clusters(model: Mixtures, scorer: Scorer) -> None:
    size, out = len(scorer.selected), scorer.densities
    at = model.first_parameter[model.cluster_pool]
    _diagonal_densities(model.parameters, at, size, scorer.block, 0, model.streams[0, DIMS], out)
    store(scorer.peaks, model.cluster_pool * LANES, _kth_best(out, size, model.clusters_kept))
    for cluster in range(size):
        near = False
        for lane in range(LANES):
            near |= out[cluster * LANES + lane] >= scorer.peaks[model.cluster_pool * LANES + lane]
        scorer.selected[cluster] = near


def _open_block(model: Mixtures, scorer: Scorer, block: int) -> None:
    frames, dims = scorer.features.shape
    scorer.state[BLOCK] = block
    scorer.state[EPOCH] += 1
    for lane in range(LANES):
        frame = min(block * LANES + lane, frames - 1)
        for dim in range(dims):
            scorer.block[dim * LANES + lane] = scorer.features[frame, dim]
        row = min(frame, len(scorer.exponents) - 1)
        for stream in range(len(model.streams)):
            scorer.block[(dims + stream) * LANES + lane] = scorer.exponents[row, stream]
        if scorer.boost:
            scorer.block[len(scorer.block) - LANES + lane] = scorer.true_labels[frame]
    if len(model.cluster):
        _select_clusters(model, scorer)


@inline
def open_frame(model: Mixtures, scorer: Scorer, frame: int) -> int:
    """Returns the lane to give frame_score."""
    if scorer.state[BLOCK] != frame // LANES:
        _open_block(model, scorer, frame // LANES)
    return frame % LANES


@inline
def is_pause(model: Mixtures, scorer: Scorer, frame: int) -> bool:
    if frame < 0 or len(model.pause_scores) == 0 or len(scorer.exponents) != len(scorer.features):
        return False
    total = 0.0
    for stream in range(scorer.exponents.shape[1]):
        total += scorer.exponents[frame, stream]
    return total == 0


@inline
def frame_score(model: Mixtures, scorer: Scorer, distribution: int, lane: int) -> float:
    if scorer.scored[distribution] != scorer.state[EPOCH]:
        _score(model, scorer, distribution)
    return scorer.scores[distribution * LANES + lane]


@kernel
def score_cells(model: Mixtures, scorer: Scorer, frames: I32, distributions: I32, scores: F64) -> None:
    """The log output probability of each (frame, distribution). Fastest when the frames are grouped by block."""
    for cell in range(len(frames)):
        lane = open_frame(model, scorer, frames[cell])
        scores[cell] = frame_score(model, scorer, distributions[cell], lane)


@kernel
def score_table(model: Mixtures, scorer: Scorer, scores: F32_2D) -> None:
    """scores: (distributions, frames rounded up to whole blocks)."""
    for block in range(scores.shape[1] // LANES):
        _open_block(model, scorer, block)
        for distribution in range(len(scores)):
            _score(model, scorer, distribution)
            store(scores, distribution * scores.shape[1] + block * LANES, load(scorer.scores, distribution * LANES))


@kernel
def split_cells(
    model: Mixtures,
    scorer: Scorer,
    stream: int,
    frames: I32,
    distributions: I32,
    weights: F64,
    floor: float,
    stream_scores: F64,
    indices: I32_2D,
    shares: F64,
) -> int:
    """Share each cell's weight among its components, leaving out shares whose size is under the floor.

    Writes indices (3, room): cell, component and mixture weight. Returns how many, or -1 if there is no room.
    """
    count, held, held_epoch = 0, -1, -1
    total, total_at = splat(0.0), len(scorer.peaks) - LANES
    for cell in range(len(frames)):
        lane, distribution = open_frame(model, scorer, frames[cell]), distributions[cell]
        pool = model.pool[stream, distribution]
        if distribution != held or scorer.state[EPOCH] != held_epoch:
            held, held_epoch = distribution, scorer.state[EPOCH]
            total = _mixture(model, scorer, stream, distribution)
            store(scorer.peaks, total_at, total)
        at, slot = model.first_weight[stream, distribution], model.slot[pool]
        first = model.first_component[pool]
        size = model.first_component[pool + 1] - first
        if count + size > len(shares):
            return -1
        mixture = np.float64(scorer.peaks[total_at + lane])
        stream_scores[cell] = np.log(mixture) + scorer.peaks[pool * LANES + lane]
        scale, start, kept = weights[cell] / mixture, count, 0.0
        for index in range(size):
            share = scale * model.weights[at + index] * scorer.densities[(slot + index) * LANES + lane]
            indices[1, count], shares[count] = index, share
            count += abs(share) > floor  # With no branch, which would be hard to predict.
        for share_at in range(start, count):
            kept += shares[share_at]
        for share_at in range(start, count):
            index = indices[1, share_at]
            indices[0, share_at], indices[1, share_at], indices[2, share_at] = cell, first + index, at + index
            shares[share_at] *= weights[cell] / kept
    return count


@kernel
def add_moments(
    features: F32_2D, column: int, frames: I32, components: I32, shares: F64, sums: F64_2D, squares: F64_2D
) -> None:
    """squares: (components, dims), or (components, dims * dims) for full covariances."""
    dims = sums.shape[1]
    for index in range(len(frames)):
        x, share = features[frames[index], column : column + dims], shares[index]
        first, second = sums[components[index]], squares[components[index]]
        if len(second) == dims:
            for dim in range(dims):
                weighted = share * x[dim]
                first[dim] += weighted
                second[dim] += weighted * x[dim]
        else:
            for row in range(dims):
                weighted = share * x[row]
                first[row] += weighted
                for dim in range(dims):
                    second[row * dims + dim] += weighted * x[dim]


@kernel
def add_at(totals: F64, indices: I32, values: F64) -> None:
    for index in range(len(indices)):
        totals[indices[index]] += values[index]


@kernel
def add_rows(totals: F64_2D, targets: I32, table: F64_2D, rows: I32, weights: F64) -> None:
    """totals[targets] += weights * table[rows], with repeated targets summed."""
    for index in range(len(targets)):
        total, row, weight = totals[targets[index]], table[rows[index]], weights[index]
        for dim in range(len(total)):
            total[dim] += weight * row[dim]

"""Vector quantisation: codebooks by binary splitting and k-means (Normandin 1991, section 5.2.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.speech import activity
from hmmtk.features.store import FeatureSet
from hmmtk.io.records import require, require_finite
from hmmtk.parallel import ordered_map

MAX_CODEWORDS = 16384
FRAMES_PER_CODEWORD = 400  # More frames than this hardly move a mean.
GROWING_FRAMES_PER_CODEWORD = 100
SPARE_FRAMES = 6  # So many times the sample's frames are read, for variety and because many are pauses.
LEAST_SPEECH_FRAMES = 1000
GROWING_PASSES, FINAL_PASSES = 8, 20
CONVERGED = 1e-3  # relative fall in distortion
VARIANCE_FLOOR = 0.01  # of the variance of all frames
BLOCK_DISTANCES = 1 << 16


@dataclass(frozen=True)
class Codebooks:
    """One codebook per stream, in the features' own units. Distance is sum(((frame - mean) / scale) ** 2)."""

    front_end: FrontEnd
    means: tuple[Floats, ...]  # each (codewords, stream dims)
    variances: tuple[Floats, ...]  # each (codewords, stream dims)
    scales: tuple[Floats, ...]  # each (stream dims,)

    def check(self) -> None:
        self.front_end.check()
        widths = self.front_end.stream_dims
        require(len(self.means) == len(self.variances) == len(self.scales) == len(widths), "number of codebooks")
        for width, means, variances, scales in zip(widths, self.means, self.variances, self.scales, strict=True):
            require_finite(means, (None, width), "codebook means")
            require_finite(variances, means.shape, "codebook variances")
            require_finite(scales, (width,), "codebook scales")
            require(len(means) and (variances > 0).all() and (scales > 0).all(), "empty or flat codebook")


def nearest_codewords(frames: Floats, means: Floats) -> Ints:
    """(frames,) The index of each frame's nearest mean, in Euclidean distance."""
    weights = (-2 * means.T).astype(np.float32, order="C")
    norms = (means**2).sum(axis=1).astype(np.float32)
    cells = np.empty(len(frames), np.intp)
    step = max(64, BLOCK_DISTANCES // len(means))
    for first in range(0, len(frames), step):
        distances = frames[first : first + step] @ weights
        distances += norms
        distances.argmin(axis=1, out=cells[first : first + step])
    return cells


def cell_means(values: Floats, cells: Ints, counts: Ints) -> Floats:
    """(cells, dims) The mean of each cell's rows."""
    sums = np.stack([np.bincount(cells, column, len(counts)) for column in values.T], axis=1)
    return sums / np.maximum(counts, 1)[:, None]


def assign_frames(frames: Floats, means: Floats) -> tuple[Ints, Ints]:
    """Each frame's cell and each cell's count. An empty cell's mean is moved, in place, onto a badly coded frame."""
    for _ in range(100):
        cells = nearest_codewords(frames, means)
        counts = np.bincount(cells, minlength=len(means))
        empty = np.flatnonzero(counts == 0)
        if not len(empty):
            return cells, counts
        errors, worst = np.unique(((frames - means[cells]) ** 2).sum(axis=1), return_index=True)
        worst = worst[errors > 0][::-1][: len(empty)]
        if not len(worst):
            break
        means[empty[: len(worst)]] = frames[worst]
    raise InputError(f"there are too few different frames for {len(means)} codewords; ask for a smaller codebook")


def k_means(frames: Floats, means: Floats, passes: int) -> tuple[Floats, Floats, Ints]:
    """Improved means, none with an empty cell, and the cells' variances and counts."""
    cells, counts = assign_frames(frames, means)
    energy, distortion = float(np.square(frames, dtype=np.float64).sum()), np.inf
    for _ in range(passes):
        means = cell_means(frames, cells, counts)
        previous, distortion = distortion, energy - counts @ (means**2).sum(axis=1)
        cells, counts = assign_frames(frames, means)
        if previous - distortion <= CONVERGED * distortion:
            break
    return means, cell_means((frames - means[cells]) ** 2, cells, counts), counts


def split_cells(means: Floats, variances: Floats, counts: Ints, size: int) -> Floats:
    """Split the cells with the most distortion along their widest dimensions, at most doubling their number."""
    chosen = np.argsort(-counts * variances.sum(axis=1), kind="stable")[: size - len(means)]
    widest = np.eye(means.shape[1])[variances[chosen].argmax(axis=1)]
    steps = np.zeros_like(means)
    steps[chosen] = 0.5 * np.sqrt(variances[chosen]) * widest
    return np.concatenate([means - steps, (means + steps)[chosen]])


def evenly_spaced_rows(frames: Floats, most: int) -> Floats:
    return frames if len(frames) <= most else frames[np.arange(most) * len(frames) // most]


def train_codebook(frames: Floats, size: int) -> tuple[Floats, Floats]:
    """(size, dims) means and floored variances. Every mean is the nearest one to some frame."""
    if not 1 <= size <= min(len(frames), MAX_CODEWORDS):
        raise InputError(
            f"cannot make {size} codewords from {len(frames)} frames; ask for 1 to {min(len(frames), MAX_CODEWORDS)}"
        )
    centre, spread = frames.mean(axis=0, dtype=np.float64), frames.var(axis=0, dtype=np.float64)
    frames = (frames - centre).astype(np.float32)  # Centred, so that float32 distances keep their precision.
    means, variances, counts = np.zeros((1, len(centre))), spread[None], np.array([len(frames)])
    while len(means) < size:
        means = split_cells(means, variances, counts, size)
        try:
            sample = evenly_spaced_rows(frames, GROWING_FRAMES_PER_CODEWORD * max(len(means), 32))
            means, variances, counts = k_means(sample, means, GROWING_PASSES)
        except InputError:  # The sample lacks the variety that all frames may yet have.
            means, variances, counts = k_means(frames, means, GROWING_PASSES)
    means, variances, _ = k_means(frames, means, FINAL_PASSES)
    return means + centre, np.maximum(variances, np.maximum(VARIANCE_FLOOR * spread, 1e-10))


def sample_frames(features: FeatureSet, most: int) -> Floats:
    """At most so many frames, evenly spread over the corpus. Utterances that give none are not read."""
    starts = offsets_of(np.array([features.frames(name) for name in features.names], np.int64))
    count = min(most, int(starts[-1]))
    wanted = np.arange(count) * starts[-1] // max(count, 1)
    bounds = np.searchsorted(wanted, starts)
    sample = np.empty((count, features.front_end.dims), np.float32)
    for index in np.flatnonzero(np.diff(bounds)):
        rows = slice(bounds[index], bounds[index + 1])
        sample[rows] = features[features.names[index]][wanted[rows] - starts[index]]
    return sample


def sample_outside_pauses(features: FeatureSet, most: int) -> Floats:
    """Like sample_frames. No model scores the frames of pauses, so codewords for them would be wasted."""
    frames = [np.zeros((0, features.front_end.dims), np.float32)]
    for name in features.names[:: features.total_frames // (SPARE_FRAMES * most) + 1]:
        own = features[name]
        frames.append(own[~activity(own, features.front_end).pauses])
    heard = np.concatenate(frames)
    # Steady sounds, such as tones, may be all that there is to tell apart.
    return evenly_spaced_rows(heard, most) if len(heard) >= LEAST_SPEECH_FRAMES else sample_frames(features, most)


def distance_scales(front_end: FrontEnd, stream: int, frames: Floats) -> Floats:
    """Ones for a stream of like cepstra, and standard deviations for one that mixes values with their deltas."""
    if front_end.streams == "split" and stream <= front_end.delta_order:
        return np.ones(frames.shape[1])
    return np.maximum(frames.std(axis=0, dtype=np.float64), 1e-5)


def default_sizes(front_end: FrontEnd) -> list[int]:
    """Normandin's 128 for cepstra and 32 for energy; 256 where one stream holds everything."""
    return [128] * (front_end.delta_order + 1) + [32] if front_end.streams == "split" else [256]


def train_codebooks(features: FeatureSet, sizes: Sequence[int], threads: int = 1) -> Codebooks:
    """A codebook for each stream, from a sample of the frames."""
    front_end = features.front_end
    if len(sizes) != len(front_end.stream_dims):
        raise InputError(
            f"{features.path}: the features have {len(front_end.stream_dims)} stream(s) but {len(sizes)} size(s) "
            f"were given; give one for each, such as --sizes {','.join(map(str, default_sizes(front_end)))}"
        )
    sample = sample_outside_pauses(features, FRAMES_PER_CODEWORD * max(*sizes, 128))
    if not len(sample):
        raise InputError(f"{features.path}: there are no frames to train on; check the audio")
    streams = np.split(sample, np.cumsum(front_end.stream_dims)[:-1], axis=1)

    def train(stream: int) -> tuple[Floats, Floats, Floats]:
        scales = distance_scales(front_end, stream, streams[stream])
        try:
            means, variances = train_codebook(streams[stream] / scales.astype(np.float32), sizes[stream])
        except InputError as error:
            raise InputError(f"{features.path}, stream {stream + 1}: {error}") from None
        return means * scales, variances * scales**2, scales

    means, variances, scales = zip(*ordered_map(train, range(len(sizes)), threads), strict=True)
    return Codebooks(front_end, means, variances, scales)

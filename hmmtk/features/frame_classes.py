"""Classes of frames: the Gaussian mixture that tells GDFT, fMMI and RDLT which transforms a frame gets."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.records import require, require_finite

LEAST_POSTERIOR = 0.01  # Relative to a frame's best class.


@dataclass(frozen=True)
class FrameClasses:
    weights: Floats  # (classes,)
    means: Floats  # (classes, dims)
    variances: Floats

    @property
    def count(self) -> int:
        return len(self.means)

    @property
    def dims(self) -> int:
        return self.means.shape[1]

    @cached_property
    def _polynomial(self) -> tuple[Floats, Floats]:
        constants = np.log(self.weights) - 0.5 * (np.log(self.variances) + self.means**2 / self.variances).sum(1)
        return np.vstack([-0.5 / self.variances.T, (self.means / self.variances).T]), constants

    def log_densities(self, features: Floats) -> Floats:
        """(frames, classes), weighted, up to a constant. In float64, so that rounding does not decide a class."""
        coefficients, constants = self._polynomial
        return np.column_stack([np.square(features, dtype=np.float64), features]) @ coefficients + constants

    def best(self, features: Floats) -> Ints:
        return self.log_densities(features).argmax(1)

    def posteriors(self, features: Floats, top: int) -> tuple[Ints, Floats]:
        """Each frame's best classes and their posteriors, which sum to one and may be zero: both (top, frames)."""
        densities, frames = self.log_densities(features), np.arange(len(features))
        labels = np.empty((min(top, self.count), len(features)), np.intp)
        scores = np.empty(labels.shape)
        for rank in range(len(labels)):
            labels[rank] = densities.argmax(1)
            scores[rank], densities[frames, labels[rank]] = densities[frames, labels[rank]], -np.inf
        weights = np.exp(scores - scores[0])
        weights[weights < LEAST_POSTERIOR] = 0
        return labels, weights / weights.sum(0)

    def check(self) -> None:
        require_finite(self.means, (None, None), "classes' means")
        require_finite(self.variances, self.means.shape, "classes' variances")
        require_finite(self.weights, (self.count,), "classes' weights")
        require(self.means.size and self.variances.min() > 1e-30 and self.weights.min() > 0, "classes of frames")


def runs(labels: Ints) -> Iterator[tuple[int, slice]]:
    """Each class among sorted labels, and where it stands."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1)).tolist()
    return zip(labels[starts].tolist(), map(slice, starts, [*starts[1:], len(labels)]), strict=False)


def class_products(inputs: Floats, labels: Ints, matrices: Floats) -> Floats:
    """Each row times its class's matrix. labels: sorted. matrices: (classes, inputs, outputs), all float32."""
    products = np.empty((len(inputs), matrices.shape[2]), np.float32)
    for label, rows in runs(labels):
        np.dot(inputs[rows], matrices[label], out=products[rows])
    return products


class ClassBuffer:
    """Holds utterances' rows until each class has enough of them for a fast matrix product."""

    def __init__(self) -> None:
        self.parts: list[tuple[Floats, ...]] = []
        self.size = 0  # Bytes.

    def add(self, labels: Ints, *arrays: Floats) -> None:
        self.parts.append((labels, *(array.astype(np.float32, copy=False) for array in arrays)))
        self.size += sum(array.nbytes for array in self.parts[-1])

    def drain(self) -> Iterator[tuple[int, list[Floats]]]:
        """Each class that was seen, and its rows of each array."""
        if self.parts:
            labels, *arrays = map(np.concatenate, zip(*self.parts, strict=True))
            self.parts, self.size = [], 0
            order = np.argsort(labels, kind="stable")
            for label, rows in runs(labels[order]):
                yield label, [array[order[rows]] for array in arrays]


def train_frame_classes(frames: Floats, count: int) -> FrameClasses:
    """A Gaussian for each cell of a codebook, whose distance does not depend on the units of the features."""
    from hmmtk.features.vq import nearest_codewords, train_codebook

    centre, scales = frames.mean(0, dtype=np.float64), np.maximum(frames.std(0, dtype=np.float64), 1e-5)
    scaled = ((frames - centre) / scales).astype(np.float32)
    means, variances = train_codebook(scaled, count)
    counts = np.bincount(nearest_codewords(scaled, means), minlength=count) + 1.0
    return FrameClasses(counts / counts.sum(), means * scales + centre, variances * scales**2)

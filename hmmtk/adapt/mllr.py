"""MLLR: affine maps of the Gaussians' means, shared through a regression tree (Leggetter and Woodland 1995)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.kernels.mixtures import add_rows
from hmmtk.models.model import Model
from hmmtk.models.scores import Occupancy, cells
from hmmtk.models.stream import Stream
from hmmtk.train.row_transforms import diagonal_stream, weighted_scatter

DEPTH = 4  # Of the tree of speech, so 16 classes at most.
FEWEST_GAUSSIANS = 20  # In a class that is split off.
TWO_MEANS_PASSES = 6


@dataclass(frozen=True)
class RegressionClass:
    gaussians: Ints
    children: tuple["RegressionClass", ...] = ()


def halves(points: Floats) -> Bools:
    """Two-means, from a cut across the widest direction."""
    centred = points - points.mean(0)
    upper = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
    for _ in range(TWO_MEANS_PASSES):
        if upper.all() or not upper.any():
            break
        high, low = upper @ centred / upper.sum(), ~upper @ centred / (~upper).sum()
        upper = centred @ (high - low) > (high @ high - low @ low) / 2
    return upper


def regression_tree(points: Floats, gaussians: Ints, depth: int) -> RegressionClass:
    """Gaussians whose means, as rows of points, lie close share the deeper classes."""
    if depth and len(gaussians) >= 2 * FEWEST_GAUSSIANS:
        upper = halves(points[gaussians])
        if FEWEST_GAUSSIANS <= upper.sum() <= len(upper) - FEWEST_GAUSSIANS:
            children = (regression_tree(points, gaussians[side], depth - 1) for side in (upper, ~upper))
            return RegressionClass(gaussians, tuple(children))
    return RegressionClass(gaussians)


@dataclass(frozen=True)
class MeanStatistics:
    counts: Floats  # (gaussians,)
    sums: Floats  # (gaussians, dims)

    def objective(self, stream: Stream) -> float:
        """The part of the auxiliary function that depends on the means."""
        return float(((self.sums - self.counts[:, None] * stream.means / 2) * stream.means / stream.variances).sum())


@dataclass(frozen=True)
class MeanTransform:
    """What is added to some Gaussians' means."""

    gaussians: Ints
    matrix: Floats  # (dims, dims + 1), of Mllr.regressors


class Mllr:
    """Estimates and applies speakers' transforms for one model, from any thread.

    A class with `min_frames` corrects its parent's transform, against a prior of `prior_frames` that it needs no
    correction (Siohan, Myrvoll and Lee 2002). So the adaptation grows smoothly with the speech.

    Like CMLLR's, the transforms are fitted to a model's ML Gaussians, or they would undo its discriminative training.
    """

    def __init__(self, model: Model, min_frames: float, prior_frames: float) -> None:
        self.model, self.moved = model, diagonal_stream(model, "MLLR")
        alike = np.array_equal(model.canonical.streams[0].first_component, self.moved.first_component)
        self.fitted = model.canonical if alike and not model.transforms else model
        self.stream = self.fitted.streams[0]
        self.min_frames, self.prior_frames = max(min_frames, 1e-3), max(prior_frames, 1e-3)
        stream = self.stream
        points = (stream.means - stream.means.mean(0)) / np.sqrt(stream.variances.mean(0))
        self.regressors = np.column_stack([points, np.ones(len(points))])
        silent = stream.per_component((model.unit_of_distribution == 0)[stream.distribution_of_weight]) > 0
        self.roots = RegressionClass(np.flatnonzero(silent)), regression_tree(points, np.flatnonzero(~silent), DEPTH)

    def statistics(self, observations: Sequence[Floats], alignments: Sequence[Ints]) -> MeanStatistics:
        """observations: as the distributions see them. alignments: each frame's distribution."""
        total = MeanStatistics(np.zeros(len(self.stream.means)), np.zeros(self.stream.means.shape))
        scores = None
        for features, distributions in zip(observations, alignments, strict=True):
            frames, ordered, _ = cells(np.arange(len(features)), distributions)
            scores = self.fitted.scores(features, scores)
            shares = scores.component_posteriors(Occupancy(frames, ordered, np.ones(len(frames))), floor=1e-3)
            total.counts[:] += np.bincount(shares.components, shares.weights, len(total.counts))
            add_rows(total.sums, shares.components, features.astype(np.float64), shares.frames, shares.weights)
        return total

    def _prior_gram(self, gaussians: Ints) -> Floats:
        """That of frames drawn from the Gaussians. Their spread about the means makes it positive definite."""
        regressors, precisions = self.regressors[gaussians], 1 / self.stream.variances[gaussians].mean(0)
        moments = regressors.T @ regressors / len(gaussians) + np.diag(np.append(np.ones(len(precisions)), 0))
        return self.prior_frames * precisions[:, None, None] * moments

    def _transforms(self, node: RegressionClass, statistics: MeanStatistics, matrix: Floats) -> list[MeanTransform]:
        seen = node.gaussians[statistics.counts[node.gaussians] > 0]
        counts, regressors = statistics.counts[seen, None], self.regressors[seen]
        if counts.sum() < self.min_frames:
            return [MeanTransform(node.gaussians, matrix)]
        precisions = 1 / self.stream.variances[seen]
        residuals = statistics.sums[seen] - counts * (self.stream.means[seen] + regressors @ matrix.T)
        gram = weighted_scatter(regressors, counts * precisions) + self._prior_gram(node.gaussians)
        matrix = matrix + np.linalg.solve(gram, ((residuals * precisions).T @ regressors)[:, :, None])[:, :, 0]
        below = [found for child in node.children for found in self._transforms(child, statistics, matrix)]
        return below or [MeanTransform(node.gaussians, matrix)]

    def solve(self, statistics: MeanStatistics) -> list[MeanTransform]:
        """Those of the deepest classes with enough frames; none if there is too little speech."""
        nothing = np.zeros((self.stream.dims, self.stream.dims + 1))
        transforms = (found for root in self.roots for found in self._transforms(root, statistics, nothing))
        return [transform for transform in transforms if transform.matrix is not nothing]

    def adapted(self, transforms: Sequence[MeanTransform]) -> Model:
        means = self.moved.means.copy()
        for transform in transforms:
            means[transform.gaussians] += self.regressors[transform.gaussians] @ transform.matrix.T
        return replace(self.model, streams=(replace(self.moved, means=means),))

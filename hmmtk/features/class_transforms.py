"""Feature transforms that depend on a frame's class, for Model.transforms. Equations are those of Hsiao 2012."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from hmmtk.arrays import Floats, Ints
from hmmtk.features.frame_classes import FrameClasses, class_products
from hmmtk.features.linear import MAX_SPLICE
from hmmtk.io.records import require, require_finite

POSTERIOR_SCALE = 5.0  # Of a class's posterior, beside its mean offsets (Povey 2005).


def stacked(features: Floats, offsets: tuple[int, ...]) -> Floats:
    """The frames at these offsets from each frame, the first and last repeated, and then a 1."""
    frames, width = len(features), len(offsets) * features.shape[1]
    window = np.arange(frames)[:, None] + np.array(offsets)
    result = np.ones((frames, width + 1), np.float32)
    result[:, :-1] = features.take(window, axis=0, mode="clip").reshape(frames, width)
    return result


def _single_precision(matrices: Floats) -> Floats:
    """Transposed, to multiply rows of frames."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2), np.float32)


def _check_offsets(offsets: tuple[int, ...]) -> None:
    require(0 in offsets and max(map(abs, offsets)) <= MAX_SPLICE, "a transform's context")


@dataclass(frozen=True)
class GdftTransform:
    """One affine map for each class, then a projection of neighbouring frames (eqs. 5.35 and 5.36)."""

    classes: FrameClasses
    matrices: Floats  # (classes, dims, dims + 1)
    offsets: tuple[int, ...] = (0,)  # The frames that the projection reads.
    projection: Floats | None = None  # (dims, offsets * dims + 1)

    @classmethod
    def identity(cls, classes: FrameClasses, offsets: tuple[int, ...] = (0,)) -> "GdftTransform":
        dims = classes.dims
        projection = np.eye(dims, len(offsets) * dims + 1, offsets.index(0) * dims) if len(offsets) > 1 else None
        return cls(classes, np.tile(np.eye(dims, dims + 1), (classes.count, 1, 1)), offsets, projection)

    @property
    def context(self) -> int:
        return max(map(abs, self.offsets))

    @cached_property
    def _matrices(self) -> Floats:
        return _single_precision(self.matrices)

    @cached_property
    def _projection(self) -> Floats:
        assert self.projection is not None
        return _single_precision(self.projection)

    def mapped(self, features: Floats, labels: Ints) -> Floats:
        order, result = np.argsort(labels, kind="stable"), np.empty(features.shape, np.float32)
        result[order] = class_products(stacked(features[order], (0,)), labels[order], self._matrices)
        return result

    def apply(self, features: Floats) -> Floats:
        mapped = self.mapped(features, self.classes.best(features))
        return mapped if self.projection is None else stacked(mapped, self.offsets) @ self._projection

    def before_projection(self, gradient: Floats) -> Floats:
        """A gradient with respect to the output, as one with respect to the mapped frames. Both (frames, dims)."""
        if self.projection is None:
            return gradient
        (frames, dims), context = gradient.shape, self.context
        parts = (gradient @ self.projection[:, :-1]).reshape(frames, -1, dims)
        padded = np.zeros((frames + 2 * context, dims))
        for index, offset in enumerate(self.offsets):
            padded[context + offset :][:frames] += parts[:, index]
        padded[context] += padded[:context].sum(0)
        padded[context + frames - 1] += padded[context + frames :].sum(0)
        return padded[context : context + frames]

    def check(self) -> None:
        dims = self.classes.dims
        _check_offsets(self.offsets)
        require_finite(self.matrices, (self.classes.count, dims, dims + 1), "GDFT's transforms")
        if self.projection is not None:
            require_finite(self.projection, (dims, len(self.offsets) * dims + 1), "GDFT's projection")

    def check_against(self, model: Any) -> None:
        require(self.classes.dims == model.dims, "a transform's dimension")


@dataclass(frozen=True)
class OffsetFeatures:
    """The non-zero pieces of fMMI's vector h (section 2.3.1): one for each frame and likely class, sorted by class."""

    labels: Ints  # (pieces,)
    frames: Ints
    ranks: Ints  # Of the class, among its frame's.
    values: Floats  # (pieces, width) float32


@dataclass(frozen=True)
class RegionTransform:
    """Adds to each frame a sum over classes, weighted by their posteriors, of affine maps of the mean offsets.

    fMMI has one offset, and blocks whose outputs are spread over neighbouring frames (eq. 2.42).
    RDLT has one block that is not spread, and reads neighbouring frames (eqs. 2.44, 2.49 and 2.50).
    """

    classes: FrameClasses
    matrices: Floats  # M1: (classes, blocks * dims, offsets * dims + 1)
    expansion: Floats  # M2: (blocks, odd window, dims)
    offsets: tuple[int, ...] = (0,)  # The frames that the maps read.
    top: int = 2  # The most classes that a frame has.

    @classmethod
    def identity(
        cls, classes: FrameClasses, expansion: Floats, offsets: tuple[int, ...] = (0,), top: int = 2
    ) -> "RegionTransform":
        """expansion: (blocks, window), the same for every dimension at first."""
        dims = classes.dims
        matrices = np.zeros((classes.count, len(expansion) * dims, len(offsets) * dims + 1))
        return cls(classes, matrices, np.repeat(expansion[:, :, None], dims, 2), offsets, top)

    @property
    def spread(self) -> int:
        return self.expansion.shape[1] // 2

    @property
    def context(self) -> int:
        return max(map(abs, self.offsets)) + self.spread

    @cached_property
    def _matrices(self) -> Floats:
        return _single_precision(self.matrices)

    @cached_property
    def _expansion(self) -> Floats:
        """(dims, window, blocks)."""
        return np.ascontiguousarray(self.expansion.transpose(2, 1, 0), np.float32)

    @cached_property
    def _standardising(self) -> tuple[Floats, Floats]:
        """For each class, what to take off stacked frames and what to multiply them by."""
        copies, count = len(self.offsets), self.classes.count
        centres = np.column_stack([np.tile(self.classes.means, copies), np.zeros(count)])
        scales = np.column_stack([np.tile(self.classes.variances**-0.5, copies), np.full(count, POSTERIOR_SCALE)])
        return centres.astype(np.float32), scales.astype(np.float32)

    def offset_features(self, features: Floats) -> OffsetFeatures:
        labels, posteriors = self.classes.posteriors(features, self.top)
        ranks, frames = np.nonzero(posteriors)
        order = np.argsort(labels[ranks, frames], kind="stable")
        ranks, frames = ranks[order], frames[order]
        labels, (centres, scales) = labels[ranks, frames], self._standardising
        values = (stacked(features, self.offsets)[frames] - centres[labels]) * scales[labels]
        values *= posteriors[ranks, frames, None].astype(np.float32)
        return OffsetFeatures(labels, frames, ranks, values)

    def block_outputs(self, pieces: OffsetFeatures, frames: int) -> Floats:
        """The y of eq. 2.40: (frames + 2 spread, blocks, dims), with zeros beyond the utterance."""
        products = class_products(pieces.values, pieces.labels, self._matrices)
        outputs = np.zeros((frames + 2 * self.spread, products.shape[1]), np.float32)
        for rank in range(min(self.top, self.classes.count)):
            chosen = pieces.ranks == rank
            outputs[pieces.frames[chosen] + self.spread] += products[chosen]
        return outputs.reshape(len(outputs), len(self.expansion), self.classes.dims)

    def apply(self, features: Floats) -> Floats:
        outputs = self.block_outputs(self.offset_features(features), len(features))
        weighted = self._expansion @ np.ascontiguousarray(outputs.transpose(2, 1, 0))  # (dims, window, padded frames)
        dim, tap, frame = weighted.strides
        shifted = as_strided(weighted, (*weighted.shape[:2], len(features)), (dim, tap + frame, frame), writeable=False)
        return (features + shifted.sum(1).T).astype(np.float32, copy=False)

    def before_expansion(self, gradient: Floats) -> Floats:
        """A gradient with respect to the output, (frames, dims), as one with respect to y: (frames, blocks * dims)."""
        padded = np.zeros((gradient.shape[1], len(gradient) + 2 * self.spread), np.float32)
        padded[:, self.spread :][:, : len(gradient)] = gradient.T
        windows = np.ascontiguousarray(sliding_window_view(padded, len(gradient), axis=1)[:, ::-1])
        return (self._expansion.transpose(0, 2, 1) @ windows).transpose(2, 1, 0).reshape(len(gradient), -1)

    def check(self) -> None:
        dims = self.classes.dims
        _check_offsets(self.offsets)
        require_finite(self.expansion, (None, None, dims), "the context expansion")
        blocks, window, _ = self.expansion.shape
        require(blocks and window % 2 and self.spread <= MAX_SPLICE and self.top > 0, "the context expansion")
        shape = self.classes.count, blocks * dims, len(self.offsets) * dims + 1
        require_finite(self.matrices, shape, "the regions' transforms")

    def check_against(self, model: Any) -> None:
        require(self.classes.dims == model.dims, "a transform's dimension")


def first_expansion(spread: int, blocks: int) -> Floats:
    """(blocks, window). One block tapers from the centre (eq. 2.39). More must differ, or they would learn the same:
    the first is the centre, and the others average spans that widen with their distance, as in Povey 2005."""
    distances = np.arange(-spread, spread + 1)
    if blocks == 1:
        return 1 - np.abs(distances)[None] / (spread + 1)
    spans = min(blocks // 2, spread)
    ends = np.maximum(np.round(spread * (np.arange(1, spans + 1) / max(spans, 1)) ** 1.5), np.arange(1, spans + 1))
    span = np.sign(distances) * (np.searchsorted(ends, np.abs(distances)) + 1)
    members = span == np.array(sorted(range(-spans, spans + 1), key=abs)[:blocks])[:, None]
    return members / members.sum(1, keepdims=True)

"""Linear transforms for diagonal Gaussians, solved a row at a time: the part that MLLT, CMLLR and GDFT share."""

from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.kernels.mixtures import add_rows
from hmmtk.kernels.simd import LANES
from hmmtk.kernels.transforms import pair_products, update_rows
from hmmtk.models.model import Model
from hmmtk.models.scores import ComponentPosteriors
from hmmtk.models.stream import Stream

FRAMES_AT_ONCE = 256  # Their products then stay in the cache.
SWEEPS = 20


def diagonal_stream(model: Model, method: str) -> Stream:
    stream = model.streams[0]
    if len(model.streams) > 1 or stream.kind != "diagonal" or stream.dims != model.dims:
        raise InputError(f"{method} needs a model with one stream of diagonal Gaussians; train a continuous one")
    return stream


def natural_parameters(stream: Stream) -> Floats:
    """(gaussians, 2 * dims): precisions, then means times precisions."""
    return np.column_stack([1 / stream.variances, stream.means / stream.variances])


def frame_terms(natural: Floats, shares: ComponentPosteriors, frames: int) -> Floats:
    """The natural parameters summed over each frame's Gaussians."""
    terms = np.zeros((frames, natural.shape[1]))
    add_rows(terms, shares.frames, natural, shares.components, shares.weights)
    return terms


def weighted_scatter(vectors: Floats, weights: Floats) -> Floats:
    """For each column of weights, the weighted sum of the vectors' outer products: (columns, width, width)."""
    width = vectors.shape[1]
    lower, packed = np.tri(width, dtype=bool), np.zeros((width * (width + 1) // 2, weights.shape[1]))
    products = np.empty(len(packed) * FRAMES_AT_ONCE, np.float32)
    for start in range(0, len(vectors), FRAMES_AT_ONCE):
        part = vectors[start : start + FRAMES_AT_ONCE]
        columns = np.zeros((width, -(-len(part) // LANES) * LANES), np.float32)
        columns[:, : len(part)] = part.T
        pair_products(columns, products)
        pairs = products[: len(packed) * columns.shape[1]].reshape(len(packed), -1)[:, : len(part)]
        packed += pairs @ weights[start : start + FRAMES_AT_ONCE].astype(np.float32)
    scatter = np.zeros((weights.shape[1], width, width))
    scatter[:, lower] = scatter.transpose(0, 2, 1)[:, lower] = packed.T
    return scatter


@dataclass(frozen=True)
class RowStatistics:
    """The objective count log|det A| + sum over the rows w of a matrix [A b] of (w.linear - w gram w / 2)."""

    count: float
    linear: Floats  # (dims, width)
    gram: Floats  # (dims, width, width)

    def __add__(self, other: "RowStatistics") -> "RowStatistics":
        return RowStatistics(self.count + other.count, self.linear + other.linear, self.gram + other.gram)

    def __mul__(self, factor: float) -> "RowStatistics":
        return RowStatistics(self.count * factor, self.linear * factor, self.gram * factor)

    def objective(self, matrix: Floats) -> float:
        volume = self.count * np.linalg.slogdet(matrix[:, : len(matrix)])[1]
        return float(volume + (matrix * self.linear).sum() - np.einsum("di,dij,dj", matrix, self.gram, matrix) / 2)

    def solve(self, start: Floats | None = None, sweeps: int = SWEEPS) -> Floats:
        """No worse than the start, by default the identity, which is kept if the statistics are singular."""
        matrix = np.eye(*self.linear.shape) if start is None else np.array(start, np.float64)
        try:
            inverse, inverse_gram = np.linalg.inv(matrix[:, : len(matrix)]), np.linalg.inv(self.gram)
        except np.linalg.LinAlgError:
            return matrix
        solved, spare = matrix.copy(), np.empty(4 * matrix.shape[1])
        update_rows(inverse_gram, np.ascontiguousarray(self.linear), self.count, sweeps, solved, inverse, spare)
        return solved if np.isfinite(solved).all() else matrix

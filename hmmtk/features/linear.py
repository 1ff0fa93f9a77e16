"""Linear transforms of features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.io.records import require, require_finite

MAX_SPLICE = 50


def splice(features: Floats, context: int) -> Floats:
    """Each frame between the `context` before and after it, the first and last repeated: (frames, width * dims)."""
    window = np.arange(len(features))[:, None] + np.arange(-context, context + 1)
    return features.take(window, axis=0, mode="clip").reshape(len(features), (2 * context + 1) * features.shape[1])


def affine(matrix: Floats, features: Floats) -> Floats:
    """matrix: (outputs, inputs + 1), its last column the offset. Returns float32."""
    matrix = matrix.astype(np.float32, copy=False)
    result = features @ matrix[:, :-1].T
    result += matrix[:, -1]
    return result


@dataclass(frozen=True, eq=False)
class Projection:
    """Splices the leading columns of neighbouring frames and maps them: LDA, with MLLT folded in."""

    columns: int
    context: int
    matrix: Floats  # (dims, columns * (2 * context + 1) + 1)

    @property
    def dims(self) -> int:
        return len(self.matrix)

    @cached_property
    def _single_precision(self) -> Floats:
        return self.matrix.astype(np.float32)

    def apply(self, features: Floats) -> Floats:
        return affine(self._single_precision, splice(features[:, : self.columns], self.context))

    def check(self) -> None:
        require(self.columns > 0 and 0 <= self.context <= MAX_SPLICE, "a projection's context")
        require_finite(self.matrix, (None, self.columns * (2 * self.context + 1) + 1), "a projection")


@dataclass(frozen=True, eq=False)
class SpeakerTransforms:
    """An affine map of the features for each speaker (CMLLR)."""

    speakers: tuple[str, ...]
    matrices: Floats  # (speakers, dims, dims + 1)

    def check(self) -> None:
        require_finite(self.matrices, (len(self.speakers), None, self.matrices.shape[1] + 1), "speakers' transforms")

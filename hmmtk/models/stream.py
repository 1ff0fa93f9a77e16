"""Output distributions (Normandin 1991, 2.4): pools of components, and the weights that distributions give them.

discrete          one pool of codewords; a frame is its nearest codeword
semi-continuous   one pool of Gaussians, of which the best top_k count
tied mixtures     a pool for each phone
continuous        a pool for each distribution
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from hmmtk.arrays import Floats, Ints, expand_ranges, offsets_of
from hmmtk.io.records import require, require_array, require_finite, require_within


@dataclass(frozen=True, eq=False)
class Stream:
    """The distributions of one run of feature columns."""

    kind: Literal["discrete", "diagonal", "full"]
    first_column: int
    means: Floats  # (components, dims)
    variances: Floats  # Like means, or (components, dims, dims) if full. For codewords, the distance's divisors.
    first_component: Ints  # (pools + 1,) int32
    pool: Ints  # (distributions,) int32
    weights: Floats  # Flat: for each distribution, one for each component of its pool.
    top_k: int = 0  # 0 for all
    exponent: float = 1.0

    @property
    def dims(self) -> int:
        return self.means.shape[1]

    @property
    def is_continuous(self) -> bool:
        return len(self.first_component) - 1 == len(self.pool) and bool((self.pool == np.arange(len(self.pool))).all())

    @cached_property
    def mixture_sizes(self) -> Ints:
        return np.diff(self.first_component)[self.pool]

    @cached_property
    def first_weight(self) -> Ints:
        return offsets_of(self.mixture_sizes)

    @cached_property
    def _weight_owners(self) -> tuple[Ints, Ints]:
        return expand_ranges(self.first_component[self.pool], self.mixture_sizes)

    @property
    def distribution_of_weight(self) -> Ints:
        return self._weight_owners[0]

    @property
    def component_of_weight(self) -> Ints:
        return self._weight_owners[1]

    def per_component(self, by_weight: Floats) -> Floats:
        return np.bincount(self.component_of_weight, by_weight, len(self.means))

    def per_distribution(self, by_weight: Floats) -> Floats:
        return np.add.reduceat(by_weight, self.first_weight[:-1])

    def normalised(self, by_weight: Floats) -> Floats:
        """Scaled so that each distribution's sum to one; those that sum to zero stay zero."""
        return by_weight / np.maximum(self.per_distribution(by_weight), 1e-300)[self.distribution_of_weight]

    def check(self) -> None:
        require_finite(self.means, (None, None), "means")
        require_finite(self.variances, self.means.shape + (self.dims,) * (self.kind == "full"), "variances")
        spreads = np.linalg.eigvalsh(self.variances) if self.kind == "full" else self.variances
        require(spreads.size and spreads.min() > 1e-30, "a variance that is not positive")
        require(np.abs(self.means).max() < 1e15 and spreads.max() < 1e30, "size of the means or variances")
        require(self.kind != "full" or (spreads[:, 0] > 1e-14 * spreads[:, -1]).all(), "a singular covariance")
        require_array(self.first_component, np.int32, (None,), "first_component")
        ends = self.first_component[[0, -1]].tolist()
        require(ends == [0, len(self.means)] and (self.first_component[1:] > self.first_component[:-1]).all(), "pools")
        require_array(self.pool, np.int32, (None,), "pool")
        require_within(self.pool, 0, len(self.first_component) - 1, "pool")
        require(self.pool.size and self.pool.min() == 0, "an unused first pool")
        require_finite(self.weights, (int(self.first_weight[-1]),), "weights")
        require(self.weights.size and self.weights.min() >= 0 and self.weights.max() < 1e6, "size of the weights")
        require(self.first_column >= 0 and 0 <= self.top_k < 2**20 and 0 <= self.exponent < 1e6, "a stream's settings")


def single_gaussians(means: Floats, variances: Floats, first_column: int = 0) -> Stream:
    """A continuous stream with one Gaussian for each distribution."""
    pools = np.arange(len(means) + 1, dtype=np.int32)
    kind: Literal["full", "diagonal"] = "full" if variances.ndim == 3 else "diagonal"
    return Stream(kind, first_column, means, variances, pools, pools[:-1], np.ones(len(means)))


def one_pool(
    kind: Literal["discrete", "diagonal"], column: int, means: Floats, variances: Floats, count: int, top_k: int = 0
) -> Stream:
    """A stream of `count` uniform distributions over the same components."""
    pools, weights = np.array([0, len(means)], np.int32), np.full(count * len(means), 1 / len(means))
    return Stream(kind, column, means, variances, pools, np.zeros(count, np.int32), weights, top_k)

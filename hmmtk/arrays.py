"""Names for array types in annotations. Docstrings give the shapes."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Floats = NDArray[Any]
    Ints = NDArray[Any]
    Bools = NDArray[Any]
else:
    Floats = Ints = Bools = np.ndarray


def offsets_of(sizes: Ints) -> Ints:
    """Where each of several consecutive runs begins, and where the last ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def expand_ranges(starts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """Every member of the ranges [start, start + size): the range that it is in, and its value."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (starts - offsets_of(sizes)[:-1])[owner]


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Sum the rows of values that share an index. Returns (size, ...) float64."""
    width = int(np.prod(values.shape[1:]))
    cells = (index.astype(np.int64)[:, None] * width + np.arange(width)).ravel()
    totals = np.bincount(cells, values.ravel(), size * width).astype(np.float64, copy=False)
    return totals.reshape(size, *values.shape[1:])

"""A Sphinx acoustic model's Gaussians, mixture weights and matrices. A senone is what we call a distribution."""

import math
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.io.sphinx.binary import BinaryFile, ParameterFile

LOG_UNIT = math.log(1.0001)  # Sphinx's logs count these.
WEIGHT_STEP = 1024 * LOG_UNIT
MOST_TITLE_BYTES = 999


def read_gaussians(path: Path) -> list[Floats]:
    """Means or variances. For each stream, (codebooks, Gaussians, dims)."""
    file = ParameterFile(path)
    codebooks, streams, size = file.integers(3)
    dims = file.integers(streams)
    file.require(min(size, *dims, streams) > 0, "an empty stream")
    parts = np.split(file.floats(codebooks, size * sum(dims)), size * np.cumsum(dims)[:-1], axis=1)
    return [part.reshape(codebooks, size, -1) for part in parts]


def read_matrices(path: Path) -> Floats:
    """Three axes: transition_matrices, feature_transform, or mixture_weights as (senones, streams, Gaussians)."""
    file = ParameterFile(path)
    return file.floats(*file.integers(3))


def read_sendump(path: Path, senones: int, streams: int, size: int) -> Floats:
    """(senones, streams, Gaussians) Mixture weights, from their logs in 8 bits or in 4 bits with a table."""
    file = BinaryFile(path)
    file.order = "<" if 0 < int.from_bytes(file.content[:4], "little") <= MOST_TITLE_BYTES else ">"
    stated = {}
    while line := file.counted_bytes():
        name, _, value = line.rstrip(b"\0").partition(b" ")
        if value.isdigit() and len(value) < 10:
            stated[name.decode("latin-1")] = int(value)
    expected = {"model_count": senones, "feature_count": streams, "mixture_count": size}
    file.require(all(stated.get(name, count) == count for name, count in expected.items()), "another model's sizes")
    clusters, bits = stated.get("cluster_count", 0), stated.get("cluster_bits", 8)
    file.require((clusters, bits) in ((0, 8), (15, 4), (16, 4)), f"{clusters} clusters in {bits} bits")
    if clusters:
        table, pairs = file.array("u1", 16), file.array("u1", streams, size, (senones + 1) // 2)
        steps = table[np.stack([pairs & 15, pairs >> 4], axis=-1).reshape(streams, size, -1)]
    else:
        rows, columns = file.integers(2)
        file.require(rows == size and columns >= senones, "another model's sizes")
        steps = file.array("u1", streams, size, columns)
    return np.exp(-WEIGHT_STEP * steps[:, :, :senones].transpose(2, 0, 1))

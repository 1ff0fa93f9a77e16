"""Writes an array for each utterance both as Kaldi's ark and scp, and as NumPy's npz."""

import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.archive import write_matrix, write_name
from hmmtk.io.atomic import atomic_file, write_lines
from hmmtk.io.records import write_array

Encoder = Callable[[BinaryIO, str, np.ndarray], int]  # Appends an entry, and returns the offset for its scp line.
SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])


def _write_list(file: BinaryIO, name: str, count: int, values: Ints) -> int:
    """Kaldi stores each whole number after a byte with its size."""
    offset, sized = write_name(file, name), np.empty(1 + len(values), SIZED_INTEGER)
    sized["size"], sized["value"] = 4, np.append(count, values)
    file.write(b"\0B" + sized.tobytes())
    return offset


def write_integers(file: BinaryIO, name: str, values: Ints) -> int:
    """The form of Kaldi's alignments."""
    return _write_list(file, name, len(values), values)


def write_posterior(file: BinaryIO, name: str, rows: Floats) -> int:
    """Kaldi's sparse Posterior. rows: (entries, 3) a frame, a class and its weight, by frame, with none left out."""
    counts = np.bincount(rows[:, 0].astype(np.int64))
    pairs = np.column_stack([rows[:, 1].astype(np.int32), rows[:, 2].astype(np.float32).view(np.int32)])
    return _write_list(file, name, len(counts), np.insert(pairs.ravel(), 2 * (np.cumsum(counts) - counts), counts))


@contextmanager
def frame_table(stem: Path, encode: Encoder = write_matrix) -> Iterator[Callable[[str, np.ndarray], None]]:
    """Gives a function that adds an utterance's array to STEM.ark, STEM.scp and STEM.npz."""
    ark, lines = Path(os.path.abspath(stem.with_suffix(".ark"))), []
    with atomic_file(ark) as file, atomic_file(stem.with_suffix(".npz")) as other, zipfile.ZipFile(other, "w") as npz:

        def add(name: str, array: np.ndarray) -> None:
            lines.append(f"{name} {ark}:{encode(file, name, array)}")
            write_array(npz, name, array)

        yield add
    write_lines(stem.with_suffix(".scp"), lines)

"""Matrices in Kaldi's binary archives, read at the offsets that an scp file gives."""

import os
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.text import archive_place

PLAIN_HEADER = struct.Struct("<5sbibi")  # tag, 4, rows, 4, columns
FLOAT_TAG, DOUBLE_TAG = b"\0BFM ", b"\0BDM "
COMPRESSED_HEADER = struct.Struct("<ffii")  # minimum, range, rows, columns
COMPRESSED_BYTES = {b"\0BCM ": (8, 1), b"\0BCM2 ": (0, 2), b"\0BCM3 ": (0, 1)}  # for each column, for each value
MAX_COLUMNS = 20000
MAX_NAME_BYTES = 1000


def write_name(file: BinaryIO, name: str) -> int:
    """Begin an entry of an archive, and return the offset for its scp line."""
    file.write(name.encode("utf-8", "surrogateescape") + b" ")
    return file.tell()


def write_matrix(file: BinaryIO, name: str, matrix: Floats) -> int:
    offset = write_name(file, name)
    rows, columns = matrix.shape if matrix.size else (0, 0)  # Kaldi has one empty matrix.
    file.write(PLAIN_HEADER.pack(FLOAT_TAG, 4, rows, 4, columns))
    file.write(np.ascontiguousarray(matrix, "<f4").ravel().data)
    return offset


def parse_location(location: str, where: str) -> tuple[str, int]:
    """The file and the offset in an scp line's FILE:OFFSET. A bare FILE holds one matrix."""
    if place := archive_place(location):
        return place
    if not location or location.endswith(("|", "]")):
        raise InputError(
            f"{where}: expected FILE:OFFSET but found {location!r}; commands and ranges are not read here, "
            "so write plain archives with Kaldi's copy-feats"
        )
    return location, 0


def _open(path: str) -> BinaryIO:
    try:
        return open(path, "rb", buffering=0, opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot open the archive: {reason}; run compute-feats again") from None


def matrix_shape(path: str, offset: int) -> tuple[int, int]:
    with _open(path) as file:
        return _read_header(file, offset)[1:3]


def read_matrix(path: str, offset: int) -> Floats:
    """(rows, columns) float32."""
    with _open(path) as file:
        tag, rows, columns, _ = _read_header(file, offset)
        if tag in COMPRESSED_BYTES and rows:
            return _read_compressed(path, offset)
        matrix = np.empty((rows, columns), "<f8" if tag == DOUBLE_TAG else "<f4")
        if rows and os.preadv(file.fileno(), [matrix.data], offset + PLAIN_HEADER.size) != matrix.nbytes:
            raise damaged(path, offset, "the matrix is cut short")
    return matrix.clip(-3e38, 3e38).astype(np.float32) if tag == DOUBLE_TAG else matrix


def damaged(path: str, offset: int, problem: str) -> InputError:
    return InputError(f"{path}: at byte {offset}, {problem}; compute the features again")


def index_archive(path: Path) -> dict[str, int]:
    """The offsets that an scp file would give."""
    offsets, at = {}, 0
    with open(path, "rb") as file:
        while head := os.pread(file.fileno(), MAX_NAME_BYTES, at):
            name = head.partition(b" ")[0]
            offsets[name.decode("utf-8", "surrogateescape")] = at = at + len(name) + 1
            at += _read_header(file, at)[3]
    return offsets


def _read_header(file: BinaryIO, offset: int) -> tuple[bytes, int, int, int]:
    """The tag, rows, columns and bytes of a matrix that lies wholly inside its file."""
    path = file.name
    try:
        head = os.pread(file.fileno(), 22, offset)
        tag = head[: head.find(b" ") + 1]
        if tag in (FLOAT_TAG, DOUBLE_TAG):
            _, _, rows, _, columns = PLAIN_HEADER.unpack_from(head)
            length = PLAIN_HEADER.size + rows * columns * (4 if tag == FLOAT_TAG else 8)
        elif tag in COMPRESSED_BYTES:
            _, _, rows, columns = COMPRESSED_HEADER.unpack_from(head, len(tag))
            column_bytes, value_bytes = COMPRESSED_BYTES[tag]
            length = len(tag) + COMPRESSED_HEADER.size + columns * (column_bytes + rows * value_bytes)
        else:
            raise damaged(path, offset, "there is no binary Kaldi matrix")
    except (struct.error, OSError):
        raise damaged(path, offset, "the matrix is cut short") from None
    if rows < 0 or not (rows > 0) <= columns <= MAX_COLUMNS:
        raise damaged(path, offset, f"the matrix claims {rows} rows and {columns} columns")
    if offset + length > os.fstat(file.fileno()).st_size:
        raise damaged(path, offset, "the matrix is cut short")
    return tag, rows, columns, length


def _read_compressed(path: str, offset: int) -> Floats:
    import kaldi_native_io

    try:
        # Beginning with / and ending in digits, the name cannot be taken for a command.
        matrix = kaldi_native_io.FloatMatrix.read(f"{os.path.abspath(path)}:{offset}")
    except RuntimeError:
        raise damaged(path, offset, "the compressed matrix is unreadable") from None
    return np.array(matrix.numpy(), np.float32, order="C")

"""Reading Sphinx's binary files, in either byte order. No size in a file is believed until the bytes are there."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.errors import InputError

MOST_BYTES = 512 << 20
BYTE_ORDER_MARK = 0x11223344


class BinaryFile:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path} is missing; copy the whole model")
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"{path}: more than {MOST_BYTES >> 20} MB; use a smaller model")
        self.path, self.content, self.at, self.order = path, path.read_bytes(), 0, "<"

    def require(self, condition: object, problem: str) -> None:
        if not condition:
            raise InputError(f"{self.path}: damaged, or not a Sphinx file ({problem}); copy it again")

    def array(self, kind: Any, *shape: int) -> np.ndarray:
        kind, count = np.dtype(kind).newbyteorder(self.order), math.prod(shape)  # type: ignore[call-overload]
        self.require(min(shape) >= 0, "an impossible size")
        self.require(self.at + count * kind.itemsize <= len(self.content), "it ends too soon")
        self.at += count * kind.itemsize
        return np.frombuffer(self.content, kind, count, self.at - count * kind.itemsize).reshape(shape)

    def integers(self, count: int) -> list[int]:
        return self.array("i4", count).tolist()  # type: ignore[no-any-return]

    def counted_bytes(self) -> bytes:
        return self.array("u1", *self.integers(1)).tobytes()

    def until(self, end: bytes) -> bytes:
        start, found = self.at, self.content.find(end, self.at)
        self.require(found >= 0, "it ends too soon")
        self.at = found + len(end)
        return self.content[start:found]


class ParameterFile(BinaryFile):
    """A text header, a byte-order mark, sizes, floats, and perhaps a checksum."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.require(self.until(b"\n").strip() == b"s3", "no s3 header")
        has_checksum = b"chksum0" in self.until(b"endhdr\n")
        self.order = "<" if self.integers(1) == [BYTE_ORDER_MARK] else ">"
        self.at -= 4
        self.require(self.integers(1) == [BYTE_ORDER_MARK], "no byte-order mark")
        if has_checksum:
            words, total = (
                np.frombuffer(self.content, self.order + "u4", (len(self.content) - self.at) // 4, self.at),
                0,
            )
            for word in words[:-1].astype(np.uint32).data:
                total = ((total << 20 | total >> 12) + word) & 0xFFFFFFFF
            self.require(words[-1:].tolist() == [total], "a wrong checksum")

    def floats(self, *shape: int) -> np.ndarray:
        self.require(min(shape) > 0 and self.integers(1) == [math.prod(shape)], "sizes that disagree")
        values = self.array("f4", *shape)
        self.require(np.isfinite(values).all(), "numbers that are not finite")
        return values.astype(np.float64)

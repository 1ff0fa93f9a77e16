"""16-bit audio from a pipe, as soon as it arrives."""

import struct
from collections.abc import Iterator
from io import BufferedReader

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.audio_levels import LiveMix

READ_BYTES = 1 << 16
LONGEST_HEADER = 1 << 20
PCM_TAGS = (1, 0xFFFE)
OTHER_FORMATS = (b"fLaC", b"OggS", b"NIST", b"FORM", b"RF64", b"RIFX", b"ID3\x03", b"ID3\x04")


class RawAudio:
    """Little-endian mono samples with no header, or a WAV stream of 16-bit samples, whose channels are averaged."""

    def __init__(self, file: BufferedReader, rate: int, where: str = "standard input") -> None:
        """rate: of samples that have no header."""
        self._file, self.rate, self._channels, self._left = file, rate, 1, float("inf")
        self._refusal = InputError(f"{where}: not raw or WAV audio of 16 bits; convert it, or name the file instead")
        self._pending = file.read(12)
        if self._pending[:4] in OTHER_FORMATS:
            raise self._refusal
        if self._pending[:4] == b"RIFF":
            self._pending = b""
            self._read_header()

    def _read_header(self) -> None:
        tag = bits = 0
        while len(head := self._file.read(8)) == 8:
            name, size = struct.unpack("<4sI", head)
            if name == b"data" and tag in PCM_TAGS and bits == 16 and self._channels:
                if 0 < size < 0x7FFF0000:  # A program that does not know the length claims none, or the most.
                    self._left = size
                return
            if name == b"data" or size > LONGEST_HEADER:
                break
            body = self._file.read(size + size % 2)
            if name == b"fmt " and len(body) >= 16:
                tag, self._channels, self.rate, _, _, bits = struct.unpack("<HHIIHH", body[:16])
        raise self._refusal

    def __iter__(self) -> Iterator[Floats]:
        pending, width, mix = self._pending, 2 * self._channels, LiveMix()
        while True:
            new = self._file.read1(int(min(READ_BYTES, self._left)))
            self._left -= len(new)
            pending += new
            whole = len(pending) // width * width
            yield mix.apply(np.frombuffer(pending[:whole], "<i2").reshape(-1, self._channels))
            pending = pending[whole:]
            if not new:
                return

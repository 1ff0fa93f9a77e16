"""16-bit audio from a pipe, as soon as it arrives."""

from collections.abc import Iterator
from io import BufferedReader

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.audio_headers import is_placeholder, read_wav_header
from hmmtk.io.audio_levels import LiveMix

READ_BYTES = 1 << 16
OTHER_FORMATS = (b"fLaC", b"OggS", b"NIST", b"FORM", b"RF64", b"RIFX", b"ID3\x03", b"ID3\x04")


class RawAudio:
    """Little-endian mono samples with no header, or a WAV stream of 16-bit samples, whose channels are averaged."""

    def __init__(self, file: BufferedReader, rate: int) -> None:
        """rate: of samples that have no header."""
        self._file, self.rate, self._channels, self._left = file, rate, 1, float("inf")
        refusal = InputError("standard input: not raw or WAV audio of 16 bits; convert it, or name the file instead")
        self._pending = file.read(12)
        if self._pending[:4] in OTHER_FORMATS:
            raise refusal
        if self._pending[:4] == b"RIFF":
            if not ((header := read_wav_header(file)) and header.is_pcm16 and header.channels):
                raise refusal
            self._pending, self.rate, self._channels = b"", header.rate, header.channels
            if header.size and not is_placeholder(header.size):
                self._left = header.size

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

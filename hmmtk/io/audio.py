"""Audio from files and from wav.scp commands, as float32 on the scale of 16-bit integers."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from math import ceil
from typing import BinaryIO

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.audio_decoders import open_decoder, scratch_file
from hmmtk.io.audio_headers import read_at, truncated
from hmmtk.io.audio_levels import FRAME_SECONDS, Mix, choose_mix, frame_levels, quiet_gain
from hmmtk.io.pipes import is_pipe, pipes_allowed, run_pipe
from hmmtk.io.text import archive_place
from hmmtk.io.utterance import Utterance

BLOCK_VALUES = 1 << 19
MAX_OVERSHOOT_SECONDS = 0.5  # How far past its file a segment may end, as in Kaldi.
MIN_RATE, MAX_RATE = 1000, 768000
MAX_CHANNELS = 256

_PROBES, _PROBE_SECONDS = 16, 0.5  # The stretches from which a recording's mix is judged.


@dataclass(frozen=True, eq=False)
class Audio:
    samples: Floats  # (samples,)
    rate: int


@dataclass(frozen=True)
class AudioInfo:
    rate: int
    channels: int
    duration: float  # seconds


class Recording:
    """An open wav.scp entry, from which one thread may read any number of segments. A command runs once."""

    def __init__(self, entry: str) -> None:
        self.entry = entry
        self.mix: Mix | None = None  # Chosen when the channels are first mixed.
        self._gains: dict[int | None, np.float32] = {}
        with ExitStack() as stack:
            file = run_pipe(entry, scratch_file(stack)) if is_pipe(entry) else open_file(entry, stack)
            self._decoder = decoder = open_decoder(file, entry, is_pipe(entry), stack)
            if not (MIN_RATE <= decoder.rate <= MAX_RATE and 1 <= decoder.channels <= MAX_CHANNELS):
                raise truncated(entry, f"it claims {decoder.channels} channels at {decoder.rate} Hz")
            if decoder.length <= 0:
                raise InputError(f"{entry}: the audio is empty; record it again or leave it out")
            self.info = AudioInfo(decoder.rate, decoder.channels, decoder.length / decoder.rate)
            self._stack = stack.pop_all()

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def channel_blocks(self, start: float = 0.0, end: float | None = None) -> Iterator[Floats]:
        """Consecutive (samples, channels) blocks between two times in seconds."""
        rate, duration = self.info.rate, self.info.duration
        end = max(start, duration) if end is None else end
        if not 0 <= start <= end <= duration + MAX_OVERSHOOT_SECONDS:
            raise InputError(
                f"{self.entry}: the segment from {start:g} to {end:g} s is not within its {duration:.2f} s of audio; "
                "correct the segments file"
            )
        last = min(round(end * rate), self._decoder.length)
        step = BLOCK_VALUES // self.info.channels
        for first in range(round(start * rate), last, step):
            count = min(step, last - first)
            block = self._decoder.read(first, count)
            if len(block) < count:
                raise truncated(self.entry, f"it stops at {(first + len(block)) / rate:.2f} of {duration:.2f} s")
            yield block

    def levels(self, start: float = 0.0, end: float | None = None) -> Floats:
        """(frames, channels) The deviation of each FRAME_SECONDS."""
        size, pending = round(FRAME_SECONDS * self.info.rate), np.empty((0, self.info.channels), np.float32)
        levels = [pending]
        for block in self.channel_blocks(start, end):
            pending = np.concatenate([pending, block])
            levels.append(frame_levels(pending, self.info.rate))
            pending = pending[len(levels[-1]) * size :]
        # Frames are whole samples long, so they are put back on the clock.
        places = np.arange(0, sum(map(len, levels)) - 0.5, FRAME_SECONDS * self.info.rate / size)
        return np.concatenate(levels)[places.round().astype(int)]

    def sample(self) -> Floats:
        """(samples, channels) Stretches from all over the recording, so that every segment is judged alike."""
        length = self._decoder.length
        count = min(length, round(_PROBE_SECONDS * self.info.rate), BLOCK_VALUES // self.info.channels)
        starts = range(0, length, max(count, length // _PROBES))
        stretches = [self._decoder.read(first, min(count, length - first)) for first in starts]
        return np.concatenate(stretches)

    def utterance_blocks(self, utterance: Utterance, usual_channel: int = -1) -> Iterator[Floats]:
        """Mono blocks of the utterance's own channel, or else of the usual one, for which -1 is the mix of all.

        They are for a front end, so a very quiet recording is raised.
        """
        number = usual_channel if utterance.channel is None else utterance.channel
        channel = None if number < 0 else number
        if channel not in self._gains:
            seconds = (
                self.blocks(at, min(at + 1, self.info.duration), channel) for at in range(ceil(self.info.duration))
            )
            self._gains[channel] = quiet_gain(chain.from_iterable(seconds), self.info.rate)
        return (block * self._gains[channel] for block in self.blocks(utterance.start, utterance.end, channel))

    def blocks(self, start: float = 0.0, end: float | None = None, channel: int | None = None) -> Iterator[Floats]:
        """Consecutive mono blocks: one channel, counted from 0, or the mix of all. Mono audio needs no choice."""
        channels = self.info.channels
        if channels > 1 and channel is not None and not 0 <= channel < channels:
            raise InputError(f"{self.entry}: there is no channel {channel}; choose from 0 to {channels - 1}")
        for block in self.channel_blocks(start, end):
            if channels == 1:
                yield block[:, 0]
            elif channel is None:
                self.mix = self.mix or choose_mix(self.sample())
                yield self.mix.apply(block)
            else:
                yield np.ascontiguousarray(block[:, channel])


class Resampler:
    """Changes the rate of mono audio that arrives in blocks."""

    def __init__(self, rate: float, new_rate: float) -> None:
        self._stream = None
        if rate != new_rate:
            import soxr

            self._stream = soxr.ResampleStream(rate, new_rate, 1, "float32")

    def accept(self, samples: Floats, last: bool = False) -> Floats:
        samples = np.ascontiguousarray(samples, np.float32)
        return samples if self._stream is None else self._stream.resample_chunk(samples, last)

    def finish(self) -> Floats:
        return self.accept(np.empty(0, np.float32), last=True)


def open_archived(entry: str, path: str, offset: int, stack: ExitStack) -> BinaryIO:
    """A copy of the WAV file that starts at an offset in a Kaldi archive."""
    archive = open_file(path, stack)
    head = read_at(archive, offset, 8)
    if not head.startswith(b"RIFF"):
        raise InputError(f"{entry}: no WAV file starts at this byte; make the archive and wav.scp again with wav-copy")
    end = offset + len(head) + int.from_bytes(head[4:], "little")
    return scratch_file(stack, (read_at(archive, at, min(end - at, 1 << 20)) for at in range(offset, end, 1 << 20)))


def open_file(entry: str, stack: ExitStack) -> BinaryIO:
    if (place := archive_place(entry)) and not os.path.exists(entry):
        return open_archived(entry, *place, stack)
    try:
        file = stack.enter_context(open(entry, "rb", buffering=0))  # noqa: SIM115
    except FileNotFoundError:
        raise InputError(f"{entry}: there is no such audio file; correct the path") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{entry}: cannot read audio: {getattr(error, 'strerror', error)}; check the path") from None
    return file if file.seekable() else scratch_file(stack, iter(lambda: file.read(1 << 20), b""))


def audio_info(entry: str) -> AudioInfo:
    with Recording(entry) as recording:
        return recording.info


def read_audio(
    entry: str,
    start: float = 0.0,
    end: float | None = None,
    channel: int | None = None,
    rate: int | None = None,
    pipes: bool = False,
) -> Audio:
    """Mono audio between two times in seconds: one channel or the mix of all, at the given rate or its own."""
    with pipes_allowed(pipes), Recording(entry) as recording:
        rate = rate or recording.info.rate
        resampler = Resampler(recording.info.rate, rate)
        blocks = [resampler.accept(block) for block in recording.blocks(start, end, channel)]
    return Audio(np.concatenate([*blocks, resampler.finish()]), rate)

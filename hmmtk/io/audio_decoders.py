"""Decoders of audio files, chosen by content: plain PCM directly, then libsndfile if it reads all, else FFmpeg."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cache
from itertools import chain, groupby, pairwise
from typing import Any, BinaryIO, cast

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io import audio_headers as headers
from hmmtk.io.audio_headers import read_at, truncated

FULL_SCALE = np.float32(32768)
SHORTEST_GAP = 0.05  # Seconds with no sound. Less is rounding.
LONGEST_GAPS = 3600.0  # In all. More is a clock that jumped.
BARE_STREAMS = "mp3,aac,loas,ac3,eac3,dts,amr"  # Frames end to end, with no clock, and perhaps with tags among them.
# Containers that hold their own audio. Playlists are left out: they name other files and addresses.
FFMPEG_FORMATS = (
    f"{BARE_STREAMS},aiff,ape,asf,au,avi,caf,dsf,dss,dv,flac,flv,gsm,matroska,mov,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,"
    "nut,ogg,oma,qcp,rm,shn,tak,tta,voc,w64,wav,wtv,wv"
)

_warn_once = cache(log.warn)


class RawDecoder:
    def __init__(self, file: BinaryIO, dtype: str, rate: int, channels: int, offset: int, size: int) -> None:
        self.file, self.dtype, self.rate, self.channels, self.offset = file, np.dtype(dtype), rate, channels, offset
        self.stride = max(1, channels) * self.dtype.itemsize
        self.length = size // self.stride

    def read(self, first: int, count: int) -> Floats:
        """(count, channels) float32 on the scale of 16-bit integers."""
        content = read_at(self.file, self.offset + first * self.stride, count * self.stride)
        samples = np.frombuffer(content, self.dtype, len(content) // self.stride * self.channels)
        return samples.astype(np.float32).reshape(-1, self.channels)


class LibsndfileDecoder:
    def __init__(self, sound: Any, name: str) -> None:
        self.sound, self.name = sound, name
        self.rate, self.channels, self.length = sound.samplerate, sound.channels, sound.frames

    def read(self, first: int, count: int) -> Floats:
        try:
            if self.sound.tell() != first:
                self.sound.seek(first)
            samples = self.sound.read(count, "float32", always_2d=True)
        except RuntimeError as error:
            raise truncated(self.name, f"decoding failed after {first / self.rate:.2f} s") from error
        if self.sound.subtype in ("FLOAT", "DOUBLE") and not (np.abs(samples) < 1e6).all():
            raise InputError(f"{self.name}: some samples are NaN, infinite or absurdly large; export the audio again")
        samples *= FULL_SCALE
        return samples


def scratch_file(stack: ExitStack, blocks: Iterable[bytes] = ()) -> BinaryIO:
    """An unbuffered file with no name, which holds these blocks."""
    import tempfile

    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(blocks)
    file.flush()
    return cast(BinaryIO, file.raw)


def open_decoder(file: BinaryIO, name: str, piped: bool, stack: ExitStack) -> RawDecoder | LibsndfileDecoder:
    """The decoder for an unbuffered file. What it opens is closed with the stack."""
    size = file.seek(0, os.SEEK_END)
    if size == 0:
        problem = "the command wrote nothing; it must write audio" if piped else "the file is empty; copy it again"
        raise InputError(f"{name}: {problem}")
    magic, starts, is_plain, promised = read_at(file, 0, 12), [0], True, 0
    if magic.startswith(b"RIFF") and magic.endswith(b"WAVE"):
        (wav, offset, length), starts = headers.wav_layout(file, size, name, piped), headers.wav_starts(file)
        if wav.is_pcm16 and starts == [0]:  # The common case does not wait for soundfile to be imported.
            return RawDecoder(file, "<i2", wav.rate, wav.channels, offset, length)
        is_plain = length == wav.size
    elif magic.startswith(b"NIST_1A"):
        promised = headers.sphere_length(file, size, name)
    elif magic.startswith(b"OggS"):
        starts, is_plain = headers.ogg_starts(file, name)
    elif magic.startswith(b"fLaC"):
        starts = headers.flac_starts(file)
    elif magic[:4] in headers.TOTAL_SIZE_FIELDS:
        headers.check_total_size(file, size, name)
    elif magic.startswith((b"ID3", b"\xff")):
        headers.check_mp3(file, size, name)
        is_plain = False  # libsndfile stops at the end of the first of joined files, or at a length that it guessed.
    elif magic.startswith(b"\x00\x05\x16\x07"):
        raise InputError(f"{name}: this is a macOS resource file, not audio; leave out names that begin with ._")
    if is_plain and starts == [0] and (decoder := open_with_libsndfile(file, name, stack)):
        return decoder
    whole = stack.enter_context(open(file.fileno(), "rb", closefd=False))  # noqa: SIM115  FFmpeg would trust a name.
    parts = (io.BytesIO(read_at(file, start, end - start)) for start, end in pairwise([*starts, size]))
    decoded = decode_with_ffmpeg([whole] if starts == [0] else parts, name, stack)
    if decoded.length < promised:
        raise truncated(name, f"{decoded.length} of {promised} samples are there")
    return decoded


def open_with_libsndfile(file: BinaryIO, name: str, stack: ExitStack) -> LibsndfileDecoder | None:
    import soundfile

    file.seek(0)
    try:
        # libsndfile closes a descriptor that it cannot read, even when asked not to, so it gets its own.
        sound = stack.enter_context(soundfile.SoundFile(os.dup(file.fileno())))
    except RuntimeError:
        return None
    is_exact = sound.seekable() and sound.format != "MP3" and sound.frames < 2**62  # More is a streamed FLAC file.
    return LibsndfileDecoder(sound, name) if is_exact else None


def _frames(part: BinaryIO, name: str) -> Iterator[Any]:
    """The sound of one container on a player's clock: with silence wherever it starts late or breaks off."""
    import av

    part.seek(0)
    options = {"format_whitelist": FFMPEG_FORMATS, "protocol_whitelist": "none"}
    with av.open(part, "r", options=options, metadata_errors="ignore") as container:
        if container.streams.video and not container.streams.audio:
            raise InputError(f"{name}: this video has no sound track; use the recording that goes with it")
        if len(container.streams.audio) > 1:
            _warn_once(f"{name}: only its first sound track is used; `ffmpeg -i FILE -map 0:a:1 2.wav` saves the next")
        is_bare = container.format.name in BARE_STREAMS.split(",")
        due, least, filled = max(0, container.start_time or 0) / av.time_base, 0.002, 0.0
        for packet in container.demux(audio=0):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                if is_bare or container.format.name == "mpegts":  # Players step over what is not a frame.
                    continue
                raise
            for frame in frames:
                gap = 0 if is_bare or frame.time is None else frame.time - due
                if least < gap < LONGEST_GAPS - filled:
                    missing, filled, due = round(gap * frame.rate), filled + gap, due + gap
                    for done in range(0, missing, frame.rate):
                        silence = av.AudioFrame("flt", frame.layout, min(frame.rate, missing - done))
                        silence.planes[0].update(bytes(silence.planes[0].buffer_size))
                        silence.rate = frame.rate
                        yield silence
                elif abs(gap) > 1:  # The clock starts again, as where two streams were joined.
                    due += gap
                due, least, frame.pts = due + frame.samples / frame.rate, SHORTEST_GAP, None
                yield frame


def decode_with_ffmpeg(parts: Iterable[BinaryIO], name: str, stack: ExitStack) -> RawDecoder:
    """The parts end to end, kept on disk at the rate and with the channels of the first frame."""
    import av

    def blocks() -> Iterator[bytes]:
        for _, run in groupby(chain([first], frames), lambda frame: (frame.rate, frame.layout.name, frame.format.name)):
            to_floats = av.AudioResampler("flt", first.layout, first.rate, frame_size=1 << 15)
            for converted in chain.from_iterable(map(to_floats.resample, chain(run, [None]))):
                yield (
                    np.nan_to_num(np.asarray(converted.to_ndarray(), np.float32), posinf=0, neginf=0) * FULL_SCALE
                ).tobytes()

    try:
        frames = (frame for part in parts for frame in _frames(part, name))
        first = next(frames)
        spool = scratch_file(stack, blocks())
    except (av.FFmpegError, IndexError, ValueError, StopIteration):
        raise InputError(f"{name}: not audio, or truncated or damaged; convert it to WAV or FLAC") from None
    return RawDecoder(spool, "f4", first.rate, first.layout.nb_channels, 0, spool.tell())

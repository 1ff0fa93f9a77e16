"""A few seconds of a recording on a page: its sound, and words and phones under its spectrogram."""

import base64
import io
import struct
import wave
import zlib
from collections.abc import Sequence

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.errors import InputError
from hmmtk.io.audio import Audio, Recording, Resampler
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import Utterance
from hmmtk.io.lexicon import SILENCE
from hmmtk.scoring.error_views import text_width
from hmmtk.scoring.report.markup import Markup, placed, tag

_COLUMNS, _ROWS = 900, 128
_WINDOW_SECONDS = 0.008  # Short, as phoneticians have it: formants show, and harmonics do not.
_HIGHEST_HZ = 8000
_RANGE_DB = 60
_SHADES = 32
# A wide letter's share of the narrowest strip that report.css allows.
_LETTER_WIDTHS = {"phones": 0.0110, "words": 0.0135}


def read_excerpt(utterance: Utterance, start: float, end: float) -> Audio:
    """The utterance's channel between two times of its recording, at no higher a rate than the picture shows."""
    with Recording(utterance.audio) as recording:
        end, rate = min(end, recording.info.duration), min(recording.info.rate, 2 * _HIGHEST_HZ)
        if end - start < 1 / rate:
            raise InputError(f"{utterance.audio}: the words of {utterance.name} lie past its end; align it again")
        resampler = Resampler(recording.info.rate, rate)
        blocks = [resampler.accept(block) for block in recording.blocks(start, end, utterance.channel)]
    return Audio(np.concatenate([*blocks, resampler.finish()]), rate)


def player(audio: Audio) -> Markup:
    """The sound as a WAV file within the page. A quiet one is made louder, by up to 20 dB."""
    gain = min(29000 / max(float(np.abs(audio.samples).max(initial=0)), 1), 10)
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, audio.rate, 0, "NONE", ""))
        file.writeframes((gain * audio.samples).round().astype("<i2").tobytes())
    return tag("audio", src=_data_url("audio/wav", content.getvalue()), controls="", preload="metadata")


def spectrogram(audio: Audio) -> Ints:
    """(rows, columns) shades, 0 the loudest; the top row is the highest frequency."""
    size = max(round(_WINDOW_SECONDS * audio.rate), 4)
    emphasised = np.pad(np.diff(audio.samples.astype(np.float64), prepend=audio.samples[:1]), (size // 2, size))
    starts = ((np.arange(_COLUMNS) + 0.5) * len(audio.samples) / _COLUMNS).astype(int)
    frames = emphasised[starts[:, None] + np.arange(size)] * np.hanning(size)
    points = 2 * round(_ROWS * audio.rate / 2 / _top_frequency(audio))
    decibels = 20 * np.log10(np.abs(np.fft.rfft(frames, points))[:, :_ROWS] + 1e-12)
    quietness = (max(decibels.max(), -120) - decibels) / _RANGE_DB
    return np.round(np.minimum(quietness, 1) * (_SHADES - 1)).astype(np.uint8).T[::-1]


def _top_frequency(audio: Audio) -> float:
    return min(audio.rate / 2, _HIGHEST_HZ)


def extent(audio: Audio, start: float) -> str:
    return f"{start:.2f} to {start + len(audio.samples) / audio.rate:.2f} s, 0 to {_top_frequency(audio) / 1000:g} kHz"


def within(intervals: Sequence[Interval], start: float, end: float) -> list[Interval]:
    return [it for it in intervals if it.label != SILENCE and it.end > start + 0.002 and it.start < end - 0.002]


def label_places(middles: Sequence[float], widths: Sequence[float]) -> list[tuple[float, int]]:
    """Where each label begins, from 0 to 1, and the first row in which it touches none before it."""
    places, ends = [], list[float]()
    for middle, width in zip(middles, widths, strict=True):
        left = max(min(middle - width / 2, 1 - width), 0)
        row = next((row for row, end in enumerate(ends) if end <= left), len(ends))
        ends[row : row + 1] = [left + width]
        places.append((left, row))
    return places


def strip(
    name: str,
    audio: Audio,
    start: float,
    words: Sequence[Interval],
    phones: Sequence[Interval],
    marked: Sequence[tuple[float, float]] = (),
    blurred: Sequence[tuple[float, float]] = (),
) -> Markup:
    """The audio begins at `start`. marked: spans to point out. blurred: those in which a boundary may lie."""
    length = len(audio.samples) / audio.rate

    def shares(first: float, last: float) -> tuple[float, float]:
        return min(max((first - start) / length, 0), 1), min(max((last - start) / length, 0), 1)

    def spans(kind: str, times: Sequence[tuple[float, float]]) -> Markup:
        return tag(f"div.over.{kind}", *(tag("span", style=placed(*shares(*span))) for span in times))

    def tier(kind: str, intervals: list[Interval]) -> Markup:
        boxes, labels = [shares(it.start, it.end) for it in intervals], []
        widths = [min(_LETTER_WIDTHS[kind] * (text_width(it.label) + 0.3), 1) for it in intervals]
        places = label_places([sum(box) / 2 for box in boxes], widths)
        for it, width, (left, row) in zip(intervals, widths, places, strict=True):
            labels.append(tag("b", it.label, dir="auto", style=f"{placed(left, left + width)};--row:{row}"))
        cells = (tag("span", title=_title(it), style=placed(*box)) for it, box in zip(intervals, boxes, strict=True))
        rows = max((row for _, row in places), default=0) + 1
        return tag(f"div.tier.{kind}", *cells, *labels, style=f"--rows:{rows}")

    words, phones = within(words, start, start + length), within(phones, start, start + length)
    picture = tag(
        "div.picture",
        tag("img", src=_data_url("image/png", _png(spectrogram(audio))), alt=f"Spectrogram of {name}"),
        spans("blurred", blurred),
        spans("phone-edges", [(it.start, it.end) for it in phones]),
        spans("word-edges", [(it.start, it.end) for it in words]),
    )
    parts = picture, tier("phones", phones), tier("words", words), spans("marked", marked)
    return tag("div.scroll", tag("div.strip", *parts))


def _title(interval: Interval) -> str:
    score = "" if interval.confidence is None else f", score {interval.confidence:.2f}"
    return f"{interval.label}: {interval.start:.2f} to {interval.end:.2f} s{score}"


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _png(shades: Ints) -> bytes:
    """A grey PNG. Each row starts with a zero, which means that it is not filtered."""

    def chunk(body: bytes) -> bytes:
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = struct.pack(">IIBBBBB", shades.shape[1], shades.shape[0], 8, 0, 0, 0, 0)
    pixels = np.pad(np.round(shades * (255 / (_SHADES - 1))).astype(np.uint8), ((0, 0), (1, 0)))
    bodies = b"IHDR" + header, b"IDAT" + zlib.compress(pixels.tobytes()), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, bodies))

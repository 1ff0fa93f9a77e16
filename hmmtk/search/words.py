"""Recognised words with their times."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hmmtk.arrays import Ints
from hmmtk.graphs.graph import NONE, SILENCE_WORD
from hmmtk.io.ctm import Interval


class TimedWord(NamedTuple):
    word: int
    start: float  # Frames.
    end: float
    confidence: float | None = None


def timed_words(word: Ints, frame: Ints, start: int = 0) -> list[TimedWord]:
    """The words of a path whose arcs end at these frames. Each begins where the last word or pause ended."""
    ends = frame[word != NONE].tolist()
    spans = zip(word[word != NONE].tolist(), [start, *ends], ends, strict=False)
    return [TimedWord(*span) for span in spans if span[0] > SILENCE_WORD]


def intervals(words: Iterable[TimedWord], names: Sequence[str], frame_shift: float) -> list[Interval]:
    return [
        Interval(round(start * frame_shift, 6), round(end * frame_shift, 6), names[word], confidence)
        for word, start, end, confidence in words
    ]

"""Recognised words with their times."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hmmtk.arrays import Ints
from hmmtk.graphs.graph import NONE, SILENCE_WORD
from hmmtk.io.ctm import Interval
from hmmtk.io.pieces import letters_in, whole_words, word_spans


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


def spelt(words: Iterable[int], names: Sequence[str]) -> tuple[str, ...]:
    """The words that these numbers stand for, with subwords joined."""
    return tuple(whole_words([names[word] for word in words]))


def intervals(words: Iterable[TimedWord], names: Sequence[str], frame_shift: float) -> list[Interval]:
    """The same with times in seconds."""
    timed, found = list(words), []
    labels = [names[each.word] for each in timed]
    for span in word_spans(labels):
        first, last = timed[span.start], timed[span.stop - 1]
        start, end = round(first.start * frame_shift, 6), round(last.end * frame_shift, 6)
        found.append(Interval(start, end, "".join(map(letters_in, labels[span])), last.confidence))
    return found

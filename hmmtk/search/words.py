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


def intervals(
    words: Iterable[TimedWord], names: Sequence[str], frame_shift: float, frame_offset: float = 0.0
) -> list[Interval]:
    """The same with times in seconds. As in alignments, the first frame reaches back to the start of the audio."""
    timed, found = list(words), []
    labels = [names[each.word] for each in timed]
    for span in word_spans(labels):
        first, last = timed[span.start], timed[span.stop - 1]
        start, end = (round(at * frame_shift + frame_offset, 6) if at else 0.0 for at in (first.start, last.end))
        found.append(Interval(start, end, "".join(map(letters_in, labels[span])), last.confidence))
    return found

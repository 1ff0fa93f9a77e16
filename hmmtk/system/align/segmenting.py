"""Cutting long utterances at their pauses into ones that are short enough to train on."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import Utterance
from hmmtk.system.align.times import EXTRA_SPEECH, POOR_FIT, UNCERTAIN, AlignedSpeech

MARGIN_SECONDS = 0.5  # The most of a pause that is kept on each side of a cut.
LEAST_CHATTER_SECONDS = 1.0  # Untranscribed speech as long as this is cut out.
LEAST_PIECE_SECONDS = 0.4
LOST_SCORE = 0.6  # Of the median.
ENERGY_PERCENTILES = 10, 90  # Speech is what is louder than midway between these.


def guess_word_times(energy: Floats, lengths: Sequence[int], shift: float) -> Floats:
    """(words, 2) Starts and ends if the loud frames were dealt out to the words by their lengths."""
    loud = np.flatnonzero(energy >= np.percentile(energy, ENERGY_PERCENTILES).mean())
    edges = (np.cumsum([0, *lengths]) * len(loud) / sum(lengths)).astype(int)
    starts = loud[edges[:-1]]
    return shift * np.column_stack([starts, np.maximum(loud[np.maximum(edges[1:] - 1, 0)] + 1, starts)])


def word_times(aligned: AlignedSpeech) -> tuple[Floats, list[int]]:
    """(words, 2) Starts and ends, and the words that follow a stretch of untranscribed speech."""
    times = np.array([(word.start, word.end) for word in aligned.words])
    chatter = [it for it in aligned.misfits if it.problem == EXTRA_SPEECH and it.end - it.start > LEAST_CHATTER_SECONDS]
    return times, times[:, 0].searchsorted([(it.start + it.end) / 2 for it in chatter]).tolist()


def cut_utterance(
    utterance: Utterance, duration: float, times: Floats, longest: float, breaks: Sequence[int] = ()
) -> list[Utterance]:
    """Cuts before each word in `breaks`, then at long pauses near the middle until no piece exceeds `longest`."""
    words, gaps = utterance.words or (), times[1:, 0] - times[:-1, 1]
    margins = np.minimum(gaps / 2, MARGIN_SECONDS)
    starts = np.maximum(times[:, 0] - np.append(MARGIN_SECONDS, margins), 0)
    ends = np.minimum(times[:, 1] + np.append(margins, MARGIN_SECONDS), duration)
    edges = sorted({0, *breaks, len(words)})
    waiting, pieces = list(zip(edges, edges[1:], strict=False)), []
    while waiting:
        first, end = waiting.pop()
        if end - first == 1 or ends[end - 1] - starts[first] <= longest:
            pieces.append((first, end))
            continue
        place = np.arange(1, end - first) / (end - first)
        cut = first + 1 + int(np.argmax((gaps[first : end - 1] + 0.01) * np.sqrt(place * (1 - place))))
        waiting += [(first, cut), (cut, end)]
    spans = [
        (round(utterance.start + starts[a], 3), round(utterance.start + ends[b - 1], 3)) for a, b in sorted(pieces)
    ]
    utterance = replace(utterance, features="", cmvn="")  # They are the whole's.
    return [
        replace(utterance, name=f"{utterance.name}-{index:04}", start=float(start), end=float(end), words=words[a:b])
        for index, ((a, b), (start, end)) in enumerate(zip(sorted(pieces), spans, strict=True), 1)
        if 0 < end - start <= longest
    ]


def mean_score(words: Sequence[Interval]) -> float:
    scores = [word.confidence for word in words if word.confidence is not None]
    return float(np.mean(scores)) if scores else math.nan


def fitting_pieces(utterance: Utterance, duration: float, aligned: AlignedSpeech) -> list[tuple[Utterance, float]]:
    """The stretches between those that do not fit the transcript, each with the mean score of its words.

    One word alone that fits badly stays: it is more likely to be slurred than lost.
    """
    lost = [it for it in aligned.misfits if it.problem != UNCERTAIN]
    gaps = [(it.start, it.end) for it in lost if it.problem != POOR_FIT or len(it.words) > 1]
    if not gaps:
        return [(utterance, mean_score(aligned.words))]
    utterance = replace(utterance, features="", cmvn="")  # They are the whole's.
    pieces: list[tuple[Utterance, float]] = []
    starts = np.maximum.accumulate([0.0, *(end for _, end in gaps)]).tolist()
    for start, end in zip(starts, [*(start for start, _ in gaps), duration], strict=True):
        words = [word for word in aligned.words if start < (word.start + word.end) / 2 < end]
        if words and end - start >= LEAST_PIECE_SECONDS:
            first, last = (round(utterance.start + time, 3) for time in (start, min(end, duration)))
            name, labels = f"{utterance.name}-{len(pieces) + 1:04}", tuple(word.label for word in words)
            pieces.append((replace(utterance, name=name, start=first, end=last, words=labels), mean_score(words)))
    return pieces


def without_lost(pieces: Sequence[tuple[Utterance, float]]) -> list[Utterance]:
    """Those whose scores are not far below the usual, however good or poor the model is."""
    scores = [score for _, score in pieces if not math.isnan(score)]
    least = LOST_SCORE * np.median(scores) if scores else 0.0
    return [piece for piece, score in pieces if not score < least]

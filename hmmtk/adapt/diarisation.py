"""Recordings with no segments, cut into sentences by their pauses and grouped into speakers by their voices."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from hmmtk.adapt.clustering import bic_turns, scatter_of, voices_of_turns
from hmmtk.errors import InputError
from hmmtk.features.extract import probe_sample_rate
from hmmtk.features.frontend import KALDI, FrontEnd
from hmmtk.features.segments import LONGEST_SECONDS, find_segments
from hmmtk.io.audio import Recording
from hmmtk.io.datadir import DataDir, Utterance, data_from_utterances
from hmmtk.parallel import ordered_map

SENTENCE_PAUSE_SECONDS = 0.4  # One speaker's segments that are nearer than this stay together.


def diarise(
    utterance: Utterance,
    front_end: FrontEnd,
    bic_weight: float,
    longest: float = LONGEST_SECONDS,
    is_wanted: Callable[[float, float], bool] = lambda start, end: True,
) -> list[Utterance]:
    """An utterance's speech as pieces NAME-0001..., of the speakers NAME-speaker1..., with no words.

    is_wanted: of a stretch of speech, by its start and end.
    """
    spans, scatters = [], []
    with Recording(utterance.audio) as recording:
        limit = min(utterance.end or np.inf, recording.info.duration)
        for segment in find_segments(recording, utterance, front_end, longest):
            if is_wanted(segment.start, segment.end):
                spans.append((segment.start, min(segment.end, limit), segment.pause_before))
                scatters.append(scatter_of(segment.cepstra))
    if not spans:
        return []
    stacked = np.array(scatters)
    turns = bic_turns(stacked, bic_weight)
    voices = voices_of_turns(np.add.reduceat(stacked, turns), bic_weight)
    speakers = np.repeat(voices + 1, np.diff(turns, append=len(spans)))
    pieces = _sentences(spans, speakers.tolist(), longest)
    return [
        replace(
            utterance,
            name=f"{utterance.name}-{index:0{max(len(str(len(pieces))), 4)}}",
            speaker=f"{utterance.name}-speaker{speaker}",
            start=start,
            end=end,
            words=None,
            speaker_name="",
        )
        for index, (start, end, speaker) in enumerate(pieces, 1)
    ]


def speech_in(data: DataDir, bic_weight: float, longest: float, threads: int = 1) -> DataDir:
    """The pieces of every utterance."""
    with ExitStack() as stack:
        front_end = replace(KALDI, sample_rate=probe_sample_rate(data, stack)[0])
    cut = partial(diarise, front_end=front_end, bic_weight=bic_weight, longest=longest)
    pieces = [piece for own in ordered_map(cut, data.utterances.values(), threads) for piece in own]
    if not pieces:
        raise InputError(f"{data.path}: no speech was found in these recordings; check that they are not silent")
    return data_from_utterances(data.path, pieces)


def _sentences(
    spans: Iterable[tuple[float, float, float]], speakers: Iterable[int], longest: float
) -> list[tuple[float, float, int]]:
    pieces: list[tuple[float, float, int]] = []
    for (start, end, pause), speaker in zip(spans, speakers, strict=True):
        if pieces and pieces[-1][2] == speaker and pause < SENTENCE_PAUSE_SECONDS and end - pieces[-1][0] <= longest:
            start = pieces.pop()[0]
        pieces.append((start, end, speaker))
    return pieces

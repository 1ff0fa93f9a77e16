"""Bootstrapping (Normandin 1991, 3.2.1): each labelled segment is an utterance whose graph is its unit alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet
from hmmtk.graphs.compile import compile_graphs
from hmmtk.graphs.graph import Graph, word_sequence
from hmmtk.graphs.pronounce import Vocabulary
from hmmtk.io.ctm import Interval, read_ctm
from hmmtk.io.datadir import DataDir
from hmmtk.models.model import Model
from hmmtk.models.topology import SILENCE
from hmmtk.models.tree import POSITIONS
from hmmtk.train.training_set import TrainingSet

SILENCE_LABELS = (SILENCE, "sil", "SIL")
SHORTEST_GAP = 5  # Frames. An unlabelled stretch at least this long is silence.

Segment = tuple[str, int, int, str]  # Utterance, first frame, end frame, unit.


class SegmentFeatures(FeatureSet):
    """A segment's source, which names its graph, is its unit."""

    def __init__(self, whole: FeatureSet, segments: Sequence[Segment]) -> None:
        self.whole, self.segments = whole, {"{}[{}:{}]{}".format(*segment): segment for segment in segments}
        frames = {name: end - first for name, (_, first, end, _) in self.segments.items()}
        speakers = {name: whole.speaker(segment[0]) for name, segment in self.segments.items()}
        units = {name: segment[3] for name, segment in self.segments.items()}
        super().__init__(whole.path, whole.front_end, frames, speakers, units)

    def __getitem__(self, name: str) -> Floats:
        utterance, first, end, _ = self.segments[name]
        return self.whole[utterance][first:end].copy()

    @property
    def cepstral_mean(self) -> Floats | None:
        return self.whole.cepstral_mean


def unit_graphs(model: Model) -> dict[str, Graph]:
    units = model.topology.units
    numbers = np.arange(len(units) + 1)
    vocabulary = Vocabulary(
        ("", *units), np.append(0, numbers), np.zeros(len(units)), numbers, numbers[:-1] * POSITIONS
    )
    words = [word_sequence([number]) for number in numbers[1:].tolist()]
    return dict(zip(units, compile_graphs(replace(model, silence_probability=0.0), vocabulary, words), strict=True))


def cut(name: str, intervals: Sequence[Interval], start: float, frames: int, shift: float) -> Iterator[Segment]:
    """The intervals whose middles lie in an utterance, and the gaps around them; nothing if there are none."""
    covered = 0
    for interval in intervals:
        first, end = (round((time - start) / shift) for time in (interval.start, interval.end))
        if 0 <= first + end < 2 * frames and max(first, 0) < min(end, frames):
            if first - covered >= SHORTEST_GAP:
                yield name, covered, first, SILENCE
            yield name, max(first, 0), min(end, frames), interval.label
            covered = max(covered, end)
    if covered and frames - covered >= SHORTEST_GAP:
        yield name, covered, frames, SILENCE


def _with_units(recordings: Mapping[str, list[Interval]], model: Model, path: Path) -> dict[str, list[Interval]]:
    units = dict.fromkeys(SILENCE_LABELS, SILENCE) | {unit: unit for unit in model.topology.units}
    try:
        return {name: [replace(one, label=units[one.label]) for one in own] for name, own in recordings.items()}
    except KeyError as label:
        raise InputError(f"{path}: the model has no unit {label}; label segments with the lexicon's units") from None


def segment_training_set(model: Model, features: FeatureSet, data: DataDir, ctm: Path) -> TrainingSet:
    recordings, shift = _with_units(read_ctm(ctm, data.sides), model, ctm), features.front_end.frame_shift_seconds
    segments = [
        segment
        for name, utterance in data.utterances.items()
        if name in features
        for segment in cut(name, recordings.get(utterance.recording, ()), utterance.start, features.frames(name), shift)
    ]
    if not segments:
        raise InputError(f"{ctm}: no segment lies in an utterance of {data.path}; begin lines with wav.scp's ids")
    return TrainingSet(model, SegmentFeatures(features, segments), unit_graphs(model))

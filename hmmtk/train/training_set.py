"""Transcribed speech as training sees it: each utterance's features, scores and graph."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import DamagedRecord, InputError
from hmmtk.features.linear import SpeakerTransforms
from hmmtk.features.store import FeatureSet, open_features
from hmmtk.graphs.batch import side_by_side
from hmmtk.graphs.graph import Graph
from hmmtk.io.record_tables import Table
from hmmtk.io.records import load_record, require_array, require_within
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores

PROBED_UTTERANCES = 40


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    speaker: str
    features: Floats  # The front end's.
    speaker_transform: Floats | None
    scores: FrameScores  # Its `features` are what the distributions see.
    graph: Graph
    # If it is several utterances end to end: the first frame and node of each but the first. Then the scores and
    # the graph are of them all, and the fields above those are the first's.
    joins: tuple[tuple[int, int], ...] = ()
    later_names: tuple[str, ...] = ()
    later_features: tuple[Floats, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *self.later_names

    def mapped(self, function: Callable[[Floats], Floats]) -> Floats:
        """A function of each utterance's features, end to end."""
        return np.concatenate([function(features) for features in (self.features, *self.later_features)])


@dataclass(frozen=True, eq=False)
class TrainingSet:
    model: Model
    features: FeatureSet
    graphs: Table[Graph] | Mapping[str, Graph]
    transforms: Mapping[str, Floats] = field(default_factory=dict)  # By speaker.
    alignments: Table[Graph] | None = None  # An earlier pass's best paths, which stand in for the graphs.

    def graph(self, name: str, checked: bool = True) -> Graph:
        def read(table: Table[Graph] | Mapping[str, Graph], key: str) -> Graph:
            return table.unchecked(key) if isinstance(table, Table) and not checked else table[key]

        if self.alignments is not None and name in self.alignments:
            aligned = read(self.alignments, name)
            if np.count_nonzero(aligned.distribution >= 0) == self.features.frames(name):
                return aligned
        return read(self.graphs, self.features.source_name(name))

    def fixed_distributions(self, name: str) -> Ints | None:
        """The distribution of each frame, if an earlier pass's alignment fits the utterance."""
        if self.alignments is None or name not in self.alignments:
            return None
        distributions = self.alignments.unchecked(name).distribution
        require_array(distributions, np.int32, (None,), "an alignment's distributions")
        require_within(distributions, -1, self.model.distribution_count, "an alignment's distributions")
        distributions = distributions[distributions >= 0]
        return distributions if len(distributions) == self.features.frames(name) else None

    def examples(self, names: Sequence[str], recycle: FrameScores | None = None) -> Iterator[Example]:
        """An example's scores are good until the next is drawn."""
        scores = recycle
        for name in names:
            speaker, features = self.features.speaker(name), self.features[name]
            transform = self.transforms.get(speaker)
            scores = self.model.score_features(features, transform, scores)
            yield Example(name, speaker, features, transform, scores, self.graph(name))

    def batches(self, names: Sequence[str], frames: int) -> Iterator[list[str]]:
        """Runs of utterances with at most this many frames, or of one."""
        batch, room = list[str](), frames
        for name in names:
            size = self.features.frames(name) or frames + 1  # An empty one, which has no path, stands alone.
            if batch and size > room:
                yield batch
                batch, room = [], frames
            batch.append(name)
            room -= size
        if batch:
            yield batch

    def joined(self, names: Sequence[str], recycle: FrameScores | None = None) -> Example | None:
        """Utterances as one example, so that Python's work is done once for them all. None if a graph is damaged."""
        model, speakers = self.model, [self.features.speaker(name) for name in names]
        graphs = [self.graph(name, checked=False) for name in names]
        try:
            graph, nodes = side_by_side(graphs)
            graph.check()
        except (ValueError, TypeError, DamagedRecord):
            return None
        parts, transforms = [self.features[name] for name in names], list(map(self.transforms.get, speakers))
        observations = np.concatenate(list(map(model.observe, parts, transforms)))
        scores = model.scores(observations, recycle, np.concatenate(list(map(model.pauses, parts))))
        joins = tuple(zip(accumulate(map(len, parts[:-1])), nodes[1:].tolist(), strict=True))
        later = tuple(names[1:]), tuple(parts[1:])
        return Example(names[0], speakers[0], parts[0], transforms[0], scores, graph, joins, *later)

    def sample(self, names: Sequence[str], frames: int, least_share: float = 0.0) -> list[str]:
        """Utterances with about this many frames outside pauses, or this share of the speech if that is more."""
        total = sum(map(self.features.frames, names))
        if total > frames and self.model.pause_cost:
            probed = [self.model.pauses(self.features[name]) for name in names[:: len(names) // PROBED_UTTERANCES + 1]]
            total -= round(total * sum(map(np.count_nonzero, probed)) / max(sum(map(len, probed)), 1))
        return spread_sample(names, self.features, max(frames / max(total, 1), least_share))

    def transcribed(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if self.features.source_name(name) in self.graphs]


def load_speaker_transforms(path: Path | None, model: Model) -> dict[str, Floats]:
    """From one file, or from all the .npz files of a directory."""
    transforms: dict[str, Floats] = {}
    for file in [] if path is None else sorted(path.glob("*.npz")) if path.is_dir() else [path]:
        record = load_record(file, SpeakerTransforms)
        if record.matrices.shape[1] != model.dims:
            raise InputError(
                f"{file}: transforms of dimension {record.matrices.shape[1]}, not the model's {model.dims}; "
                "run adapt-speakers with this model"
            )
        transforms.update(zip(record.speakers, record.matrices.astype("float32"), strict=True))
    return transforms


def open_training_set(
    model: Model, feats_dir: Path, graphs_path: Path, transforms: Path | None = None, alignments: Path | None = None
) -> TrainingSet:
    features, graphs = open_features(feats_dir, model.front_end), Table(graphs_path, Graph)
    model.require_front_end(features.front_end, feats_dir)
    graphs.require_structure(model.structure)
    aligned = Table(alignments, Graph) if alignments else None
    if aligned is not None:
        aligned.require_structure(model.structure)
    training = TrainingSet(model, features, graphs, load_speaker_transforms(transforms, model), aligned)
    if not training.transcribed(features.names):
        raise InputError(f"{graphs_path}: has no utterance of {feats_dir}; make both from the same data directory")
    return training


def spread_sample(names: Sequence[str], features: FeatureSet, share: float) -> list[str]:
    """About this share of the frames, as whole utterances spread evenly over the names; never none."""
    chosen, owed = [], 0.0
    for name in names:
        if owed >= 0:
            chosen.append(name)
            owed -= features.frames(name)
        owed += min(share, 1.0) * features.frames(name)
    return chosen

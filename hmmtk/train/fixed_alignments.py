"""Reference graphs that are narrowed to one alignment.

Against word lattices they change no more than the competitors do. In a maximum-likelihood pass they save the search.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.graphs.graph import Graph
from hmmtk.io.record_tables import write_table
from hmmtk.io.records import fingerprint
from hmmtk.search.trellis import StatePath
from hmmtk.train.accumulators import UtteranceStatistics
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.training_set import TrainingSet

FILE_ARCS = 2**21


def fixed_alignments(training: TrainingSet, names: Sequence[str], lm_weight: float) -> Iterator[tuple[str, Graph]]:
    """The graph of each utterance's best path, for those that can be aligned."""
    e_step = EStep(training.model, Criterion(viterbi=True, lm_weight=lm_weight))
    for example in log.progress(training.examples(names), len(names)):
        if aligned := e_step.reference(example):
            yield example.name, next(utterances_of(aligned[0], example.graph))


def utterances_of(path: StatePath, graph: Graph) -> Iterator[Graph]:
    """The graph of each utterance's part of a path through a batch."""
    for own in path.utterances():
        assert own.arc is not None
        arcs, nodes = own.arc, np.arange(len(own.arc) + 1, dtype=np.int32)
        final, lookahead = np.full(len(nodes), -np.inf, np.float32), np.zeros(len(nodes), np.float32)
        final[-1] = graph.final[graph.destination[arcs[-1]]]
        labels = own.distribution, own.transition, own.word, graph.weight[arcs]
        yield Graph(nodes[:-1], nodes[1:], *labels, final, lookahead)


class AlignmentWriter:
    """An accumulator that writes the references' best paths into a directory as it goes."""

    takes_batches = True

    def __init__(self, directory: Path, structure: str, words: Sequence[str]) -> None:
        self.directory, self.labels = directory, {"structure": structure, "words": list(words)}
        self.pending: dict[str, Graph] = {}
        self.arcs = 0

    def add(self, evidence: UtteranceStatistics) -> None:
        example, path = evidence.example, evidence.posteriors.path
        self.pending.update(zip(example.names, utterances_of(path, example.graph), strict=True))
        self.arcs += len(path.word)
        if self.arcs >= FILE_ARCS:
            self.result()

    def result(self) -> None:
        if self.pending:
            file = self.directory / f"{fingerprint(list(self.pending))}.npz"
            write_table(file, Graph, self.pending.items(), **self.labels)
        self.pending, self.arcs = {}, 0

"""Reference graphs that are narrowed to one alignment.

Against word lattices they change no more than the competitors do. In a maximum-likelihood pass they save the search.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.graphs.graph import SILENCE_WORD, Graph
from hmmtk.io.record_tables import write_table
from hmmtk.io.records import fingerprint, require
from hmmtk.models.scores import Occupancy
from hmmtk.search.trellis import StatePath
from hmmtk.train.accumulators import UtteranceStatistics
from hmmtk.train.criteria import Criterion, EStep, StatePosteriors, UtterancePosteriors
from hmmtk.train.training_set import Example, TrainingSet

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


def _only_path(example: Example, e_step: EStep) -> StatePath | None:
    """The path through a batch whose graphs are all alignments. Its scores lack those of the frames."""
    graph, settings = example.graph, e_step.reference_search
    frames, starts = np.array([(0, 0), *example.joins, (len(example.scores), graph.source[-1])]).T
    nodes = np.delete(np.arange(starts[-1]), starts[1:] - 1)  # One arc leaves each node but an utterance's last.
    if not (np.array_equal(graph.source[:-1], nodes) and np.array_equal(graph.destination[:-1], nodes + 1)):
        return None
    require(graph.sizes_needed[1] < len(e_step.transition_scores), "a graph's transitions")
    arcs = np.insert(np.arange(len(nodes), dtype=np.int32), np.searchsorted(nodes, starts[1:]), -1)
    distribution, transition, word = graph.distribution[arcs], graph.transition[arcs], graph.word[arcs]
    frame = np.cumsum(distribution >= 0, dtype=np.int32)
    if not np.array_equal(frame[arcs < 0], frames[1:]):
        return None
    steps = e_step.transition_scores[transition] / settings.lm_weight + graph.weight[arcs]
    steps[word > SILENCE_WORD] -= settings.word_penalty
    steps[arcs < 0] = graph.final[starts[1:] - 1]
    scores = np.cumsum(steps)
    return StatePath(distribution[:-1], transition[:-1], word[:-1], frame[:-1], scores[:-1], scores[-1], arcs[:-1])


def without_search(example: Example, e_step: EStep, floor: float) -> UtteranceStatistics | None:
    """The maximum-likelihood E-step of a batch of alignments, or None if it is not one or cannot be emitted.

    Each frame is scored only once, as it is divided among its distribution's components.
    """
    if not (path := _only_path(example, e_step)):
        return None
    scores, aligned = example.scores, path.distribution[path.distribution >= 0]
    occupancy = Occupancy(np.arange(len(aligned), dtype=np.int32), aligned, np.ones(len(aligned)))
    reference = StatePosteriors(occupancy, path.transition, np.ones(len(path.transition)))
    evidence = UtteranceStatistics(example, UtterancePosteriors(0.0, path, reference), floor)
    emitted = float((np.column_stack([own.cell_scores for own in evidence.reference]) * scores.exponents).sum())
    if len(pause_scores := scores.packed.pause_scores):
        emitted += float(pause_scores[aligned[~scores.heard]].sum(dtype=np.float64))
    evidence.posteriors = replace(evidence.posteriors, objective=emitted + path.total * e_step.criterion.search_weight)
    return evidence if np.isfinite(evidence.posteriors.objective) else None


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

"""The one graph type: sentence models, decoding graphs, n-grams, grammars and lattices' word graphs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.records import require
from hmmtk.kernels.topology import MALFORMED, NULL_CYCLE, IndexedGraph, index_graph

NONE = -1  # No distribution, transition or word.
SILENCE_WORD = 0  # A pause, which may last no time. Language models pass over it.

IntsLike = Ints | Sequence[int]
FloatsLike = Floats | Sequence[float]


@dataclass(frozen=True, eq=False)
class Graph:
    """Flat arrays of arcs, sorted by source, then emitting before null, then by word. Node 0 is the start.

    An arc with a distribution emits one frame. Only null arcs carry words, and a word's arc marks its end.
    """

    source: Ints  # (arcs,) int32, as are the next four
    destination: Ints
    distribution: Ints
    transition: Ints  # The model's transition parameter.
    word: Ints
    weight: Floats  # (arcs,) float32 natural logs of what is not the acoustic model's
    final: Floats  # (nodes,) float32 weight of ending here; -inf where a path may not
    lookahead: Floats  # (nodes,) float32 weight to come, pushed forward; it steers pruning and is in no score

    @property
    def node_count(self) -> int:
        return len(self.final)

    @property
    def arc_count(self) -> int:
        return len(self.source)

    @cached_property
    def _index(self) -> tuple[IndexedGraph, int]:
        nodes = self.node_count
        require(nodes and self.lookahead.shape == self.final.shape == (nodes,), "sizes of a graph's nodes")
        columns = self.destination, self.distribution, self.transition, self.word, self.weight
        require(all(column.shape == self.source.shape for column in columns), "sizes of a graph's arcs")
        first_arc, first_null, depth, waiting, ready = np.empty((5, nodes + 1), np.int32)
        indexed = IndexedGraph(*columns, self.final, self.lookahead, first_arc, first_null, depth[:nodes])
        status = index_graph(self.source, indexed, waiting, ready)
        require(status != MALFORMED, "a graph's arcs")
        return indexed, status

    @property
    def indexed(self) -> IndexedGraph:
        return self._index[0]

    @property
    def has_null_cycle(self) -> bool:
        """The trellis cannot unroll such a graph. A word loop is one until it is compiled."""
        return self._index[1] == NULL_CYCLE

    @cached_property
    def sizes_needed(self) -> tuple[int, int]:
        """How many distributions and transitions a model must have for this graph."""
        return int(self.distribution.max(initial=-1)) + 1, int(self.transition.max(initial=-1)) + 1

    def check(self) -> None:
        require(self.indexed, "a graph")


def make_graph(
    source: IntsLike,
    destination: IntsLike,
    distribution: IntsLike,
    transition: IntsLike,
    word: IntsLike,
    weight: FloatsLike,
    final: FloatsLike,
) -> Graph:
    """A graph of arcs given in any order."""
    columns = [np.asarray(column, np.int32) for column in (source, destination, distribution, transition, word)]
    rank = np.where(columns[2] >= 0, 0, columns[4] + 2)
    order = np.argsort(columns[0].astype(np.int64) << 32 | rank, kind="stable")
    weights, finals = np.asarray(weight, np.float32)[order], np.array(final, np.float32)
    source, destination, distribution, transition, word = (column[order] for column in columns)
    return Graph(source, destination, distribution, transition, word, weights, finals, np.zeros_like(finals))


def word_graph(source: IntsLike, destination: IntsLike, word: IntsLike, weight: FloatsLike, final: FloatsLike) -> Graph:
    """A graph of words alone: a transcript, a grammar or a language model."""
    nothing = np.full(len(source), NONE, np.int32)
    return make_graph(source, destination, nothing, nothing, word, weight, final)


def word_sequence(words: IntsLike) -> Graph:
    nodes = np.arange(len(words) + 1)
    return word_graph(nodes[:-1], nodes[1:], words, np.zeros(len(words)), np.where(nodes == len(words), 0, -np.inf))


def word_loop(words: IntsLike) -> Graph:
    """Any sequence of these words, at no cost."""
    zeros = np.zeros(len(words), np.int32)
    return word_graph(zeros, zeros, words, zeros, [0.0])


def with_word_histories(loop: Graph) -> Graph:
    """A language model of one node, with the same scores but a node for each word, which backs off to that one."""
    histories, zeros = np.arange(1, loop.arc_count + 1), np.zeros(loop.arc_count)
    return word_graph(
        np.concatenate([zeros, histories]),
        np.concatenate([histories, zeros]),
        np.concatenate([loop.word, zeros + NONE]),
        np.concatenate([loop.weight, zeros]),
        np.repeat(loop.final, loop.arc_count + 1),
    )


def union(graphs: Sequence[Graph]) -> Graph:
    """The paths of any of the graphs, at no extra cost."""
    starts = 1 + np.cumsum([0] + [graph.node_count for graph in graphs[:-1]])
    zeros, nothing = np.zeros(len(graphs)), np.full(len(graphs), NONE)
    return make_graph(
        np.concatenate([zeros, *(graph.source + start for graph, start in zip(graphs, starts, strict=True))]),
        np.concatenate([starts, *(graph.destination + start for graph, start in zip(graphs, starts, strict=True))]),
        np.concatenate([nothing, *(graph.distribution for graph in graphs)]),
        np.concatenate([nothing, *(graph.transition for graph in graphs)]),
        np.concatenate([nothing, *(graph.word for graph in graphs)]),
        np.concatenate([zeros, *(graph.weight for graph in graphs)]),
        np.concatenate([[-np.inf], *(graph.final for graph in graphs)]),
    )

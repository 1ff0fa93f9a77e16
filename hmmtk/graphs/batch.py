"""Many graphs side by side, so that the compiler's array operations serve them all at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.graphs.graph import NONE, Graph, make_graph, word_sequence

_SPARE_ARC = word_sequence([NONE])


@dataclass(frozen=True)
class Arcs:
    source: Ints
    destination: Ints
    label: Ints  # What the arc emits at this stage of compiling: a phone, a context or a distribution.
    transition: Ints
    word: Ints
    weight: Floats

    def columns(self) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
        return self.source, self.destination, self.label, self.transition, self.word, self.weight

    def __getitem__(self, chosen: Ints) -> "Arcs":
        return Arcs(*(column[chosen] for column in self.columns()))


def arcs_of(
    source: Ints,
    destination: Ints,
    label: Ints | int = NONE,
    transition: Ints | int = NONE,
    word: Ints | int = NONE,
    weight: Floats | float = 0.0,
) -> Arcs:
    """Arcs from arrays, and from numbers that they all share."""

    def column(value: Ints | float, dtype: type = np.int32) -> Ints:
        return value.astype(dtype, copy=False) if isinstance(value, np.ndarray) else np.full(len(source), value, dtype)

    ints = (column(value) for value in (source, destination, label, transition, word))
    return Arcs(*ints, column(weight, np.float32))  # type: ignore[call-arg]


def joined(parts: Sequence[Arcs]) -> Arcs:
    return Arcs(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))


@dataclass(frozen=True)
class Batch:
    arcs: Arcs
    final: Floats  # (nodes,)
    owner: Ints  # (nodes,) which graph each belongs to
    starts: Ints  # (graphs,)


def batch_of(graphs: Sequence[Graph]) -> Batch:
    sizes = np.array([graph.node_count for graph in graphs])
    starts = offsets_of(sizes)[:-1]
    arcs = joined([Arcs(g.source, g.destination, g.distribution, g.transition, g.word, g.weight) for g in graphs])
    shift = np.repeat(starts, [graph.arc_count for graph in graphs])
    arcs = replace(arcs, source=arcs.source + shift, destination=arcs.destination + shift)
    return Batch(arcs, np.concatenate([g.final for g in graphs]), np.repeat(np.arange(len(graphs)), sizes), starts)


def graphs_of(batch: Batch) -> list[Graph]:
    """Separate the graphs, without the nodes that no arc enters."""
    arcs, rank = batch.arcs, np.full(len(batch.final), 2)
    rank[arcs.destination], rank[batch.starts] = 1, 0
    while not (entered := rank[arcs.source] < 2).all():
        arcs, rank[:] = arcs[entered], 2
        rank[arcs.destination], rank[batch.starts] = 1, 0
    nodes = np.flatnonzero(rank < 2)
    nodes = nodes[np.argsort(batch.owner[nodes] * 2 + rank[nodes], kind="stable")]
    number = np.zeros(len(rank), np.int32)
    number[nodes] = np.arange(len(nodes))
    whole = make_graph(number[arcs.source], number[arcs.destination], *arcs.columns()[2:], batch.final[nodes])
    node_ends = np.append(number[batch.starts], len(nodes)).tolist()
    arc_ends = np.searchsorted(whole.source, node_ends).tolist()
    graphs = []
    for index, first in enumerate(node_ends[:-1]):
        own, own_nodes = slice(arc_ends[index], arc_ends[index + 1]), slice(first, node_ends[index + 1])
        ends = whole.source[own] - first, whole.destination[own] - first
        labels = whole.distribution[own], whole.transition[own], whole.word[own], whole.weight[own]
        graphs.append(Graph(*ends, *labels, whole.final[own_nodes], whole.lookahead[own_nodes]))
    return graphs


def side_by_side(graphs: Sequence[Graph]) -> tuple[Graph, Ints]:
    """One graph of them all, with no arc between them, and where each starts.

    Its last arc is a null one that nothing reaches: the arc -1 by which a trellis passes from one to the next.
    """
    batch = batch_of([*graphs, _SPARE_ARC])
    lookahead = np.concatenate([graph.lookahead for graph in (*graphs, _SPARE_ARC)])
    source, destination, *labels = batch.arcs.columns()
    joined_graph = Graph(source.astype(np.int32), destination.astype(np.int32), *labels, batch.final, lookahead)  # type: ignore[call-arg]
    return joined_graph, batch.starts[:-1]

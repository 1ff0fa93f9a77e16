"""The graph of a second search: the words that a first search found, where it found them (Jelinek 1994)."""

from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats, Ints, expand_ranges
from hmmtk.graphs.compile import compile_graphs
from hmmtk.graphs.graph import NONE, SILENCE_WORD, Graph, word_graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.graphs.optimise import push_weights
from hmmtk.graphs.pronounce import Vocabulary
from hmmtk.models.model import Model


def _distinct(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The distinct pairs, sorted."""
    return np.divmod(np.unique(first.astype(np.int64) << 32 | second), 2**32)


def _matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Every pair of a place in `wanted` and a place in the sorted `keys` with the same value."""
    first = keys.searchsorted(wanted)
    return expand_ranges(first, keys.searchsorted(wanted, "right") - first)


def interval_graph(lattice: Lattice) -> Graph:
    """A word graph without pauses or scores that has every word string of a word lattice, and more.

    The overlapping intervals of a word are one occurrence, which may follow any other that ends where it begins.
    Occurrences with the same followers share a node.
    """
    start, end = lattice.time[lattice.source].astype(np.int64), lattice.time[lattice.destination].astype(np.int64)
    arcs = np.flatnonzero(lattice.word > SILENCE_WORD)
    arcs = arcs[np.lexsort((start[arcs], lattice.word[arcs]))]
    apart = lattice.word[arcs].astype(np.int64) << 32
    is_new = apart + start[arcs] >= np.maximum.accumulate(np.append(0, apart + end[arcs]))[:-1]
    occurrence, words = np.cumsum(is_new), lattice.word[arcs[is_new]]
    count = len(words)  # Occurrence 0 is the start, and count + 1 the end.

    pauses = lattice.word == SILENCE_WORD
    pause_start, pause_end = _distinct(start[pauses], end[pauses])
    leader, time = _distinct(np.append(occurrence, 0), np.append(end[arcs], 0))
    known = 0
    while known < len(leader):  # Background and pauses may follow one another.
        known, (row, pause) = len(leader), _matches(pause_start, time)
        leader, time = _distinct(np.append(leader, leader[row]), np.append(time, pause_end[pause]))
    last = start[lattice.destination == lattice.node_count - 1]
    begins, follower = _distinct(np.append(start[arcs], last), np.append(occurrence, np.full(len(last), count + 1)))
    row, place = _matches(begins, time)
    leader, follower = _distinct(leader[row], follower[place])

    edges = leader.searchsorted(np.arange(count + 2)).tolist()
    kinds: dict[bytes, int] = {}
    node = np.array(
        [kinds.setdefault(follower[edges[n] : edges[n + 1]].tobytes(), len(kinds)) for n in range(count + 1)]
    )
    source, follower = _distinct(node[leader], follower)
    final, spoken = np.full(len(kinds) + count, -np.inf), follower <= count
    final[source[~spoken]] = 0
    return word_graph(
        np.append(source[spoken], len(kinds) + np.arange(count)),
        np.append(len(kinds) + follower[spoken] - 1, node[1:]),
        np.append(np.full(spoken.sum(), NONE), words),
        np.zeros(spoken.sum() + count),
        final,
    )


@dataclass(frozen=True)
class SecondPass:
    """The finer models. Words are numbered as in the first pass."""

    model: Model
    vocabulary: Vocabulary
    language: Graph
    estimates: Floats | None = None  # Of each word's score, for look-ahead.

    def compile(self, words: Graph) -> Graph:
        return push_weights(compile_graphs(self.model, self.vocabulary, [words])[0], self.estimates)

"""Lattices with other scores, or with fewer arcs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats, Ints, expand_ranges
from hmmtk.errors import InputError
from hmmtk.graphs.graph import SILENCE_WORD, Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.models.scores import FrameScores
from hmmtk.search.paths import lattice_paths, sweep


def copy_arcs(lattice: Lattice, arcs: Ints, source: Ints, destination: Ints, time: Ints) -> Lattice:
    """Copies of some arcs between new nodes. Nodes that no arc touches are dropped, and the rest keep their order."""
    nodes, ends = np.unique(np.stack([source, destination]), return_inverse=True)
    source, destination = ends.reshape(2, -1).astype(np.int32)
    runs = expand_ranges(lattice.first_run[arcs], lattice.run_count[arcs])[1]
    by_arc = ("word", "acoustic", "transitions", "language", "weight", "run_count")
    return Lattice(
        time=time[nodes],
        source=source,
        destination=destination,
        run_distribution=lattice.run_distribution[runs],
        run_length=lattice.run_length[runs],
        **{name: getattr(lattice, name)[arcs] for name in by_arc},
    )


def prune_lattice(lattice: Lattice, scores: Floats, beam: float) -> Lattice | None:
    """The arcs of the paths within a beam of the best, or None if there is no path. scores: (arcs,)."""
    forward, backward = sweep(lattice.source, lattice.destination, scores, lattice.node_count, summed=False)
    through = forward[lattice.source] + scores + backward[lattice.destination]
    kept = np.flatnonzero(through > forward[-1] - beam - 1e-6)
    if forward[-1] == -np.inf:
        return None
    return copy_arcs(lattice, kept, lattice.source[kept], lattice.destination[kept], lattice.time)


def rescore_acoustics(lattice: Lattice, scores: FrameScores) -> Lattice:
    """The same alignments under other output distributions. The transitions keep their scores."""
    bare = replace(lattice, language=np.zeros_like(lattice.language), weight=np.zeros_like(lattice.weight))
    return replace(lattice, acoustic=lattice_paths(bare, scores, 1.0).score.astype(np.float32))


def load_language(path: Path, words: Sequence[str]) -> tuple[Graph, Floats]:
    """An ARPA model as a graph over these words' numbers, and each word's score for look-ahead."""
    from hmmtk.graphs.ngram import ngram_graph
    from hmmtk.io.arpa import read_arpa
    from hmmtk.lm.ngram import shared_vocabulary, unigram_scores

    ngrams = read_arpa(path)
    shared = shared_vocabulary(words, ngrams)
    if not shared.words:
        raise InputError(f"{path}: none of its words is in the lexicon; use a model of the same language")
    log.info(f"{path}: {shared}")
    return ngram_graph(ngrams, words), unigram_scores(ngrams, words)


def follow_word(language: Graph, history: int, word: int) -> tuple[float, int]:
    """A word's log probability and the next history, in a graph from ngram_graph, as the trellis finds them."""
    score, first_arc = 0.0, language.indexed.first_arc
    while (first := first_arc[history]) < (end := first_arc[history + 1]):
        arc = first + language.word[first:end].searchsorted(np.int32(word))
        if arc < end and language.word[arc] == word:
            return score + float(language.weight[arc]), int(language.destination[arc])
        if language.word[first] >= 0:
            break
        score, history = score + float(language.weight[first]), int(language.destination[first])
    return -np.inf, history


def rescore_language(lattice: Lattice, language: Graph) -> Lattice | None:
    """The same paths under another n-gram model, with a copy of each node for each history that reaches it.

    Paths with a word that the model lacks are dropped; if that is all of them, the result is None.
    """
    last = lattice.node_count - 1
    histories: list[dict[int, int]] = [{0: 0}, *({} for _ in range(last))]  # Each with its place at the node.
    steps: dict[tuple[int, int], tuple[float, int]] = {}
    copies, scores = [], []
    columns = lattice.source.tolist(), lattice.destination.tolist(), lattice.word.tolist()
    for arc, (source, destination, word) in enumerate(zip(*columns, strict=True)):
        reached = histories[destination]
        for history, place in histories[source].items():
            score, following = 0.0, history
            if word > SILENCE_WORD:
                if (history, word) not in steps:
                    steps[history, word] = follow_word(language, history, word)
                score, following = steps[history, word]
            if destination == last:
                score, following = score + float(language.final[following]), 0
            if score > -np.inf:
                copies.append((arc, place, reached.setdefault(following, len(reached))))
                scores.append(score)
    if not histories[last]:
        return None
    arcs, source_place, destination_place = np.array(copies).T
    sizes = np.array([len(each) for each in histories])
    first = np.cumsum(sizes) - sizes
    ends = first[lattice.source[arcs]] + source_place, first[lattice.destination[arcs]] + destination_place
    expanded = copy_arcs(lattice, arcs, *ends, np.repeat(lattice.time, sizes))
    return prune_lattice(replace(expanded, language=np.array(scores, np.float32)), np.zeros(len(arcs)), np.inf)

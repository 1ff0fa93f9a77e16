"""Changes that make a graph cheaper to search and leave every path's score as it was."""

from dataclasses import replace

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.graphs.batch import Batch
from hmmtk.graphs.graph import NONE, SILENCE_WORD, Graph
from hmmtk.kernels.topology import spread_backwards

MERGE_ROUNDS = 6


def bypass_null_arcs(batch: Batch) -> Batch:
    """Where a wordless null arc leads to a node whose only way on is a null arc, join the two."""
    arcs, nodes = batch.arcs, len(batch.final)
    way_on = np.zeros(nodes, np.int64)
    way_on[arcs.source] = np.arange(len(arcs.source))
    passable = (np.bincount(arcs.source, minlength=nodes) == 1) & (batch.final == -np.inf)
    first = np.flatnonzero((arcs.label == NONE) & (arcs.word == NONE) & passable[arcs.destination])
    second = way_on[arcs.destination[first]]
    joinable = (arcs.label[second] == NONE) & (arcs.transition[second] == NONE)
    first, second = first[joinable], second[joinable]
    destination, word, weight = arcs.destination.copy(), arcs.word.copy(), arcs.weight.copy()
    destination[first], word[first] = arcs.destination[second], arcs.word[second]
    weight[first] += arcs.weight[second]
    return replace(batch, arcs=replace(arcs, destination=destination, word=word, weight=weight))


def _mixed(state: Ints, values: Ints) -> Ints:
    """One round of a 64-bit hash."""
    state = (state + values.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
    state ^= state >> np.uint64(31)
    state *= np.uint64(0xD6E8FEB86659FD93)
    return state ^ state >> np.uint64(32)


def _first_equals(values: Ints) -> tuple[Ints, int]:
    """Where each value first occurs, and how many differ. np.unique tells this too, by a slower, stable sort."""
    order = np.argsort(values)
    ordered, first = values[order], np.empty(len(values), np.int32)
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(values)))
    return first, len(starts)


def merge_equal_futures(batch: Batch) -> Batch:
    """Merge nodes with the same arcs out, such as the last states of one phone after different left contexts."""
    arcs, nodes = batch.arcs, len(batch.final)
    ends_word = np.zeros(nodes, np.uint64)
    ends_word[arcs.destination[arcs.word != NONE]] = 1
    own = _mixed(_mixed(ends_word, batch.final.view(np.uint32)), batch.owner)
    labels = np.ones(len(arcs.source), np.uint64)
    for column in (arcs.label, arcs.transition, arcs.word, arcs.weight.view(np.uint32)):
        labels = _mixed(labels, column)
    starts, size = batch.starts, nodes + 1
    for _ in range(MERGE_ROUNDS):
        signature = own.copy()
        np.add.at(
            signature, arcs.source, _mixed(labels, np.where(arcs.source == arcs.destination, -1, arcs.destination))
        )
        merged, kinds = _first_equals(signature)
        if kinds == size:
            break
        size = kinds
        kept = merged[arcs.source] == arcs.source
        arcs, labels, starts = arcs[kept], labels[kept], merged[starts]
        arcs = replace(arcs, destination=merged[arcs.destination])
    return replace(batch, arcs=arcs, starts=starts)


def push_weights(graph: Graph, word_scores: Floats | None = None) -> Graph:
    """Set each node's look-ahead to the best weight of a word that it can still become.

    word_scores: an estimate of what the language model will add for each word. A word's last phone has promised the
    next word's first, so the second round also counts what that promise gives up.
    """
    ends = graph.word > SILENCE_WORD
    end_weights = graph.weight[ends] + (0 if word_scores is None else word_scores[graph.word[ends]])
    inner = graph.source[~ends], graph.destination[~ends], np.minimum(graph.weight[~ends], 0)
    promise = np.zeros(len(end_weights), np.float32)
    for _ in range(2):
        best = np.full(graph.node_count, -np.inf, np.float32)
        np.maximum.at(best, graph.source[ends], (end_weights + promise).astype(np.float32))
        spread_backwards(*inner, best)
        promise = best[graph.destination[ends]]
        typical = promise.max(initial=-np.inf)
        best[best == -np.inf] = typical if typical > -np.inf else 0
        promise = best[graph.destination[ends]]
        promise -= promise.max(initial=-np.inf)
    return replace(graph, lookahead=best)

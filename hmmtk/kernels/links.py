"""Sums and best paths over scored links in topological order, whether a trellis or a lattice gave them."""

import math

import numpy as np

from hmmtk.kernels.jit.runtime import F64, F64_2D, I32, I32_2D, inline, kernel


@inline
def _log_add(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - 37.0 else high


@kernel
def forward_backward(source: I32, destination: I32, score: F64, summed: bool, forward: F64, backward: F64) -> None:
    """The log total, or best, score of the paths from node 0 to each node and from each to the last.

    The links into a node must all precede the links out of it.
    """
    for node in range(len(forward)):
        forward[node], backward[node] = -np.inf, -np.inf
    forward[0], backward[len(backward) - 1] = 0.0, 0.0
    for link in range(len(source)):
        old, new = forward[destination[link]], forward[source[link]] + score[link]
        forward[destination[link]] = _log_add(old, new) if summed else max(old, new)
    for link in range(len(source) - 1, -1, -1):
        old, new = backward[source[link]], backward[destination[link]] + score[link]
        backward[source[link]] = _log_add(old, new) if summed else max(old, new)


@kernel
def expected_gains(source: I32, destination: I32, posterior: F64, gain: F64, mass: F64, sides: F64, out: F64) -> None:
    """For each link, the mean total gain of the paths through it. mass: (nodes,) and sides: (2 * nodes,) zeros."""
    nodes = len(mass)
    for link in range(len(source)):
        mass[source[link]] += posterior[link]
    mass[nodes - 1] = 1.0
    for link in range(len(source)):
        if mass[destination[link]] > 0:
            sides[destination[link]] += posterior[link] / mass[destination[link]] * (sides[source[link]] + gain[link])
    for link in range(len(source) - 1, -1, -1):
        after = sides[nodes + destination[link]] + gain[link]
        if mass[source[link]] > 0:
            sides[nodes + source[link]] += posterior[link] / mass[source[link]] * after
        out[link] = sides[source[link]] + after


@kernel
def viterbi_links(source: I32, destination: I32, score: F64, best: F64, way_in: I32, path: I32) -> int:
    """Write the best path's links at the end of path: (nodes,). Returns where they begin."""
    for node in range(len(best)):
        best[node], way_in[node] = -np.inf, -1
    best[0] = 0.0
    for link in range(len(source)):
        if best[source[link]] + score[link] > best[destination[link]]:
            best[destination[link]], way_in[destination[link]] = best[source[link]] + score[link], link
    at, link = len(path), int(way_in[len(best) - 1])
    while link >= 0:
        at -= 1
        path[at] = link
        link = int(way_in[source[link]])
    return at


@kernel
def best_words_under(
    source: I32, destination: I32, word: I32, score: F64, penalties: F64, work: F64_2D, ways: I32_2D, words: I32_2D
) -> None:
    """For each word penalty, write the best path's words in a row of words: (penalties, nodes) zeros, last word first.

    work: (2, links + nodes). ways: (2, nodes).
    """
    penalised, best, path = work[0][: len(source)], work[1][: ways.shape[1]], ways[1]
    for row in range(len(penalties)):
        for link in range(len(source)):
            penalised[link] = score[link] - penalties[row] * (word[link] > 0)
        first, count = viterbi_links(source, destination, penalised, best, ways[0], path), 0
        for at in range(len(path) - 1, first - 1, -1):
            if word[path[at]] > 0:
                words[row, count] = word[path[at]]
                count += 1

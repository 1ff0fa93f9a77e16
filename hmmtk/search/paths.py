"""Sets of paths through an utterance, and sums over them. A pruned trellis and a lattice are both such sets."""

from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.records import require
from hmmtk.kernels import links
from hmmtk.models.scores import FrameScores, Occupancy, cells


def sweep(source: Ints, destination: Ints, score: Floats, nodes: int, summed: bool = True) -> tuple[Floats, Floats]:
    """Log forward and backward scores of each node; with summed false, those of the best paths."""
    forward, backward = np.empty((2, nodes))
    links.forward_backward(source, destination, score, summed, forward, backward)
    return forward, backward


def link_posteriors(source: Ints, destination: Ints, score: Floats, nodes: int) -> tuple[float, Floats]:
    """The log total of all paths, and each link's share of it (Normandin 1991, 2.3)."""
    forward, backward = sweep(source, destination, score, nodes)
    require(np.isfinite(forward[-1]), "no path through a lattice")
    return float(forward[-1]), np.exp(forward[source] + score + backward[destination] - forward[-1])


def best_links(source: Ints, destination: Ints, score: Floats, nodes: int) -> Ints:
    way_in, path = np.empty((2, nodes), np.int32)
    return path[links.viterbi_links(source, destination, score, np.empty(nodes), way_in, path) :]


@dataclass(frozen=True, eq=False)
class Paths:
    """Scored links in topological order, from node 0 to the last node, and the cells that they emit."""

    source: Ints  # (links,) int32
    destination: Ints
    score: Floats
    transition: Ints  # -1 where there is none or it is not known
    node_count: int
    emission_link: Ints  # (emissions,)
    emission_cell: Ints
    frames: Ints  # (cells,)
    distributions: Ints

    def posteriors(self, bonus: Floats | None = None) -> tuple[float, Floats]:
        score = self.score if bonus is None else self.score + bonus
        return link_posteriors(self.source, self.destination, score, self.node_count)

    def per_link(self, by_cell: Floats) -> Floats:
        return np.bincount(self.emission_link, by_cell[self.emission_cell], len(self.source)).astype(np.float64)

    def occupancy(self, by_link: Floats) -> Occupancy:
        weights = np.bincount(self.emission_cell, by_link[self.emission_link], len(self.frames))
        return Occupancy(self.frames, self.distributions, weights.astype(np.float64, copy=False))

    def expected_gains(self, posteriors: Floats, gains: Floats) -> Floats:
        """For each link, the mean over the paths through it of the sum of their links' gains."""
        expected, nodes = np.empty(len(gains)), self.node_count
        workspace = np.zeros(nodes), np.zeros(2 * nodes)
        links.expected_gains(self.source, self.destination, posteriors, gains, *workspace, expected)
        return expected


def paths_of(
    source: Ints, destination: Ints, score: Floats, transition: Ints, distribution: Ints, frame: Ints
) -> Paths:
    """Links that each emit one frame, or none where the distribution is -1."""
    emitting = np.flatnonzero(distribution >= 0)
    frames, distributions, cell = cells(frame[emitting], distribution[emitting])
    return Paths(
        source, destination, score, transition, int(destination[-1]) + 1, emitting, cell, frames, distributions
    )


def lattice_paths(lattice: Lattice, scores: FrameScores, lm_weight: float, word_penalty: float = 0.0) -> Paths:
    """A lattice's paths, with its alignments scored afresh."""
    require(lattice.time[-1] == len(scores), "a lattice of another length than its features")
    arcs, frames, distributions = lattice.emissions()
    frames, distributions, cell = cells(frames, distributions)
    outputs = np.bincount(arcs, scores.at(frames, distributions)[cell], lattice.arc_count)
    score = (outputs + lattice.transitions) / lm_weight + lattice.language + lattice.weight
    score -= word_penalty * (lattice.word > 0)
    unknown = np.full(lattice.arc_count, -1, np.int32)
    return Paths(
        lattice.source, lattice.destination, score, unknown, lattice.node_count, arcs, cell, frames, distributions
    )

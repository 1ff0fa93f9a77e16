"""Lattices: word graphs whose nodes have times and whose arcs have scores and state alignments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmtk.arrays import Floats, Ints, expand_ranges, offsets_of
from hmmtk.graphs.graph import SILENCE_WORD, Graph, word_graph
from hmmtk.io.records import require, require_array, require_within

MAX_EMISSIONS = 2**27  # Frames, summed over a lattice's arcs.


@dataclass(frozen=True, eq=False)
class Lattice:
    """Node 0 is the start and the last node the end. The arcs into a node precede the arcs out of it.

    Word 0 is a pause, perhaps of no frames; word -1 is on the arcs into the end, and within words in a state lattice.
    Scores are natural logs, unscaled.
    """

    time: Ints  # (nodes,) int32 frames before the node
    source: Ints  # (arcs,) int32, as are the next two
    destination: Ints
    word: Ints
    acoustic: Floats  # (arcs,) float32, as are the next three. Outputs and transitions.
    transitions: Floats  # The transitions' part of the acoustic score.
    language: Floats  # The n-gram model's.
    weight: Floats  # The graph's: pronunciations, pauses and a grammar.
    run_count: Ints  # (arcs,) int32: how many of the runs below are this arc's alignment
    run_distribution: Ints  # (runs,) int32
    run_length: Ints  # (runs,) int32 frames

    @property
    def node_count(self) -> int:
        return len(self.time)

    @property
    def arc_count(self) -> int:
        return len(self.source)

    def scores(self, lm_weight: float, word_penalty: float = 0.0) -> Floats:
        """Each arc's score as the search counts it: acoustics are divided by the language model's weight."""
        acoustic = self.acoustic.astype(np.float64) / lm_weight
        return acoustic + self.language + self.weight - word_penalty * (self.word > SILENCE_WORD)

    def word_graph(self, weights: Floats | None = None) -> Graph:
        final = np.where(np.arange(self.node_count) == self.node_count - 1, 0, -np.inf)
        return word_graph(
            self.source, self.destination, self.word, self.language if weights is None else weights, final
        )

    @cached_property
    def first_run(self) -> Ints:
        return offsets_of(self.run_count)

    def emissions(self) -> tuple[Ints, Ints, Ints]:
        """The arc, frame and distribution of every frame of every arc."""
        start = self.time[self.source]
        arcs, frames = expand_ranges(start, self.time[self.destination] - start)
        return arcs, frames, np.repeat(self.run_distribution, self.run_length)

    def check(self) -> None:
        arcs, runs = self.arc_count, len(self.run_length)
        for name in ("source", "destination", "word", "run_count"):
            require_array(getattr(self, name), np.int32, (arcs,), name)
        for name in ("acoustic", "transitions", "language", "weight"):
            require_array(getattr(self, name), np.float32, (arcs,), name)
            require(np.abs(getattr(self, name)).max(initial=0) < np.inf, f"infinity in {name}")
        for name, size in (("time", None), ("run_distribution", runs), ("run_length", runs)):
            require_array(getattr(self, name), np.int32, (size,), name)
            require_within(getattr(self, name), 0, 2**25, name)
        require(arcs and self.source.min() >= 0 and (self.source < self.destination).all(), "order of the nodes")
        require(self.destination.max() < self.node_count and self.word.min() >= -1, "a lattice's arcs")
        last_in = np.full(self.node_count, -1)
        last_in[self.destination] = np.arange(arcs)
        require((last_in[self.source] < np.arange(arcs)).all(), "order of the arcs")
        require(self.run_count.min() >= 0 and self.first_run[-1] == runs, "a lattice's runs")
        frames = np.diff(offsets_of(self.run_length)[self.first_run])
        require((frames == self.time[self.destination] - self.time[self.source]).all(), "lengths of the alignments")
        require(frames.sum() <= MAX_EMISSIONS, "too many frames on a lattice's arcs")
        require(self.time[0] == 0 and self.time[-1] == self.time.max(), "a lattice's times")

"""Minimum Bayes risk decoding, word confidences and the combination of systems (Xu, Povey, Mangu and Zhu 2011).

A word string is written as slots, with an empty one on either side of each word. All paths are aligned with the slots
and vote; each slot takes its winner; and this repeats until nothing changes. A word's confidence is its vote.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.graphs.graph import SILENCE_WORD
from hmmtk.graphs.lattice import Lattice
from hmmtk.kernels import risk
from hmmtk.lattice.joining import WordJoiner
from hmmtk.search.paths import best_links, sweep
from hmmtk.search.rescoring import copy_arcs
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import TimedWord, timed_words

MAX_ROUNDS = 20
MAX_CELLS = 2**26  # Nodes times slots: about 1 GB.
PIECE_FRAMES = 2000
LONGEST_COMBINED = 2 * PIECE_FRAMES  # Longer lattices are cut, and different systems' cuts do not meet.


def best_path_words(lattice: Lattice, scores: Floats) -> list[TimedWord]:
    arcs = best_links(lattice.source, lattice.destination, scores, lattice.node_count)
    return timed_words(lattice.word[arcs], lattice.time[lattice.destination[arcs]], int(lattice.time[0]))


class _Election:
    """The paths of some lattices, each of which has an equal say."""

    def __init__(self, lattices: Sequence[Lattice], scores: Sequence[Floats]) -> None:
        self.words = np.unique(np.concatenate([[SILENCE_WORD], *(each.word[each.word > 0] for each in lattices)]))
        self._voters = []
        for lattice, own in zip(lattices, scores, strict=True):
            source, destination = lattice.source, lattice.destination
            forward = sweep(source, destination, own, lattice.node_count)[0]
            share = np.exp(forward[source] + own - np.maximum(forward[destination], -1e300))
            self._voters.append((source, destination, self._numbered(lattice.word), share, lattice.time))

    def _numbered(self, words: Ints) -> Ints:
        return self.words.searchsorted(words).astype(np.int32)

    def hold(self, words: Sequence[int]) -> tuple[float, Ints, Floats]:
        """The expected errors of these words, their slots, and the votes as the kernel gives them."""
        slots = np.zeros(2 * len(words) + 2, np.int32)
        slots[2:-1:2] = self._numbered(np.array(words, int))
        if len(slots) * max(len(self.words), *(len(voter[-1]) for voter in self._voters)) > MAX_CELLS:
            raise InputError("a lattice is too large for MBR or confidences; prune it, or decode shorter segments")
        votes, errors = np.zeros((len(slots), len(self.words), 3)), 0.0
        for voter in self._voters:
            cost, mass = np.zeros((2, len(voter[-1]), len(slots)))
            errors += risk.vote(*voter, slots, cost, mass, np.empty(len(slots)), np.empty_like(slots), votes)
        return errors / len(self._voters), slots, votes / len(self._voters)


def with_confidences(lattice: Lattice, scores: Floats) -> list[TimedWord]:
    """The best path's words."""
    best = best_path_words(lattice, scores)
    _, slots, votes = _Election([lattice], [scores]).hold([each.word for each in best])
    own = np.minimum(votes[np.arange(len(slots)), slots, 0][2:-1:2], 1).tolist()
    return [each._replace(confidence=confidence) for each, confidence in zip(best, own, strict=True)]


def minimum_risk_words(lattices: Sequence[Lattice], scores: Sequence[Floats]) -> list[TimedWord]:
    """The words with the fewest expected errors, over lattices of one utterance that number words alike."""
    election = _Election(lattices, scores)
    starts = ([each.word for each in best_path_words(*pair)] for pair in zip(lattices, scores, strict=True))
    _, slots, votes = min(map(election.hold, starts), key=lambda result: result[0])
    for _ in range(MAX_ROUNDS):
        winners = votes[:, :, 0].argmax(1)
        if (winners == slots).all():
            break
        _, slots, votes = election.hold(election.words[winners[winners > 0]].tolist())
    found, clock = [], 0.0
    winners = votes[:, :, 0].argmax(1)
    for slot in np.flatnonzero(winners):
        mass, start, end = votes[slot, winners[slot]].tolist()
        start, clock = max(start / mass, clock), max(end / mass, clock)
        found.append(TimedWord(int(election.words[winners[slot]]), start, clock, min(mass, 1.0)))
    return found


def _pieces(lattice: Lattice) -> Iterator[Lattice]:
    """A long lattice cut at nodes that every path goes through. The pieces keep their times."""
    if lattice.time[-1] < 2 * PIECE_FRAMES:
        yield lattice
        return
    reach = np.zeros(lattice.node_count, int)
    np.maximum.at(reach, lattice.source, lattice.destination)
    cuts = [0]
    for node in np.flatnonzero(np.maximum.accumulate(reach)[:-2] <= np.arange(1, len(reach) - 1)) + 1:
        if lattice.time[node] >= lattice.time[cuts[-1]] + PIECE_FRAMES:
            cuts.append(int(node))
    for first, last in pairwise([*cuts, len(reach) - 1]):
        arcs = np.flatnonzero((lattice.source >= first) & (lattice.source < last))
        yield copy_arcs(lattice, arcs, lattice.source[arcs], lattice.destination[arcs], lattice.time)


def combined_words(
    lattices: Sequence[Lattice], settings: Sequence[SearchSettings], names: Sequence[str] = ()
) -> list[TimedWord]:
    """The words of least risk over several systems' lattices, each under its own weights; if long, the first's."""
    if len(lattices) == 1 or lattices[0].time[-1] >= LONGEST_COMBINED:
        return lattice_words(lattices[0], replace(settings[0], mbr=True), names=names)
    joiner = WordJoiner(names)
    lattices = joiner.join(lattices, settings)
    scores = [lattice.scores(own.lm_weight, own.word_penalty) for lattice, own in zip(lattices, settings, strict=True)]
    return joiner.in_pieces(minimum_risk_words(lattices, scores))


def lattice_words(
    lattice: Lattice, settings: SearchSettings, confidences: bool = False, names: Sequence[str] = ()
) -> list[TimedWord]:
    """The best path's words, or with settings.mbr those of least risk, which always have confidences.

    names: of the lattice's words. Given these, risks and confidences are those of whole words, not of subwords.
    """
    weights = settings.lm_weight, settings.word_penalty
    if not (settings.mbr or confidences):
        return best_path_words(lattice, lattice.scores(*weights))
    joiner, found = WordJoiner(names), []
    for piece in _pieces(*joiner.join([lattice], [settings])):
        scores = piece.scores(*weights)
        found += minimum_risk_words([piece], [scores]) if settings.mbr else with_confidences(piece, scores)
    return joiner.in_pieces(found)

"""The HMM states within aligned phones: each frame's distribution, and the posteriors of all of them."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.graphs.graph import NONE, make_graph
from hmmtk.kernels.trellis import ALL_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores, cells
from hmmtk.models.topology import UNKNOWN_SPEECH
from hmmtk.models.tree import FINAL, INITIAL
from hmmtk.search.alignment import phone_contexts
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.system.align.boundaries import OVERLAP, PHONES_AT_ONCE, phone_chain
from hmmtk.system.align.times import AlignedSpeech

TRESPASS_COST = 1000.0  # For each frame that a phone takes from its neighbours, as one too short for its HMM must.
POSTERIOR_WEIGHT = 10.0  # What acoustic scores are divided by, as is usual in Kaldi.
POSTERIOR_BEAM = 12.0
LEAST_POSTERIOR = 1e-3


@dataclass(frozen=True)
class TimedUnits:
    """Phones and pauses that fill an utterance."""

    units: Ints
    positions: Ints  # In the word; see Tree.
    starts: Floats  # Seconds.

    def edges(self, frames: int, shift: float, offset: float = 0.0) -> Ints:
        """(units + 1,) A frame belongs to the unit that its middle lies in."""
        inner = np.floor((self.starts[1:] - offset) / shift + 0.5).clip(0, frames)
        return np.concatenate([[0], inner, [frames]]).astype(np.int64)


@dataclass(frozen=True)
class StatePosteriorRows:
    """Sparse, and in order of the frames."""

    frames: Ints
    units: Ints
    distributions: Ints
    weights: Floats


def timed_units(model: Model, speech: AlignedSpeech, frames: int) -> TimedUnits:
    """A word that has no phones is unknown speech, if the model has a unit for that, and otherwise part of a pause."""
    shift, offset = model.front_end.frame_shift_seconds, model.front_end.frame_offset_seconds
    numbers = {unit: number for number, unit in enumerate(model.topology.units)}
    phones = {token: list(own) for token, own in groupby(speech.phones, lambda phone: phone.token)}
    rows, clock = list[tuple[int, int, float]](), offset
    for token, word in enumerate(speech.words):
        spans = [(numbers[phone.label], phone.start, phone.end) for phone in phones.get(token, ())]
        if not spans and UNKNOWN_SPEECH in numbers and word.end - word.start > 2 * shift:
            spans = [(numbers[UNKNOWN_SPEECH], word.start, word.end)]
        for index, (unit, start, end) in enumerate(spans):
            rows += [(0, 0, clock)] * (start - clock >= shift)
            rows.append((unit, INITIAL * (index == 0) + FINAL * (index == len(spans) - 1), start))
            clock = end
    rows += [(0, 0, clock)] * (not rows or offset + frames * shift - clock >= shift)
    units, positions, starts = map(np.array, zip(*rows, strict=True))
    return TimedUnits(units, positions, starts)


class StateAligner:
    """For one utterance."""

    def __init__(self, model: Model, phones: TimedUnits, scores: FrameScores) -> None:
        front_end, self._trellis = model.front_end, Trellis()
        self._model, self._units, self._scores = model, phones.units, scores
        self._contexts = phone_contexts(phones.units, phones.positions, model.tree.left, model.tree.right, True)
        self.edges = phones.edges(len(scores), front_end.frame_shift_seconds, front_end.frame_offset_seconds)

    def _align(self, first: int, end: int, soft: bool) -> tuple[Ints, Ints, Ints, Floats]:
        """The frames, units, distributions and weights of these phones' best path or, if soft, of all their paths."""
        model, edges = self._model, self.edges[first : end + 1]
        chain, column, phone, distribution = phone_chain(model, self._contexts[first:end])
        frames, owner = np.arange(edges[0], edges[-1]), np.repeat(np.arange(end - first), np.diff(edges))
        *distinct, cell = cells(np.repeat(frames, len(phone)), np.tile(distribution, len(frames)))
        table = self._scores.at(*distinct)[cell].reshape(len(frames), len(phone))
        is_own, arcs = owner[:, None] == phone, chain.arcs
        graph = make_graph(arcs.source, arcs.destination, column, arcs.transition, arcs.word, arcs.weight, chain.final)
        settings, trellis = SearchSettings(POSTERIOR_WEIGHT).unpruned(), self._trellis
        row, state, weights = np.arange(len(frames)), np.where(is_own, table, -np.inf).argmax(1), np.ones(len(frames))
        if soft:
            near = FrameScores.of_table(table - TRESPASS_COST * (np.abs(owner[:, None] - phone) > 2))
            settings = SearchSettings(POSTERIOR_WEIGHT, beam=TRESPASS_COST / POSTERIOR_WEIGHT / 2, max_active=2**30)
            if trellis.search(graph, near, model.transition_scores, settings, ALL_LINKS, retries=2):
                paths = trellis.paths(POSTERIOR_BEAM)
                occupancy = paths.occupancy(paths.posteriors()[1])
                row, state, weights = occupancy.frames, occupancy.distributions, occupancy.weights
        elif trellis.search(
            graph, FrameScores.of_table(table - TRESPASS_COST * ~is_own), model.transition_scores, settings
        ):
            path = trellis.best_path().distribution
            path = path[path != NONE]
            state = np.where(phone[path] == owner, path, state)
        return frames[row], self._units[first + phone[state]], distribution[state], weights

    def _in_runs(self, soft: bool) -> list[np.ndarray]:
        """A run of phones at a time, with some more on either side."""
        count, parts = len(self._units), []
        for start in range(0, count, PHONES_AT_ONCE):
            stop = min(start + PHONES_AT_ONCE, count)
            if self.edges[start] < self.edges[stop]:
                found = self._align(max(start - OVERLAP, 0), min(stop + OVERLAP, count), soft)
                own = (self.edges[start] <= found[0]) & (found[0] < self.edges[stop]) & (found[3] >= LEAST_POSTERIOR)
                parts.append([column[own] for column in found])
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def labels(self) -> Ints:
        """(frames,) Each is a distribution of the phone that the frame lies in."""
        return self._in_runs(soft=False)[2]

    def posteriors(self) -> StatePosteriorRows:
        """Over all the ways to time the same phones."""
        frames, units, distributions, weights = self._in_runs(soft=True)
        order = np.argsort(frames, kind="stable")
        weights = weights / np.bincount(frames, weights)[frames]
        return StatePosteriorRows(frames[order], units[order], distributions[order], weights[order])

"""The best path through a transcript, scored against the background.

Short speech is searched exactly. In long speech a first search may take up the transcript at any word, so that it
cannot get lost. The speech is cut where that search heard the transcript in order, and each piece is searched exactly.
"""

from collections.abc import Iterator, Sequence, Sized
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.errors import InputError
from hmmtk.graphs.graph import NONE
from hmmtk.io.orthography import is_tag
from hmmtk.models.model import Model
from hmmtk.search.alignment import align_path
from hmmtk.search.trellis import SearchSettings, StatePath, Trellis
from hmmtk.system.align.anchors import anchors
from hmmtk.system.align.boundaries import TRANSITION_WEIGHT
from hmmtk.system.align.graph import TolerantGraph, tolerant_graph
from hmmtk.system.align.ratios import Ratios, smoothed
from hmmtk.system.align.words import Sound

PIECE_FRAMES = 1000
MOST_ACTIVE = 1000
# An exact search has at most this many frames and words. Between anchors that are further apart it takes the two ends.
MOST_FRAMES, MOST_WORDS = 3000, 250
LONGEST_PHONE_FRAMES = 300  # A longer one has run over a steady sound, which is then left to the background.
KEPT_GRAPHS = 1000
# A transcript fits if its words MOSTLY score CLOSE to the best, or if those that were found do, and come in long runs
# or in one that is MOSTLY the speech. Otherwise it must save a share of the shortfall that it has in reverse order,
# which counts as at most WORD_SHORTFALL for each word. The less it leaves out, the less it need save.
FEWEST_TO_JUDGE, SURE_RUN, MOSTLY, CLOSE, LEAST_SAVING, WORD_SHORTFALL = 5, 20, 2 / 3, 3.0, 0.25, 300.0


@dataclass(frozen=True)
class AlignmentSettings:
    """Costs and the beam are in the units of the background's likelihood ratios, so they suit every model."""

    beam: float = 340.0
    threshold: float = 0.0  # In nats a frame, added to the background.
    filler_level: float = 0.4  # The background lies this far from a frame's best score towards its median.
    filler_cost: float = 30.0
    skip_cost: float = 240.0
    reject: bool = True  # Give no times where the transcript is not the speech's.
    refine: bool = True  # Move the best path's boundaries to where the posteriors and the spectrum's change put them.

    def __post_init__(self) -> None:
        costs = self.filler_level, self.filler_cost, self.skip_cost
        if not (self.beam > 0 and abs(self.threshold) < 1e6 and all(0 <= cost < 1e6 for cost in costs)):
            raise InputError("alignment settings: the beam must be positive, and the others from 0 to a million")


@dataclass(frozen=True)
class Route:
    """A path, frame by frame. The background counts as part of a pause."""

    distributions: Ints  # NONE in the background.
    ratios: Floats  # The log-likelihood ratio of that distribution to the background.
    shortfalls: Floats  # How far that distribution is below the best.
    weights: Floats  # See Ratios.
    is_speech: Bools  # Whether speech is likelier than a pause, whatever the path.
    sounds: Ints  # Places in the transcript; NONE in a pause.
    units: Ints
    positions: Ints  # In the word; see Tree.
    begins: Bools  # Whether a phone or a pause may start here.

    @property
    def words(self) -> Ints:
        """(words, 2) The frames at which each starts and ends."""
        edges = np.flatnonzero(np.diff(self.sounds, prepend=NONE, append=NONE))
        return np.column_stack([edges[:-1], edges[1:]])[self.sounds[edges[:-1]] != NONE]

    def in_phones_over(self, frames: float) -> Bools:
        phone = self.begins.cumsum()
        return (self.sounds != NONE) & (np.bincount(phone)[phone] > frames)

    @property
    def typical(self) -> Bools:
        """The frames of words, without the phones that are so long that they may be music."""
        return (self.sounds != NONE) & ~self.in_phones_over(LONGEST_PHONE_FRAMES / 4)

    @property
    def gain(self) -> float:
        """The words' log-likelihood ratio."""
        return float(self.ratios[self.typical].sum())

    @property
    def unexplained(self) -> Bools:
        """Speech that no word has, without clicks and without the closures of its stops."""
        return (smoothed(self.is_speech & (self.sounds == NONE), 5) > 0.5) & (self.sounds == NONE)

    @property
    def well_explained(self) -> Bools:
        """The frames of the words that beat the background, but for those that count for little."""
        word = np.cumsum(np.diff(self.sounds, prepend=NONE) != 0)
        return self.typical & (np.bincount(word, self.ratios)[word] > 0) & (self.weights > 0.5)


def _joined(routes: Sequence[Route]) -> Route:
    return Route(*(np.concatenate([getattr(route, field.name) for route in routes]) for field in fields(Route)))


class Router:
    """Usable from any thread."""

    def __init__(self, model: Model, settings: AlignmentSettings) -> None:
        self._model, self._settings = model, settings
        self._is_event = np.array(list(map(is_tag, model.topology.units)))  # As [music] is, which may last.
        self._pruning = SearchSettings(1.0, 0.0, settings.beam, MOST_ACTIVE)
        self._graph = lru_cache(KEPT_GRAPHS)(
            lambda sounds: tolerant_graph(model, sounds, settings.filler_cost, settings.skip_cost)
        )

    def rough(self, sounds: Sequence[Sound], ratios: Ratios) -> Route:
        """Its words are those that were said, but in long speech they may be out of order."""
        if is_short(sounds, ratios):
            return self._exact(sounds, np.arange(len(sounds)), ratios)
        graph = tolerant_graph(self._model, sounds, self._settings.filler_cost, self._settings.skip_cost, False)
        return self._search(graph, ratios, self._pruning)

    def in_order(self, sounds: Sequence[Sound], ratios: Ratios, rough: Route | None = None) -> Route:
        """rough: what `rough` found, perhaps with other scores of the same frames."""
        rough = rough or self.rough(sounds, ratios)
        if is_short(sounds, ratios):
            return rough
        edges, starts, routes = [(0, 0), *_cuts(sounds, rough), (len(sounds), len(ratios))], rough.words[:, 0], []
        for (first, start), (last, end) in zip(edges, edges[1:], strict=False):
            waiting, heard = np.arange(first, last), rough.sounds[starts[slice(*starts.searchsorted([start, end]))]]
            is_clean = [sounds[at] for at in heard] == list(sounds[first:last])
            for frames, has_words in _ends(start, end):
                places = np.delete(waiting, np.s_[MOST_WORDS // 2 : -MOST_WORDS // 2]) if has_words else waiting[:0]
                routes.append(self._exact(sounds, places, ratios[frames], is_clean))
                waiting = waiting[waiting > routes[-1].sounds.max(initial=NONE)]
        return _joined(routes)

    def fits(self, sounds: Sequence[Sound], ratios: Ratios, route: Route) -> bool:
        """Whether this is the speech's transcript at all.

        A poor model fits the right words as badly as a good one fits wrong ones. What tells them apart is that wrong
        words do no worse in reverse order.
        """
        readable, in_word = np.array([bool(sound.readings) for sound in sounds], bool), route.sounds != NONE
        found = np.unique(route.sounds[in_word])
        if readable.sum() < FEWEST_TO_JUDGE or not len(found):
            return bool(len(found)) or all(sound.guessed for sound in sounds)
        shares = len(found) / readable.sum(), in_word[route.is_speech].sum() / max(route.is_speech.sum(), 1)
        if max(shares) < 0.5:
            return False
        slack = np.bincount(route.sounds[in_word], (CLOSE * route.weights - route.shortfalls)[in_word])
        runs = 1 + (np.diff(readable.cumsum()[found]) > 1).sum()
        is_in_order = len(found) >= SURE_RUN * runs or (runs == 1 and max(shares) >= MOSTLY)
        if (slack > 0).sum() >= MOSTLY * readable.sum() or (is_in_order and slack.sum() > 0):
            return True
        frames, places = slice(None), slice(None)
        if len(ratios) > 2 * MOST_FRAMES:  # An excerpt will do.
            middle = int(np.median(np.flatnonzero(in_word)))
            words = route.words[np.argsort(np.abs(route.words[:, 0] - middle))[: MOST_WORDS // 4]]
            frames = slice(words.min(), words.max())
            places = slice(route.sounds[frames][0], route.sounds[frames][-1] + 1)
        control = self.in_order(sounds[places][::-1], ratios[frames]).shortfalls.sum()
        most = min(control, WORD_SHORTFALL * readable[places].sum())
        return bool(control - route.shortfalls[frames].sum() > most * min(LEAST_SAVING, (1 - min(shares)) / 2))

    def _exact(self, sounds: Sequence[Sound], places: Ints, ratios: Ratios, is_clean: bool = False) -> Route:
        """is_clean: the first search heard just these words, so a beam is safe."""
        graph = self._graph(tuple(sounds[at] for at in places))
        route = self._search(graph, ratios, self._pruning if is_clean else self._pruning.unpruned())
        while True:
            steady = route.in_phones_over(LONGEST_PHONE_FRAMES) & ~self._is_event[route.units]
            if not (steady & (ratios.background < ratios.best)).any():
                return replace(route, sounds=np.append(places, NONE)[route.sounds])
            route = self._search(graph, ratios := ratios.conceded(steady), self._pruning.unpruned())

    def _search(self, graph: TolerantGraph, ratios: Ratios, pruning: SearchSettings) -> Route:
        model, trellis, parts = self._model, Trellis(), []
        trellis.start(graph.graph, TRANSITION_WEIGHT * model.transition_scores, pruning)
        for first in range(0, len(ratios), PIECE_FRAMES):
            parts += [trellis.partial_traceback()] if first else []
            trellis.advance(ratios.scores, first, first + PIECE_FRAMES)
        if not trellis.finish():
            trellis.finish(anywhere=True)
        parts.append(trellis.best_path())
        columns = zip(*((p.distribution, p.transition, p.word, p.frame, p.scores) for p in parts), strict=True)
        distribution, transition, word, frame, totals = map(np.concatenate, columns)
        in_background = distribution >= model.distribution_count
        transition[in_background] = model.topology.starts_unit.argmax()
        found = align_path(StatePath(distribution, transition, word, frame, totals, 0.0), model.topology)
        phone, emits = found.phone_of_frame, distribution != NONE
        sounds = graph.sound_of_word[np.append(found.words, 0)[found.word_of_phone[phone]]]
        scores = np.diff(totals, prepend=0.0)[emits]
        return Route(
            np.where(in_background, NONE, distribution)[emits],
            scores - ratios.background,
            ratios.best - scores,
            ratios.weights,
            ratios.is_speech,
            sounds,
            found.units[phone] * (sounds != NONE),
            found.positions[phone] * (sounds != NONE),
            np.diff(phone, prepend=NONE) != 0,
        )


def is_short(sounds: Sequence[Sound], frames: Sized) -> bool:
    return len(frames) <= 2 * PIECE_FRAMES and len(sounds) <= MOST_WORDS


def _ends(start: int, end: int) -> Iterator[tuple[slice, bool]]:
    """A stretch of frames in parts, and whether words are looked for in each."""
    if end - start <= 2 * MOST_FRAMES:
        yield slice(start, end), True
    else:
        yield slice(start, start + MOST_FRAMES), True
        yield slice(start + MOST_FRAMES, end - MOST_FRAMES), False
        yield slice(end - MOST_FRAMES, end), True


def _cuts(sounds: Sequence[Sound], rough: Route) -> list[tuple[int, int]]:
    """The sound and the frame at which each later piece starts: the anchor with the clearest pause before it."""
    starts, ends = rough.words.T
    readable = np.flatnonzero([bool(sound.readings) for sound in sounds])
    gains = np.diff(np.append(0, (rough.ratios * rough.typical).cumsum())[rough.words]).ravel().clip(1)
    heard, written = anchors([sounds[at] for at in rough.sounds[starts]], [it for it in sounds if it.readings], gains).T
    opens, closes, unexplained = ends[heard - 1], starts[heard], np.append(0, rough.unexplained.cumsum())
    is_clear = (unexplained[opens] == unexplained[closes]) & (readable[written] - readable[written - 1] == 1)
    order = np.lexsort((opens - closes, closes // PIECE_FRAMES))
    order = order[is_clear[order]]
    best = order[np.unique(closes[order] // PIECE_FRAMES, return_index=True)[1]]
    return list(zip(readable[written[best]].tolist(), ((opens + closes)[best] // 2).tolist(), strict=True))

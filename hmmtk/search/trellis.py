"""Drives the trellis kernel: keeps its memory, and reads best paths, sums and lattices out of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.graphs.graph import NONE, SILENCE_WORD, Graph, word_sequence
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.records import require
from hmmtk.kernels import trellis
from hmmtk.kernels.trellis import ACTIVE, ALL_LINKS, FRAME, LINKS, NO_LINKS, TOKENS, Rules, Workspace
from hmmtk.models.scores import FrameScores
from hmmtk.search.paths import Paths, paths_of

LANGUAGE_BEAM = 6.0  # The part of a beam that allows for words' probabilities rather than for acoustics.
# A beam that keeps the best path under any likely weight. The cap on paths then prunes, by rank, which suits any scale.
WIDE_BEAM = 40.0
FEWEST_ACTIVE, MOST_ACTIVE = 1000, 3000
FORESIGHT = 3.0  # It ranks the best path about twice as high, so half the cap keeps it.
FIRST_ROOM = 2**16
FEWEST_BUCKETS = 2**15
MAX_ROOM = 2**27  # Tokens or links: about 5 GB.
NO_LANGUAGE = word_sequence([])
FIELD_TYPES = {field.name: field.type.__metadata__[0] for field in fields(Workspace)}  # type: ignore[union-attr]
LINK_FIELDS = [name for name in FIELD_TYPES if name.startswith("link_")]
TOKEN_FIELDS = list(FIELD_TYPES)[: list(FIELD_TYPES).index(LINK_FIELDS[0])]


@dataclass(frozen=True)
class SearchSettings:
    """Scores, penalties and beams are in the language model's units: acoustic scores are divided by lm_weight."""

    lm_weight: float = 12.0
    word_penalty: float = 0.0
    beam: float = WIDE_BEAM
    max_active: int = MOST_ACTIVE
    history_beam: float = 6.0  # Among the language-model histories at one node.
    lattice_beam: float = 6.0
    mbr: bool = False  # Choose the words with the fewest expected errors, not those of the best path.
    threshold: float = -2.0  # Added to the background's log-likelihood in each frame; -inf for no background.
    foresight: float = 0.0  # Acoustic look-ahead: pruning counts a path's last output score this many times more.

    def __post_init__(self) -> None:
        if not (self.lm_weight > 0 and self.beam > 0 and self.max_active > 0 and math.isfinite(self.word_penalty)):
            raise InputError("search settings: lm_weight, beam and max_active must be positive; correct them")
        if not 0 <= self.foresight < 1e3:
            raise InputError("search settings: foresight is a small number of frames; give 0 to 5")
        if not self.threshold < 1e6:
            raise InputError("search settings: the threshold is no number, or too large; give one near 0, or -inf")

    def reweighted(self, lm_weight: float, word_penalty: float) -> "SearchSettings":
        """With other weights, and a beam whose acoustic part is no narrower."""
        beam = LANGUAGE_BEAM + (self.beam - LANGUAGE_BEAM) * self.lm_weight / lm_weight
        return replace(self, lm_weight=lm_weight, word_penalty=word_penalty, beam=round(max(beam, self.beam), 2))

    def for_graph(self, graph: Graph) -> "SearchSettings":
        """With the beams that keep the best path in a graph of this size. A small one is hardly pruned."""
        active = min(max(FEWEST_ACTIVE, graph.node_count // 8), MOST_ACTIVE)
        return replace(self, beam=max(self.beam, WIDE_BEAM), max_active=active, foresight=FORESIGHT)

    def unpruned(self) -> "SearchSettings":
        return replace(self, beam=math.inf, max_active=2**31, history_beam=math.inf, lattice_beam=math.inf)


@dataclass(frozen=True, eq=False)
class StatePath:
    """One path, arc by arc."""

    distribution: Ints
    transition: Ints
    word: Ints
    frame: Ints  # Frames emitted when the arc has been taken.
    scores: Floats  # The path's score so far, likewise.
    total: float  # With the final weights.
    arc: Ints | None = None  # In the graph; -1 where one utterance of a batch gives way to the next.

    @property
    def words(self) -> Ints:
        return self.word[self.word > SILENCE_WORD]

    def utterances(self) -> Iterator["StatePath"]:
        """The parts of a path through a batch, each with its own frames. Scores still count from the first's start."""
        cuts = [] if self.arc is None else np.flatnonzero(self.arc < 0).tolist()
        for first, end in zip([0, *(cut + 1 for cut in cuts)], [*cuts, len(self.word)], strict=True):
            own, arcs = slice(first, end), None if self.arc is None else self.arc[first:end]
            frames = self.frame[own] - (self.frame[first - 1] if first else 0)
            labels = self.distribution[own], self.transition[own], self.word[own]
            yield StatePath(*labels, frames, self.scores[own], self.total, arcs)

    def as_paths(self) -> Paths:
        nodes = np.arange(len(self.word) + 2, dtype=np.int32)
        score = np.diff(np.concatenate([[0.0], self.scores, [self.total]]))
        transition, distribution = np.append(self.transition, NONE), np.append(self.distribution, NONE)
        return paths_of(nodes[:-1], nodes[1:], score, transition, distribution, np.append(self.frame - 1, 0))


def _column(name: str, size: int) -> Ints:
    """An array of the workspace. Each starts elsewhere in a page, or a token's fields would share one cache set."""
    spare = np.empty(size + 1024, FIELD_TYPES[name])
    return spare[(320 * list(FIELD_TYPES).index(name) - spare.ctypes.data) % 4096 // spare.itemsize :][:size]


class Trellis:
    """A search in progress: start, advance any number of times, finish. Reuse it, from one thread at a time."""

    def __init__(self, room: int = FIRST_ROOM) -> None:
        arrays = {name: _column(name, max(room, 3)) for name in TOKEN_FIELDS + LINK_FIELDS}
        empty = np.zeros(0, np.int32)
        bins, counts = np.zeros(trellis.BINS + 1, np.int32), np.zeros(6, np.int64)
        self.work = Workspace(**arrays, newest=empty, queue=empty, histogram=bins, counts=counts)
        self.last = -1

    def start(
        self,
        graph: Graph,
        transition_scores: Floats,
        settings: SearchSettings,
        links: int = NO_LINKS,
        language: Graph | None = None,
    ) -> None:
        """transition_scores: as Model.transition_scores. links: which to record; see the kernel."""
        require(not graph.has_null_cycle, "a cycle of null arcs")
        require(graph.sizes_needed[1] < len(transition_scores), "a graph's transitions")
        if graph.node_count > len(self.work.queue):
            size = max(1 << graph.node_count.bit_length(), FEWEST_BUCKETS)
            newest, queue = np.full((2, size), -1, np.int32)
            self.work = replace(self.work, newest=newest, queue=queue, node_best=np.full(size, -np.inf))
        scale = 1 / settings.lm_weight
        pruning = settings.beam, min(settings.max_active, 2**31), settings.history_beam
        rules = Rules(transition_scores * scale, scale, settings.word_penalty, *pruning, links, settings.foresight)
        self.graph, self.settings, self.rules, self.last = graph, settings, rules, -1
        self._network = graph.indexed, (language or NO_LANGUAGE).indexed, rules
        while not trellis.begin(*self._network, self.work):
            self._grow(TOKEN_FIELDS + LINK_FIELDS)

    def _grow(self, names: list[str]) -> None:
        if len(getattr(self.work, names[0])) >= MAX_ROOM:
            raise InputError("the search needs too much memory; narrow the beam, or cut the recording into segments")
        arrays = {name: _column(name, 2 * len(getattr(self.work, name))) for name in names}
        for name, array in arrays.items():
            used = self.work.counts[LINKS if name in LINK_FIELDS else TOKENS]
            array[:used] = getattr(self.work, name)[:used]
        self.work = replace(self.work, **arrays)

    def advance(self, scores: FrameScores, start: int = 0, stop: int | None = None) -> None:
        require(not len(scores) or self.graph.sizes_needed[0] <= scores.columns, "a graph's distributions")
        stop = len(scores) if stop is None else min(stop, len(scores))
        stuck = -1
        while (start := trellis.advance(*self._network, self.work, scores.packed, scores.scorer, start, stop)) < stop:
            trellis.collect_garbage(self.work)
            if start == stuck or 6 * self.work.counts[TOKENS] > len(self.work.node):
                self._grow(TOKEN_FIELDS)
            if start == stuck or 4 * self.work.counts[LINKS] > len(self.work.link_arc):
                self._grow(LINK_FIELDS)
            stuck = start

    def finish(self, anywhere: bool = False) -> bool:
        """Whether a path ends in a final node or, with `anywhere`, whether any is left. If not, nothing changes."""
        tokens, links, active = self.work.counts[[TOKENS, LINKS, ACTIVE]]
        while links + tokens - active >= len(self.work.link_arc):
            self._grow(LINK_FIELDS)
        self.last = trellis.finish(*self._network, self.work, anywhere)
        return self.last >= 0

    def _resume(self, node: int) -> bool:
        while not (outcome := trellis.resume(*self._network, self.work, node)):
            self._grow(TOKEN_FIELDS + LINK_FIELDS)
        return outcome > 0

    def search_joined(
        self,
        graph: Graph,
        scores: FrameScores,
        transition_scores: Floats,
        settings: SearchSettings,
        links: int,
        joins: Sequence[tuple[int, int]],
    ) -> bool:
        """Several utterances as one, whose graphs lie side by side. joins: each later one's first frame and node."""
        self.start(graph, transition_scores, settings, links)
        for frame, node in joins:
            require(0 <= node < graph.node_count, "a graph's start")
            self.advance(scores, self.frames, frame)
            if not self._resume(node):
                return False
        self.advance(scores, self.frames)
        return self.finish()

    @property
    def frames(self) -> int:
        return int(self.work.counts[FRAME])

    def _chain(self, token: int) -> Ints:
        tokens = np.empty(self.work.counts[TOKENS] + 1, np.int32)
        return tokens[trellis.trace_back(self.work, token, tokens) :]

    def _path(self, tokens: Ints, total: float) -> StatePath:
        graph, arcs = self.graph, self.work.arc[tokens]
        labels = graph.distribution[arcs], graph.transition[arcs], graph.word[arcs]
        return StatePath(*labels, self.work.frame[tokens], self.work.score[tokens], total, arcs)

    def best_path(self) -> StatePath:
        """After finish. It begins where the last call of `partial_traceback` ended."""
        return self._path(self._chain(self.last)[1:-1], float(self.work.score[self.last]))

    def partial_traceback(self) -> StatePath:
        """Take off the arcs that every surviving path begins with: partial backtrace (Normandin 1991, 3.4.2)."""
        require(self.rules.links == NO_LINKS, "settling a trellis that records links")
        trellis.collect_garbage(self.work)
        tokens, active = self.work.counts[[TOKENS, ACTIVE]]
        if tokens == active:
            return self._path(np.zeros(0, np.int32), -math.inf)
        chain = self._chain(tokens - 1)
        children = np.bincount(self.work.previous[:tokens] + 1, minlength=tokens + 1)[1:]
        end = int(np.argmax((children[chain] != 1) | (chain >= active)))
        self.work.previous[chain[end]] = -1
        return self._path(chain[1 : end + 1], float(self.work.score[chain[end]]))

    def _prune(self, beam: float) -> tuple[Ints, Ints, Ints, Ints]:
        """The links within the beam, their origins, and their ends in a numbering of their own."""
        work = self.work
        kept, origins = np.empty((2, work.counts[LINKS]), np.int32)
        first = trellis.prune_links(
            self.graph.indexed, self.rules, work, self.last, beam, np.empty(self.last + 1), kept, origins
        )
        require(first < len(kept), "scores too large to compare")
        kept, origins = kept[first:], origins[first:]
        return kept, origins, work.queued[origins], work.queued[work.link_destination[kept]]

    def paths(self, beam: float | None = None) -> Paths:
        """After finish, with all links recorded: the paths within a beam of the best, by default the lattice beam."""
        require(self.rules.links == ALL_LINKS, "summing over a trellis that records no links")
        kept, origins, source, destination = self._prune(self.settings.lattice_beam if beam is None else beam)
        arcs = self.work.link_arc[kept]
        transition, distribution = self.graph.transition[arcs], self.graph.distribution[arcs]
        transition[arcs < 0] = distribution[arcs < 0] = NONE
        return paths_of(
            source, destination, self.work.link_score[kept], transition, distribution, self.work.frame[origins]
        )

    def lattice(self, beam: float | None = None) -> Lattice:
        """After finish. Word links give a word lattice; all links give a state lattice, which has every alignment."""
        require(self.rules.links != NO_LINKS, "a lattice of a trellis that records no links")
        kept, origins, source, destination = self._prune(self.settings.lattice_beam if beam is None else beam)
        work, settings, room, runs = self.work, self.settings, 8 * len(kept), -1
        (weight, transitions), run_count = np.empty((2, len(kept))), np.empty(len(kept), np.int32)
        while runs < 0:
            distributions, lengths = np.empty((2, room), np.int32)
            outputs = weight, transitions, run_count, distributions, lengths
            runs = trellis.trace_links(self.graph.indexed, self.rules, work, kept, origins, *outputs)
            room *= 4
        arcs, language = work.link_arc[kept], work.link_language[kept]
        word = np.where(arcs >= 0, self.graph.word[arcs], NONE).astype(np.int32)
        total = work.score[work.link_source[kept]] + work.link_score[kept] - work.score[origins]
        acoustic = (total - weight - language + settings.word_penalty * (word > SILENCE_WORD)) * settings.lm_weight
        time = np.full(destination[-1] + 1, self.frames, np.int32)
        time[source] = work.frame[origins]
        scores = (score.astype(np.float32) for score in (acoustic, transitions * settings.lm_weight, language, weight))
        alignments = run_count, distributions[:runs][::-1].copy(), lengths[:runs][::-1].copy()
        return Lattice(time, source, destination, word, *scores, *alignments)  # type: ignore[call-arg]

    def search(
        self,
        graph: Graph,
        scores: FrameScores,
        transition_scores: Floats,
        settings: SearchSettings,
        links: int = NO_LINKS,
        language: Graph | None = None,
        retries: int = 0,
    ) -> bool:
        """A whole utterance. While no path reaches a final node, each retry has a beam four times as wide."""
        for _ in range(retries + 1):
            self.start(graph, transition_scores, settings, links, language)
            self.advance(scores)
            if self.finish():
                return True
            settings = replace(settings, beam=4 * settings.beam, max_active=min(4 * settings.max_active, 2**31))
        return False

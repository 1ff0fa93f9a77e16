"""Search block by block, with coarse models and then fine ones (Farhat and O'Shaughnessy, section 2).

Each block is searched with some frames after it, whose words are not kept. The next one begins a word before the last
kept boundary, which gives it its phonetic context, with the n-gram histories of the words before that.
"""

from collections.abc import Sequence

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.graphs.graph import NONE, Graph
from hmmtk.kernels.mixtures import BACKGROUNDS
from hmmtk.kernels.trellis import NO_LINKS, TOKENS, WORD_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.search.rescoring import follow_word
from hmmtk.search.second_pass import SecondPass, interval_graph
from hmmtk.search.settling import Settled
from hmmtk.search.trellis import SearchSettings, StatePath, Trellis
from hmmtk.search.words import TimedWord, timed_words

LOOKAHEAD_SECONDS = 1.0


def _alignment(path: StatePath) -> Ints:
    return path.distribution[path.distribution != NONE]


def _last_boundary(path: StatePath, limit: int) -> int:
    return int(path.frame[(path.word != NONE) & (path.frame <= limit)].max(initial=0))


class _Pass:
    def __init__(self, model: Model, language: Graph, settings: SearchSettings, links: int) -> None:
        self.trellis, self._history = Trellis(), 0
        self.is_silent = np.append(model.unit_of_distribution == 0, [True] * BACKGROUNDS)
        self._language, self._rules = language, (model.transition_scores, settings, links, language)
        self.complete = False

    def search(self, graph: Graph, scores: FrameScores, frames: int, last: bool) -> StatePath | None:
        trellis = self.trellis
        trellis.start(graph, *self._rules)
        trellis.work.history[: trellis.work.counts[TOKENS]] = self._history  # No word has ended yet.
        trellis.advance(scores, 0, frames)
        self.complete = last and trellis.finish()
        return trellis.best_path() if self.complete or trellis.finish(anywhere=True) else None

    def remember(self, word: int) -> None:
        self._history = follow_word(self._language, self._history, word)[1]


class BlockSearch:
    """Give `search` each pass's scores of `length` frames from `start`, again and again."""

    def __init__(
        self,
        model: Model,
        graph: Graph,
        language: Graph | None,
        second: SecondPass,
        settings: SearchSettings,
        seconds: float,
        end_pause: int = 0,
    ) -> None:
        """graph: may have the background. end_pause: frames between words that end a sentence, or 0."""
        assert language, "a second pass follows an n-gram search"
        self._graph, self._second, self._count, self._end_pause = graph, second, model.distribution_count, end_pause
        self._coarse = _Pass(model, language, settings, WORD_LINKS)
        self._fine = _Pass(second.model, second.language, settings, NO_LINKS)
        self._block = max(round(seconds / model.front_end.frame_shift_seconds), 1)
        self.length = self._block + round(LOOKAHEAD_SECONDS / model.front_end.frame_shift_seconds)
        self.start = self.settled = self._spoken = 0
        self.unsettled: list[TimedWord] = []  # The best guess at the words after the settled ones.

    @property
    def complete(self) -> bool:
        return self._fine.complete

    def search(self, scores: Sequence[FrameScores], last: bool) -> Settled:
        frames = len(scores[0])
        coarse, fine = self._coarse.search(self._graph, scores[0], frames, last), None
        if coarse:
            if not last and not self._coarse.is_silent[_alignment(coarse)[-1]]:
                frames = _last_boundary(coarse, frames) or frames  # The lattice lacks the word that is under way.
            graph = self._second.compile(interval_graph(self._coarse.trellis.lattice()))
            silenced = self._second.model.background.silenced(scores[-1], _alignment(coarse) >= self._count)
            fine = self._fine.search(graph, silenced, frames, last)
        if not coarse or not fine:
            self.start = self.settled = max(self.start + self._block, self.settled)
            return Settled([], (np.zeros(0, np.int32),) * 2, (), last)

        cut = frames if last else min(self._block, frames)
        if not last and not (cut < frames and self._fine.is_silent[_alignment(fine)[cut]]):
            cut = _last_boundary(fine, cut) or cut
        kept = [word for word in timed_words(fine.word, fine.frame) if word.end <= cut]
        restart = int(kept[-1].start) if kept and kept[-1].end == cut and 2 * kept[-1].start > cut else cut
        for word in kept:
            if word.end <= restart:
                self._coarse.remember(word.word)
                self._fine.remember(word.word)
        start, known = self.start, self.settled - self.start
        self.start, self.settled = start + restart, start + max(cut, known)
        new = [word for word in kept if word.start + word.end > 2 * known]
        words = [word._replace(start=start + max(word.start, known), end=start + word.end) for word in new]
        later = timed_words(fine.word, fine.frame)[len(kept) :]
        self.unsettled = [word._replace(start=start + word.start, end=start + word.end) for word in later]
        return Settled(words, (_alignment(coarse)[known:cut], _alignment(fine)[known:cut]), self._breaks(words), last)

    def _breaks(self, words: Sequence[TimedWord]) -> list[int]:
        ends, starts = (
            [self._spoken, *(int(word.end) for word in words)],
            [*(word.start for word in words), self.settled],
        )
        self._spoken = ends[-1]
        return [end for end, start in zip(ends, starts, strict=True) if 0 < self._end_pause <= start - end]

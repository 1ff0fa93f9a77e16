"""Search of speech that is still arriving, by partial backtrace (Normandin 1991, 3.4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.graphs.graph import NONE, SILENCE_WORD, Graph
from hmmtk.kernels.mixtures import BACKGROUNDS
from hmmtk.kernels.trellis import ACTIVE, NO_LINKS, TOKENS, collect_garbage
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.search.trellis import SearchSettings, StatePath, Trellis
from hmmtk.search.words import TimedWord, timed_words

UNSETTLED_FRAMES = 300  # Rivals with no words to print may last this long. In a pause they would never merge.
# A sentence that has only paused for this long starts again, since the background can be entered only at its start.
IDLE_FRAMES = 100


class Timing(NamedTuple):
    """All in frames."""

    step: int
    delay: int  # This long after a word's end, the best path decides on it. At least 2.
    end_pause: int  # A pause this long ends a sentence; 0 for never.


@dataclass(frozen=True)
class Settled:
    """What one step of a search has decided for good."""

    words: list[TimedWord]  # Frames count from the start of the speech.
    alignments: tuple[Ints, ...]  # For each pass, the distribution of each frame that is newly settled.
    breaks: Sequence[int] = ()  # The frames that are in no sentence, or some of them, in order.
    ends_sentence: bool = False


class _OpenTrellis(Trellis):
    def _leader(self) -> int | None:
        tokens = np.arange(*self.work.counts[[ACTIVE, TOKENS]])
        tokens = tokens[self.graph.distribution[self.work.arc[tokens]] != NONE]
        return int(tokens[self.work.priority[tokens].argmax()]) if len(tokens) else None

    def leading_path(self) -> StatePath | None:
        """The unsettled part of the best path so far."""
        leader = self._leader()
        return None if leader is None else self._path(self._chain(leader)[1:], float(self.work.score[leader]))

    def abandon_rivals(self, word_frame: int, frame: int) -> None:
        """Let the next frame drop the paths that differ from the best in a word that ended by word_frame, or in any
        way by frame."""
        collect_garbage(self.work)
        work, (active, tokens) = self.work, self.work.counts[[ACTIVE, TOKENS]]
        due = np.where(self.graph.word[work.arc[:tokens]] > SILENCE_WORD, max(word_frame, frame), frame)
        later = (work.frame[:tokens] > due) & (work.previous[:tokens] >= 0)
        ancestor = np.where(later, work.previous[:tokens], np.arange(tokens))
        while (ancestor != (further := ancestor[ancestor])).any():
            ancestor = further
        if (leader := self._leader()) is not None:
            work.priority[active:tokens][ancestor[active:] != ancestor[leader]] = -np.inf


class SettlingSearch:
    """Give `search` the scores of `length` frames from `start`, again and again."""

    def __init__(
        self,
        model: Model,
        graph: Graph,
        language: Graph | None,
        settings: SearchSettings,
        frames: Timing,
        start: int = 0,
    ) -> None:
        self._rules = graph, model.transition_scores, settings, NO_LINKS, language
        self._count, self._is_speech = (
            model.distribution_count,
            np.pad(model.unit_of_distribution > 0, (0, BACKGROUNDS)),
        )
        self._is_silent = np.pad(model.unit_of_distribution == 0, (0, BACKGROUNDS))
        self.length, self._delay, self._end_pause = frames
        self._trellis, self.start = _OpenTrellis(), start
        self.complete = True  # Whether the last sentence reached a final node.
        self._begin_sentence()

    def _begin_sentence(self) -> None:
        self._trellis.start(*self._rules)
        self._origin = self._boundary = self._spoken = self.settled = self.start
        self._has_words, self._decided, self._idle = False, -1, 0

    @property
    def unsettled(self) -> list[TimedWord]:
        """The best guess at the words after the settled ones."""
        path = self._trellis.leading_path()
        return timed_words(path.word, path.frame.astype(np.int64) + self._origin, self._boundary) if path else []

    def _speech_end(self, path: StatePath) -> int:
        frames = path.frame[(path.distribution != NONE) & self._is_speech[path.distribution]]
        return self._origin + int(frames[-1]) if len(frames) else self._spoken

    def _take(self, path: StatePath, ends_sentence: bool = False) -> Settled:
        frames = path.frame.astype(np.int64) + self._origin
        words, alignment = timed_words(path.word, frames, self._boundary), path.distribution[path.distribution != NONE]
        breaks = (self.settled + np.flatnonzero(alignment >= self._count)).tolist()
        self._boundary, self._spoken = (
            int(frames[path.word != NONE].max(initial=self._boundary)),
            self._speech_end(path),
        )
        self._has_words = (self._has_words and not breaks) or (
            bool(words) and words[-1].start > max(breaks, default=-1)
        )
        self.settled += len(alignment)
        if ends_sentence:
            self._begin_sentence()
        return Settled(words, (alignment,), breaks, ends_sentence)

    def search(self, scores: Sequence[FrameScores], last: bool) -> Settled:
        trellis, frames = self._trellis, len(scores[0])
        trellis.advance(scores[0], 0, frames - 1)
        self.start += frames
        now = self.start - self._origin
        if not last and (self.start - self.settled >= self._delay or self._origin + self._decided > self.settled):
            trellis.abandon_rivals(now - self._delay, max(now - max(self._delay, UNSETTLED_FRAMES), self._decided))
        trellis.advance(scores[0], max(frames - 1, 0))
        leading = trellis.leading_path()
        if last or leading is None:
            self.complete = trellis.finish() or not (self._has_words or (leading and len(leading.words)))
            if trellis.finish():
                return self._take(trellis.best_path(), True)
            if leading:
                return self._take(leading, True)
            self._begin_sentence()
            return Settled([], (np.zeros(0, np.int32),), (), True)
        spoken, is_pausing = self._speech_end(leading), self._is_silent[leading.distribution[-1:]].all()
        self._idle = self._idle + frames if is_pausing else 0
        if not (self._has_words or len(leading.words)):
            # If it can, it waits for a detected pause, in which no word is beginning.
            if self._idle >= IDLE_FRAMES * (2 if scores[0].heard.any() else 1):
                return self._take(leading, True)
        elif 0 < self._end_pause <= self.start - spoken:
            if is_pausing:  # No word is made up to finish a sentence that was broken off.
                self.complete = trellis.finish() and len(trellis.best_path().words) <= len(leading.words)
                return self._take(trellis.best_path() if self.complete else leading, True)
            # Starting again within other sound would let words begin there, so the path is only settled up to it.
            other = leading.frame[(leading.distribution >= self._count) & (leading.frame > spoken - self._origin)]
            self._decided = self._decided if self._origin + self._decided > spoken else min(int(other[0]), now - 1)
        return self._take(trellis.partial_traceback())

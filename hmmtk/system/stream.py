"""Recognition of audio as it arrives, in bounded memory."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hmmtk import log
from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.errors import InputError
from hmmtk.features.online import OnlineFeatures
from hmmtk.features.speech import MARGIN_SECONDS, SMOOTHING_SECONDS, STEADY_MARGIN_SECONDS, SYLLABLE_SECONDS
from hmmtk.io.audio import MAX_RATE, MIN_RATE
from hmmtk.io.ctm import Interval
from hmmtk.io.pieces import joins_next
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.search.settling import SettlingSearch
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import TimedWord, intervals
from hmmtk.system.adaptation import AdaptationSettings
from hmmtk.system.directory import SystemFiles
from hmmtk.system.stream_settings import StreamSettings

if TYPE_CHECKING:
    from hmmtk.search.blocks import BlockSearch

BLOCK_SECONDS = 2.0  # For a system with two passes, unless the settings say otherwise.
FIRST_UPDATE_FRAMES, LONGEST_UPDATE_FRAMES = 200, 1000
SPEAKER_CHANGE_LOSS = 50.0  # In log-likelihood, against the unadapted model.


@dataclass(frozen=True)
class Phrase:
    """Words that will not change. A phrase that ends a sentence may have none."""

    words: tuple[Interval, ...]  # Seconds from the start of the stream.
    ends_sentence: bool


class _Listener:
    """A model, adapted to what it has recognised so far by incremental CMLLR (Hsiao 2012, 3.1)."""

    def __init__(self, model: Model, settings: AdaptationSettings) -> None:
        self.model, self._loss = model, 0.0
        self.transform: Floats | None = None
        self._scores: FrameScores | None = None
        self._waiting: list[tuple[Floats, Ints]] = []
        self._cmllr = None
        if model.is_adaptive and settings.passes:
            from hmmtk.adapt.cmllr import Cmllr, CmllrSettings

            self._cmllr = Cmllr(model, CmllrSettings(settings.prior_frames))
            self._statistics = self._cmllr.prior * 0.0

    def scores(self, features: Floats, wanted: slice, pauses: Bools) -> FrameScores:
        model = self.model.unadapted if self.transform is None else self.model
        self._scores = model.scores(model.observe(features, self.transform)[wanted], self._scores, pauses)
        return self._scores

    def learn(self, features: Floats, wanted: slice, pauses: Bools, alignment: Ints) -> None:
        if not self._cmllr or pauses.all():
            return
        projected, alignment = self.model.project(features)[wanted][~pauses], alignment[~pauses]
        if self.transform is not None:
            # Page's test: the transform is another speaker's once it has lost this much since it last did well.
            self._loss = max(self._loss - self._cmllr.gain(projected, alignment, self.transform), 0.0)
            if self._loss > SPEAKER_CHANGE_LOSS:
                self.transform, self._statistics, self._waiting, self._loss = None, self._statistics * 0.0, [], 0.0
        self._waiting.append((projected, alignment))
        heard = self._statistics.count
        if sum(len(each) for _, each in self._waiting) < np.clip(heard / 2, FIRST_UPDATE_FRAMES, LONGEST_UPDATE_FRAMES):
            return
        projected, distributions = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting = []
        if not self.model.unit_of_distribution[distributions].any():  # Pauses alone say nothing of the speaker.
            return
        remembered = min(1.0, self._cmllr.settings.max_frames / max(heard, 1.0))
        new = self._cmllr.statistics(projected, distributions, self.transform)
        self._statistics = self._statistics * remembered + new
        if self._statistics.count >= FIRST_UPDATE_FRAMES:
            self.transform = self._cmllr.solve(self._statistics, self.transform)


class FeatureStream:
    """Recognises the front end's vectors as they arrive. The words do not depend on how these are cut into chunks."""

    def __init__(
        self, system: SystemFiles, search: SearchSettings, adaptation: AdaptationSettings, settings: StreamSettings
    ) -> None:
        model, self._words = system.model, system.graph.words
        self._shift, models = model.front_end.frame_shift_seconds, [model]
        self._search: SettlingSearch | BlockSearch
        if system.has_second_pass or settings.block_seconds:
            from hmmtk.search import blocks

            second = system.second_pass
            self._search = blocks.BlockSearch(
                model, system.graph, second, search, settings.block_seconds or BLOCK_SECONDS
            )
            models += [second.model] * (second.model is not model)
        else:
            delay, pause = (math.ceil(seconds / self._shift) for seconds in (settings.max_delay, settings.end_pause))
            self._search = SettlingSearch(model, system.graph, search, delay, pause)
        self._listeners = [_Listener(each, adaptation) for each in models]
        self._context = max(each.context_frames for each in models)
        self._model, self._history, self._ahead = model, self._context, self._context
        if model.pause_cost:
            self._history = max(self._context, round((SYLLABLE_SECONDS + STEADY_MARGIN_SECONDS) / self._shift))
            self._ahead = max(self._context, round((MARGIN_SECONDS + SMOOTHING_SECONDS) / self._shift))
        self._features, self._first = np.empty((0, model.front_end.dims), np.float32), 0
        self._finished = False
        self._held: list[TimedWord] = []  # The settled pieces of a word that has not ended.

    @property
    def frames(self) -> int:
        return self._first + len(self._features)

    @property
    def complete(self) -> bool:
        """After finish: whether the last sentence could end where the audio did."""
        return self._search.complete

    def _slice(self, start: int, stop: int, before: int, after: int) -> tuple[Floats, slice]:
        first = max(start - before, 0)
        return self._features[first - self._first : stop + after - self._first], slice(start - first, stop - first)

    def _around(self, start: int, stop: int) -> tuple[Floats, slice, Bools]:
        """Some frames with their context, their place in it, and which are pauses."""
        wide, place = self._slice(start, stop, self._history, self._ahead)
        return *self._slice(start, stop, self._context, self._context), self._model.pauses(wide)[place]

    def _step(self, last: bool) -> list[Phrase]:
        search, known = self._search, self._search.settled
        window = self._around(search.start, search.start + search.length)
        settled = search.search([listener.scores(*window) for listener in self._listeners], last)
        for listener, alignment in zip(self._listeners[::-1], settled.alignments[::-1], strict=False):
            if listener.model.is_adaptive:
                listener.learn(*self._around(known, known + len(alignment)), alignment)
        first = max(min(search.start, search.settled) - self._history, 0)
        self._features, self._first = self._features[first - self._first :], first
        ready, self._held = [*self._held, *settled.words], []
        while ready and joins_next(self._words[ready[-1].word]) and not (settled.ends_sentence or last):
            self._held.insert(0, ready.pop())
        words = tuple(intervals(ready, self._words, self._shift, self._model.front_end.frame_offset_seconds))
        return [Phrase(words, settled.ends_sentence)] if words or settled.ends_sentence else []

    def accept(self, features: Floats, last: bool = False) -> list[Phrase]:
        if self._finished:
            raise InputError("this stream has been finished; start another")
        self._features, self._finished = np.concatenate([self._features, features]), last
        phrases = []
        while self._search.start + self._search.length + (0 if last else self._ahead) < self.frames:
            phrases += self._step(False)
        if last and self.frames:
            phrases += self._step(True)
        return phrases


class AudioStream:
    """Recognises mono samples on the scale of 16-bit integers as they arrive. For one thread at a time."""

    def __init__(self, model: Model, search: FeatureStream, rate: int) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"a stream cannot have {rate} samples a second; give from {MIN_RATE} to {MAX_RATE}")
        if model.front_end.warped:
            log.warn("this system was trained with VTLN, but streams are not warped; expect more errors")
        self._front_end, self.search = OnlineFeatures(model.front_end, rate, model.cepstral_mean), search

    def accept(self, samples: Floats) -> list[Phrase]:
        """The words that these samples settle, if any."""
        return self.search.accept(self._front_end.accept(samples))

    def finish(self) -> list[Phrase]:
        """The rest of the words."""
        return self.search.accept(self._front_end.finish(), last=True)

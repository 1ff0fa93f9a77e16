"""Recognition of audio as it arrives, in bounded memory."""

import math
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.online import OnlineFeatures, Pace
from hmmtk.features.speech import STEADY_MARGIN_SECONDS, SYLLABLE_SECONDS
from hmmtk.graphs.graph import Graph
from hmmtk.io.audio import MAX_RATE, MIN_RATE
from hmmtk.io.ctm import Interval
from hmmtk.io.pieces import joins_next
from hmmtk.models.background import SOUND_REACH
from hmmtk.models.model import Model
from hmmtk.search.background import OpenGraph
from hmmtk.search.settling import Settled, SettlingSearch, Timing
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import TimedWord, intervals
from hmmtk.system.adaptation import AdaptationSettings
from hmmtk.system.directory import SystemFiles
from hmmtk.system.listener import Listener, Window
from hmmtk.system.sentences import Phrase, Sentences, Transcript
from hmmtk.system.stream_settings import DEFAULT_DELAY, StreamSettings

if TYPE_CHECKING:
    from hmmtk.search.blocks import BlockSearch

BLOCK_SECONDS = 2.0  # For a system with two passes, unless the settings say otherwise.
LEAST_DECIDING_FRAMES = 2
# Of the frames of delay that are to spare, most go to deciding, which saves far more errors than looking ahead.
SPARE_FRAMES = 20, 160  # Between these the look-aheads grow from their least to their full size.
SPARE_PER_STEP = 5  # A short step costs as much CPU time as a long one.
RATED_FRAMES = 500  # Of a word's last frames, which give its confidence.
EVEN_EVIDENCE, EVIDENCE_SCALE = 8.0, 5.0  # Of a logistic curve, chosen on AN4's dev speakers.


def _least_pace(front_end: FrontEnd, context: int) -> tuple[Pace, float]:
    """The quickest, and its delay in seconds. context: the frames that the model splices."""
    pace = Pace(1, max(context, front_end.delta_order * front_end.delta_window), 0)
    return pace, pace.lag(front_end) + LEAST_DECIDING_FRAMES * front_end.frame_shift_seconds


def pace_for(delay: float, front_end: FrontEnd, context: int) -> Pace:
    (quickest, least), full = _least_pace(front_end, context), Pace()
    spare = max(int((delay - least) / front_end.frame_shift_seconds), 0)
    share = np.interp(spare, SPARE_FRAMES, (0, 1))
    step, ahead = min(1 + spare // SPARE_PER_STEP, full.step), max(int(share * full.ahead), quickest.ahead)
    return Pace(step, ahead, int(share * full.pitch), min(quickest.ahead + 1 + spare, full.warm_up))


def confidence(ratios: Floats) -> float:
    """A word's, from its frames' log-likelihood ratios against any speech.

    Their sum over the root of their number tells right words from wrong ones better than their mean does.
    """
    evidence = float(ratios.sum()) / math.sqrt(max(len(ratios), 1))
    return 0.5 + 0.5 * math.tanh((evidence - EVEN_EVIDENCE) / EVIDENCE_SCALE / 2)


class FeatureStream:
    """Recognises the front end's vectors as they arrive. The words do not depend on how these are cut into chunks."""

    def __init__(
        self,
        system: SystemFiles,
        search: SearchSettings,
        adaptation: AdaptationSettings,
        settings: StreamSettings,
        sentences: Sentences | None = None,
    ) -> None:
        self._model = model = system.model
        self._shift, in_blocks = model.front_end.frame_shift_seconds, system.has_second_pass or settings.block_seconds
        second = system.second_pass.model if in_blocks else model
        self._listeners = [Listener(each, adaptation) for each in ([model] if second is model else [model, second])]
        delay = DEFAULT_DELAY if settings.max_delay is None else settings.max_delay
        context = max(model.context_frames, second.context_frames)
        self.pace = pace_for(DEFAULT_DELAY if in_blocks else delay, model.front_end, context)
        lag, pause = self.pace.lag(model.front_end), math.ceil(settings.end_pause / self._shift)
        self._timing = Timing(self.pace.step, max(int((delay - lag) / self._shift), LEAST_DECIDING_FRAMES), pause)
        self._history = SOUND_REACH + max(context, round((SYLLABLE_SECONDS + STEADY_MARGIN_SECONDS) / self._shift))
        self._features, self._first, self._guessed = np.empty((0, model.front_end.dims), np.float32), 0, 0
        self._ratios = np.zeros(0)  # Of the last settled frames.
        self._finished, self.complete = False, True  # The latter: whether the last sentence could end where it did.
        self._changes: dict[int, tuple[SystemFiles, SearchSettings, Sentences]] = {}  # By frame.
        self._search: SettlingSearch | BlockSearch
        graph = self._listen_for(system, search, sentences or Sentences())
        if in_blocks:
            from hmmtk.search import blocks

            seconds, language = settings.block_seconds or BLOCK_SECONDS, system.graph.language
            self._search = blocks.BlockSearch(model, graph, language, system.second_pass, search, seconds, pause)
            self.delay = least = lag + self._search.length * self._shift
        else:
            self._search = SettlingSearch(model, graph, system.graph.language, search, self._timing)
            self.delay = lag + self._timing.delay * self._shift
            least = _least_pace(model.front_end, context)[1]
        if settings.max_delay is not None and self.delay > delay + 1e-6:
            least = math.ceil(100 * least) / 100
            log.warn(f"words cannot come within {delay:g} s of their end; the least possible delay is {least:.2f} s")

    def _listen_for(self, system: SystemFiles, search: SearchSettings, sentences: Sentences) -> Graph:
        self._words, self._sentences, opened = system.graph.words, sentences, OpenGraph(system.graph, self._model)
        self._threshold = opened.threshold(search)
        self._held: list[TimedWord] = []  # The settled pieces of a word that has not ended.
        return system.graph.graph if search.threshold == -math.inf else opened.graph

    def change(self, system: SystemFiles, search: SearchSettings, sentences: Sentences, seconds: float) -> None:
        """End the sentence at this time, and from then on search the graph of another system with the same model."""
        frame = math.ceil(seconds / self._shift / self.pace.step) * self.pace.step
        self._changes[frame] = system, search, sentences

    @property
    def frames(self) -> int:
        return self._first + len(self._features)

    @property
    def partial(self) -> Transcript:
        """The best guess at the sentence so far."""
        return self._sentences.partial(self._intervals([*self._held, *self._search.unsettled]))

    def _intervals(self, words: list[TimedWord]) -> list[Interval]:
        return intervals(words, self._words, self._shift, self._model.front_end.frame_offset_seconds)

    def _around(self, start: int, stop: int) -> Window:
        first = max(start - self._history, 0)
        features = self._features[first - self._first : stop + self.pace.ahead - self._first]
        return Window(features, self._model.pauses(features), slice(start - first, stop - first))

    def _learn_from(self, settled: Settled, start: int) -> None:
        """Rate the newly settled frames, which begin at `start`, and adapt to them."""
        alignment, ratios = settled.alignments[-1], np.zeros(self._search.settled - start)
        units = self._listeners[-1].model.unit_of_distribution
        if len(alignment):
            window = self._around(start, start + len(alignment))
            if units[alignment[alignment < len(units)]].any():
                ratios[: len(alignment)] = self._listeners[-1].ratios(window, alignment)
            for listener, own in zip(self._listeners[::-1], settled.alignments[::-1], strict=False):
                listener.learn(window, own)
        self._ratios = np.append(self._ratios[-RATED_FRAMES:], ratios)

    def _phrases(self, settled: Settled) -> list[Phrase]:
        words, phrases, first = self._held, list[Phrase](), self._search.settled - len(self._ratios)
        for word in settled.words:
            pieces = takewhile(lambda each: joins_next(self._words[each.word]), words[::-1])
            start = min(each.start for each in (word, *pieces))
            rated = self._ratios[max(int(start) - first, 0) : max(int(word.end) - first, 0)]
            words.append(word._replace(confidence=confidence(rated)))
        for frame in settled.breaks:
            count = sum(word.start < frame for word in words)
            phrases += self._sentences.add(self._intervals(words[:count]), True, True)
            del words[:count]
        self._held = []
        while words and joins_next(self._words[words[-1].word]) and not settled.ends_sentence:
            self._held.insert(0, words.pop())
        self.complete = self._search.complete
        return [*phrases, *self._sentences.add(self._intervals(words), settled.ends_sentence, self.complete)]

    def _step(self, stop: int, last: bool) -> list[Phrase]:
        search, known, window = self._search, self._search.settled, self._around(self._search.start, stop)
        settled = search.search([listener.scores(window, self._threshold) for listener in self._listeners], last)
        self._learn_from(settled, known)
        first = max(min(search.start, search.settled) - self._history, 0)
        self._features, self._first = self._features[first - self._first :], first
        return self._phrases(settled)

    def require_open(self) -> None:
        if self._finished:
            raise InputError("this stream has been finished; start another")

    def accept(self, features: Floats, last: bool = False, guessed: int = 0) -> list[Phrase]:
        """guessed: how many of the last vectors serve only to look ahead. The next call begins with them again."""
        self.require_open()
        self._features = np.concatenate([self._features[: len(self._features) - self._guessed], features])
        self._finished, self._guessed, phrases = last, guessed, list[Phrase]()
        while True:
            change = min(self._changes, default=math.inf)
            stop = int(min(self._search.start + self._search.length, change))
            if stop + (1 if last else self.pace.ahead) > self.frames:
                break
            phrases += self._step(stop, stop == change) if stop else []
            if stop == change:
                system, search, sentences = self._changes.pop(stop)
                graph, self._listeners = self._listen_for(system, search, sentences), self._listeners[:1]
                self._search = SettlingSearch(self._model, graph, None, search, self._timing, stop)
        return phrases + (self._step(self.frames, True) if last and self.frames else [])


class AudioStream:
    """Recognises mono samples on the scale of 16-bit integers as they arrive. For one thread at a time."""

    def __init__(self, model: Model, search: FeatureStream, rate: int) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"a stream cannot have {rate} samples a second; give from {MIN_RATE} to {MAX_RATE}")
        if model.front_end.warped:
            log.warn("this system was trained with VTLN, but streams are not warped; expect more errors")
        self._front_end = OnlineFeatures(model.front_end, rate, model.cepstral_mean, pace=search.pace)
        self.search, self._rate, self._heard, self._nothing = (
            search,
            rate,
            0,
            np.empty((0, model.front_end.dims), np.float32),
        )

    @property
    def seconds(self) -> float:
        return self._heard / self._rate

    def accept(self, samples: Floats, last: bool = False) -> list[Phrase]:
        """The words that these samples settle, if any."""
        self.search.require_open()
        self._heard, phrases = self._heard + len(samples), list[Phrase]()
        for vectors, ahead in self._front_end.steps(samples, last):
            phrases += self.search.accept(np.concatenate([vectors, ahead]), guessed=len(ahead))
        return phrases + (self.search.accept(self._nothing, last=True) if last else [])

    def finish(self) -> list[Phrase]:
        """The rest of the words."""
        return self.accept(np.empty(0, np.float32), last=True)

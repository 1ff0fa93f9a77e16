"""Features of audio that is still arriving."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features import pitch, resampling
from hmmtk.features.band import EDGE_HZ, fillable_top, filling
from hmmtk.features.cepstra import CepstraStream, checked_samples
from hmmtk.features.frontend import FrontEnd, choose_sample_rate
from hmmtk.features.normalise import (
    VARIANCE_FLOOR,
    Normaliser,
    feature_columns,
    feature_vectors,
    moments_of,
    normaliser_of,
)
from hmmtk.features.speech import HELD_SECONDS, activity_of_cepstra, bridge_digital_silence
from hmmtk.io.audio_levels import quiet_gain
from hmmtk.kernels import cepstra as kernels

WARM_UP_FRAMES = 100  # Held back to give a first estimate, and the weight of that estimate or of a prior.
MEMORY_FRAMES = 6000  # After this many, old frames are forgotten exponentially.
GAIN_SECONDS = 0.25  # Of a stream's first sound, held back to choose its gain.

SPEECH_MEMORY_FRAMES = 1000  # Of the normaliser that hears speech alone, as are the rest.
PAUSE_FRAMES = 16
AFTER_PAUSE_FRAMES = 100  # The most that the past weighs after a pause, since another person may speak next.
LEVEL_PRIOR_FRAMES = 5  # The level depends on the gain, so little is assumed of it.


@dataclass(frozen=True)
class Pace:
    """How long a frame waits for those after it, in frames."""

    step: int = 16  # Frames go on this many at a time.
    # The mean, deltas, splicing, the speech detector and the background all share this look-ahead. With less of
    # it or of the pitch's, the background takes more words.
    ahead: int = 32
    pitch: int = 30
    warm_up: int = WARM_UP_FRAMES  # The first ones may wait this long, for a gain and a mean.

    def lag(self, front_end: FrontEnd) -> float:
        """The most seconds from a frame's end until it and those ahead have vectors."""
        half, frames = front_end.frame_length_ms / 2000, self.step + self.ahead - 1
        heard = max(half, (pitch.READ / 2 + resampling.REACH + 1) / pitch.RATE * front_end.pitch)
        frames += self.pitch * front_end.pitch + front_end.delta_order * front_end.delta_window * (
            not front_end.speech_only
        )
        return (frames - 0.5) * front_end.frame_shift_seconds + heard + resampling.REACH / pitch.RATE


class _SpeechNormaliser:
    """For a front end whose means are those of speech. It works in fixed steps, so chunks make no difference."""

    def __init__(self, front_end: FrontEnd, prior_mean: Floats | None, pace: Pace) -> None:
        self.front_end, self._history = front_end, round(HELD_SECONDS / front_end.frame_shift_seconds)
        self._length, self._ahead = pace.step, pace.ahead
        self._cepstra = np.empty((0, front_end.coefficients), np.float32)
        self._done = self._counted = 0  # Leading rows that have been given out, and that are in the moments.
        self._moments = np.zeros((3, front_end.coefficients))
        if prior_mean is not None and not front_end.normalise_variance:
            self._moments[0] = np.where(np.arange(front_end.coefficients), WARM_UP_FRAMES, LEVEL_PRIOR_FRAMES)
            self._moments[1] = self._moments[0] * prior_mean

    def steps(self, cepstra: Floats, last: bool) -> Iterator[tuple[Floats, Floats]]:
        self._cepstra = np.concatenate([self._cepstra, cepstra])
        while self._done + (1 if last else self._length + self._ahead) <= len(self._cepstra):
            yield self._step()

    def _step(self) -> tuple[Floats, Floats]:
        window = self._cepstra[: self._done + self._length + self._ahead].copy()
        bridge_digital_silence(window, self.front_end)
        found, new = activity_of_cepstra(window, self.front_end), slice(self._counted, None)
        memory = SPEECH_MEMORY_FRAMES if found.speech[-PAUSE_FRAMES:].any() else AFTER_PAUSE_FRAMES
        self._moments *= memory / np.maximum(self._moments[0], memory)
        self._moments += moments_of(window[new][found.core[new]]) + 1e-9 * moments_of(window[new])
        normaliser = normaliser_of(self._moments / self._moments[0], self.front_end)
        vectors, ahead = np.split(feature_vectors(window, normaliser, self.front_end)[self._done :], [self._length])
        forgotten = max(self._done + len(vectors) - self._history, 0)
        self._cepstra, self._counted = self._cepstra[forgotten:], len(window) - forgotten
        self._done += len(vectors) - forgotten
        return vectors, ahead


class _Raiser:
    """Raises a very quiet stream, by a gain that its first sound settles.

    Whole numbers are left alone: before anyone speaks, a quiet room cannot be told from a quiet recorder, and only
    finer samples show that there is more to hear.
    """

    def __init__(self, rate: int, seconds: float) -> None:
        self._wanted = round(min(seconds, GAIN_SECONDS) * rate)
        self._rate, self._held, self._gain = rate, np.empty(0, np.float32), np.float32(0)

    def accept(self, samples: Floats, last: bool = False) -> Floats:
        if self._gain:
            return samples * self._gain
        held, wanted = np.concatenate([self._held, samples]), self._wanted
        zeros = int(np.append(held != 0, True).argmax())
        if len(held) - zeros < wanted and not last:
            self._held = held[zeros:]
            return held[:zeros]
        first = held[zeros : zeros + wanted]  # The mean of two channels has halves.
        self._gain = quiet_gain([first], self._rate) if (first % 0.5).any() else np.float32(1)
        return held * self._gain


class OnlineFeatures:
    """Feature vectors normalised by a running mean. They do not depend on how the audio is cut into chunks.

    prior_mean: (cepstra,) a guess at the mean, such as the training set's `cepstral_mean`. Without one, or if
    variances are normalised too, nothing comes out until the pace's warm_up has come in.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        rate: int,
        prior_mean: Floats | None = None,
        warp: float = 1.0,
        pace: Pace | None = None,
    ) -> None:
        self._pace = pace = pace or Pace()
        self.front_end = front_end = replace(front_end, sample_rate=front_end.sample_rate or choose_sample_rate([rate]))
        if front_end.kaldi_pitch or front_end.encoder:
            raise InputError("the model's features need the whole of an utterance; give it files, not a stream")
        if prior_mean is not None and np.shape(prior_mean) != (front_end.coefficients,):
            raise InputError(f"the prior mean has shape {np.shape(prior_mean)}; give {front_end.coefficients} cepstra")
        is_narrow = prior_mean is not None and rate / 2 < fillable_top(front_end, prior_mean)
        fill = filling(front_end, (0.0, rate / 2 - EDGE_HZ) if is_narrow else None)
        self._raiser = _Raiser(rate, pace.warm_up * front_end.frame_shift_seconds)
        self._stream = CepstraStream(front_end, rate, warp, fill, pace.pitch)
        self._prior_mean = prior_mean
        self._of_speech = _SpeechNormaliser(front_end, prior_mean, pace) if front_end.speech_only else None
        self._cepstra = np.empty((0, front_end.coefficients), np.float32)
        self._done = 0  # leading rows of _cepstra that are only context for deltas
        self._running: Floats | None = None  # (3, cepstra) weight, mean, variance
        self._recent = np.zeros(2)  # the level's mean and variance, which tell a long pause

    def accept(self, samples: Floats) -> Floats:
        """(frames, dims) The vectors that these mono samples, on the scale of 16-bit integers, complete."""
        return self._joined(self.steps(samples))

    def finish(self) -> Floats:
        """The vectors that were waiting for more audio."""
        return self._joined(self.steps(np.empty(0, np.float32), last=True))

    def _joined(self, steps: Iterator[tuple[Floats, Floats]]) -> Floats:
        return np.concatenate([np.empty((0, self.front_end.dims), np.float32), *(vectors for vectors, _ in steps)])

    def steps(self, samples: Floats, last: bool = False) -> Iterator[tuple[Floats, Floats]]:
        """The same vectors, a few at a time, each with a first guess at those that follow."""
        cepstra = self._stream.accept(self._raiser.accept(checked_samples(samples), last))
        cepstra = np.concatenate([cepstra, self._stream.finish()]) if last else cepstra
        if self._of_speech:
            yield from self._of_speech.steps(cepstra, last)
        else:
            vectors = self._advance(cepstra, last)
            yield vectors, vectors[:0]

    def _advance(self, new_cepstra: Floats, last: bool) -> Floats:
        front_end = self.front_end
        self._cepstra = cepstra = np.concatenate([self._cepstra, new_cepstra])
        context = front_end.delta_order * front_end.delta_window
        end = len(cepstra) if last else len(cepstra) - context
        if end <= self._done or (running := self._estimate(last)) is None:
            return np.empty((0, front_end.dims), np.float32)
        unchanged = Normaliser(
            np.zeros(front_end.coefficients, np.float32), np.ones(front_end.coefficients, np.float32)
        )
        features = feature_vectors(cepstra, unchanged, front_end)[self._done : end]
        if front_end.normalise != "none":
            columns = feature_columns(front_end.coefficients, front_end.delta_order, front_end.streams)
            floor = VARIANCE_FLOOR if front_end.normalise_variance else 0.0
            kernels.normalise_running(features, columns, MEMORY_FRAMES, floor, running, self._recent)
        self._done = min(context, end)
        self._cepstra = cepstra[end - self._done :].copy()
        return features

    def _estimate(self, last: bool) -> Floats | None:
        """The running estimate, or None while it is too early to make the first."""
        if self._running is None:
            warm_up = self._pace.warm_up
            guessing = self._prior_mean is None or self.front_end.normalise_variance
            if guessing and self.front_end.normalise != "none" and len(self._cepstra) < warm_up and not last:
                return None
            first = self._cepstra[: warm_up if guessing else 1].astype(np.float64)
            mean = first.mean(axis=0) if self._prior_mean is None else self._prior_mean
            self._running = np.stack(
                [np.full(len(mean), warm_up if guessing else WARM_UP_FRAMES), mean, ((first - mean) ** 2).mean(axis=0)]
            )
            self._recent[:] = self._running[1:, 0]
        return self._running

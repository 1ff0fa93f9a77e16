"""Voicing and pitch at every frame, voiced or not, after Ghahremani et al. 2014, but with a fixed delay."""

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.resampling import PromptResampler
from hmmtk.io.audio import Resampler
from hmmtk.kernels.pitch import SMOOTHING, SPAN, Tracker, track_pitch

RATE = 4000  # Hz, of the signal that is correlated.
LOWEST, HIGHEST = 50.0, 500.0  # Hz
STEP = 0.02  # Between the logs of the periods that are tried.
JUMP_COST = 2.5  # Of a change of 1 in log pitch, in frames of perfect correlation.
DELAY = 20  # Frames that the tracker hears before it settles on one.
REACH = 50  # Frames on each side, whose mean pitch is taken off.
SCALE = 10.0  # Makes both features about as large as cepstra.
READ = SPAN + SMOOTHING
MEAN_WINDOW = np.hanning(2 * REACH + 3)[1:-1] ** 0.5


def new_tracker(delay: int = DELAY) -> Tracker:
    periods = (RATE / HIGHEST * np.exp(np.arange(0, np.log(HIGHEST / LOWEST), STEP))).astype(np.float32)
    ring = delay + 1, len(periods)
    return Tracker(
        periods=periods,
        preference=1 - 10 * periods / RATE,
        step_cost=JUMP_COST * STEP,
        segment=np.zeros(SPAN, np.float32),
        by_lag=np.zeros(int(periods[-1]) + 3, np.float32),
        score=np.zeros(len(periods)),
        correlation=np.zeros(ring, np.float32),
        came_from=np.zeros(ring, np.int32),
        running=np.zeros(2),
    )


def pitch_features(track: Floats, ahead: int = REACH) -> Floats:
    """Voicing, and log pitch less its mean over nearby voiced frames, for all but REACH rows and the last `ahead`."""
    if len(track) <= REACH + ahead:
        return np.empty((0, 2), np.float32)
    correlation, log_pitch = np.clip(track[:, 0].astype(np.float64), 0, 1), -STEP * track[:, 1]
    weights, window = correlation**8, MEAN_WINDOW[REACH - ahead :]
    rows = slice(REACH, len(track) - ahead)
    own = log_pitch[rows]
    mean = (np.convolve(weights * log_pitch, window, "valid") + 1e-3 * own) / (
        np.convolve(weights, window, "valid") + 1e-3
    )
    voicing = 1 - (1.001 - np.minimum(track[rows, 0], 1)) ** 0.15  # Nearer to Gaussian than the correlation.
    return (SCALE * np.column_stack([voicing, own - mean])).astype(np.float32)


class PitchStream:
    """Appends the two features to frames, which it holds back until it has heard enough of what follows them."""

    def __init__(self, front_end: FrontEnd, wait: int | None = None) -> None:
        """wait: for live audio, the most frames to hold back, which the tracker and the mean share."""
        self._delay = DELAY if wait is None else min(DELAY, (wait + 1) // 2)
        self._ahead = REACH if wait is None else min(REACH, wait - self._delay)
        self._resampler = (Resampler if wait is None else PromptResampler)(front_end.sample_rate, RATE)
        self._tracker = new_tracker(self._delay)
        self._shift = front_end.frame_shift_seconds * RATE
        self._first_start = front_end.frame_length_ms / 2000 * RATE - READ / 2
        self._signal, self._position = np.zeros(READ, np.float32), -READ  # Silence precedes the audio.
        self._heard = self._tracked = 0
        self._track = np.zeros((REACH, 2), np.float32)
        self._waiting = np.empty((0, front_end.cepstra), np.float32)

    def accept(self, samples: Floats, frames: Floats, last: bool = False) -> Floats:
        """samples: at the front end's rate. frames: those that they complete."""
        self._heard += len(frames)
        self._waiting = np.concatenate([self._waiting, frames])
        silence = np.zeros(int(READ + (self._delay + 1) * self._shift) if last else 0, np.float32)
        self._signal = np.concatenate([self._signal, self._resampler.accept(samples, last), silence])
        self._track = np.concatenate([self._track, self._follow(self._heard + self._delay * last)])
        unvoiced = np.zeros((self._ahead * last, 2), np.float32)
        features = pitch_features(np.concatenate([self._track, unvoiced]), self._ahead)
        ready, self._waiting = self._waiting[: len(features)], self._waiting[len(features) :]
        self._track = self._track[len(features) :]
        return np.column_stack([ready, features])

    def _follow(self, stop: int) -> Floats:
        """The track as far as the signal allows, up to the tracker's delay before `stop`."""
        starts = np.floor(self._first_start + self._shift * np.arange(self._tracked, stop + 1)).astype(np.int64)
        starts -= self._position
        count = np.count_nonzero(starts[:-1] + READ <= len(self._signal))
        track = np.empty((count, 2), np.float32)
        track_pitch(self._signal, starts[:count], self._tracker, track)
        early, used = max(self._delay - self._tracked, 0), min(int(starts[count]), len(self._signal))
        self._tracked += int(count)
        self._signal, self._position = self._signal[used:].copy(), self._position + used
        return track[early:]

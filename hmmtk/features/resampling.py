"""A change of sample rate for live audio. soxr, which files use, holds back up to a quarter of a second."""

import math

import numpy as np

from hmmtk.arrays import Floats

REACH = 48  # Samples of the lower rate on either side, which is also the delay.
CUTOFF, KAISER_BETA = 0.955, 8.0  # Of the lower rate's band. These give about soxr's response.
MOST_PHASES = 1024
BLOCK = 4096


class PromptResampler:
    """Interpolates with a windowed sinc. How the samples are cut into blocks does not matter."""

    def __init__(self, rate: float, new_rate: float) -> None:
        self._rate, self._new_rate, narrowing = round(rate), round(new_rate), min(new_rate / rate, 1.0)
        reach, phases = math.ceil(REACH / narrowing), self._new_rate // math.gcd(self._rate, self._new_rate)
        distances = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, min(phases, MOST_PHASES), False)[:, None]
        taps = np.sinc(CUTOFF * narrowing * distances) * np.i0(KAISER_BETA * np.sqrt(1 - (distances / reach) ** 2))
        self._taps, self._reach = (taps / taps.sum(1, keepdims=True)).astype(np.float32), reach
        self._signal, self._heard, self._given = np.zeros(reach - 1, np.float32), 0, 0

    def accept(self, samples: Floats, last: bool = False) -> Floats:
        if self._rate == self._new_rate:
            return samples
        self._heard += len(samples)
        signal = np.concatenate([self._signal, samples, np.zeros(self._reach * last)], dtype=np.float32)
        stop = math.ceil(max(self._heard - self._reach * (not last), 0) * self._new_rate / self._rate)
        origin, blocks = self._given * self._rate // self._new_rate, [signal[:0]]
        for first in range(self._given, stop, BLOCK):
            place, rest = np.divmod(np.arange(first, min(first + BLOCK, stop)) * self._rate, self._new_rate)
            windows = np.lib.stride_tricks.sliding_window_view(signal, 2 * self._reach)[place - origin]
            blocks.append((windows * self._taps[rest * len(self._taps) // self._new_rate]).sum(1))
        self._signal, self._given = signal[stop * self._rate // self._new_rate - origin :].copy(), stop
        return np.concatenate(blocks)

    def finish(self) -> Floats:
        return self.accept(np.empty(0, np.float32), last=True)

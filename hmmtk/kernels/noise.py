"""Noise suppression in mel bands, as CMU Sphinx applies it (after Kim and Stern's power-normalised cepstra, 2012)."""

import numpy as np

from hmmtk.kernels.jit.runtime import F32_2D, F64_2D, inline, kernel

POWER, NOISE, FLOOR, PEAK, GAIN = range(5)  # Rows of the state.
POWER_MEMORY, PEAK_MEMORY = 0.7, 0.85
RISING_MEMORY, FALLING_MEMORY = 0.995, 0.5
MASKED_SHARE = 0.2
MOST_GAIN = 20.0
NEIGHBOURS = 4  # Bands on either side over which gains are averaged.


@inline
def _lower_envelope(envelope: float, value: float) -> float:
    memory = RISING_MEMORY if value >= envelope else FALLING_MEMORY
    return memory * envelope + (1 - memory) * value


@kernel
def suppress_noise(powers: F32_2D, state: F64_2D) -> None:
    """Scale powers (frames, bands) in place. state: (5, bands), updated."""
    bands = powers.shape[1]
    for frame in range(len(powers)):
        for band in range(bands):
            power = POWER_MEMORY * state[POWER, band] + (1 - POWER_MEMORY) * np.float64(powers[frame, band])
            noise = _lower_envelope(state[NOISE, band], power)
            signal = max(power - noise, 1.0)
            floor, peak = _lower_envelope(state[FLOOR, band], signal), PEAK_MEMORY * state[PEAK, band]
            state[POWER, band], state[NOISE, band] = power, noise
            state[FLOOR, band], state[PEAK, band] = floor, max(peak, signal)
            signal = max(MASKED_SHARE * peak if signal < PEAK_MEMORY * peak else signal, floor)
            state[GAIN, band] = max(signal / power, 1 / MOST_GAIN) if signal < MOST_GAIN * power else MOST_GAIN
        for band in range(bands):
            first, end, total = max(band - NEIGHBOURS, 0), min(band + NEIGHBOURS + 1, bands), 0.0
            for neighbour in range(first, end):
                total += state[GAIN, neighbour]
            powers[frame, band] *= total / (end - first)

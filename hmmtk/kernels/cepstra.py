"""The loops of the front end. Cepstra are computed for LANES frames at once, one in each lane of a vector."""

from dataclasses import dataclass

import numpy as np

from hmmtk.kernels.jit.runtime import F32, F32_2D, F64, F64_2D, I32, I32_2D, kernel
from hmmtk.kernels.simd import LANES, load, log, maximum, multiply_add, splat, splat_at, store

NO_ENERGY, RAW_ENERGY, WINDOWED_ENERGY = 0, 1, 2
ENERGY_FLOOR = 2.0**-23
COMPLEX = 2 * LANES  # A vector of real parts, then one of imaginary parts.
FILTER_BLOCK = 128  # frames
RECENT_FRAMES = 30  # The memory of the level that tells a long pause.
PAUSE_VARIANCE = 0.05  # That level's variance in a long pause is under this share of the usual one.


@dataclass(frozen=True, eq=False)
class CepstralTables:
    shift: int  # samples
    preemphasis: float
    removes_mean: bool
    energy: int  # what takes the place of C0
    window: F32  # (frame samples,)
    twiddles: F32_2D  # (points / 2, 2) cosine and sine of -2 pi k / points
    bit_reversal: I32  # (points / 2,)
    mel_weights: F32_2D  # (mel bins, points / 2)
    mel_spans: I32_2D  # (mel bins, 2) the first weight that is not zero, and the end of those
    cosines: F32_2D  # (cepstra, mel bins) the cosine transform, liftered


def aligned_floats(size: int) -> F32:
    """Scratch space in which no vector straddles two cache lines."""
    room = np.empty(size + LANES, np.float32)
    skip = -room.__array_interface__["data"][0] // 4 % LANES
    return room[skip : skip + size]


def cepstra_workspace(tables: CepstralTables) -> F32:
    return aligned_floats(2 * len(tables.twiddles) * COMPLEX + (len(tables.mel_weights) + 2) * LANES)


def filter_workspace(width: int, taps: int) -> F32:
    return np.zeros((FILTER_BLOCK + taps) * width + 2 * LANES, np.float32)


@kernel
def add_dither(samples: F32, position: int, deviation: float, out: F32) -> None:
    """Add uniform noise that depends only on each sample's position, through MurmurHash3's final mix."""
    scale = np.float32(deviation * 12**0.5 / 2**32)
    for index in range(len(samples)):
        bits = np.uint32(position + index + 1)
        bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(16))) * np.uint32(0x85EBCA6B))
        bits = np.uint32(np.uint32(bits ^ (bits >> np.uint32(13))) * np.uint32(0xC2B2AE35))
        out[index] = samples[index] + scale * np.float32(np.int32(bits ^ (bits >> np.uint32(16))))


def gather_frames(signal: F32, first: int, frames: int, shift: int, length: int, waves: F32) -> None:
    """Put a frame in each lane of `length` vectors. Lanes past the last frame repeat it."""
    for lane in range(LANES):
        start = min(first + lane, frames - 1) * shift
        for time in range(length):
            waves[np.uint64(time * LANES + lane)] = signal[np.uint64(start + time)]


def window_frames(waves: F32, tables: CepstralTables, spectra: F32, energies: F32) -> None:
    """Remove the mean, pre-emphasise and window; pairs of samples become complex numbers in the FFT's input order.

    energies: two vectors, of the frames before pre-emphasis and after windowing.
    """
    window, bit_reversal, zero = tables.window, tables.bit_reversal, splat(0.0)
    total, raw, windowed = zero, zero, zero
    for time in range(len(window)):
        total = total + load(waves, time * LANES)
    mean = total * splat(tables.removes_mean / len(window))
    emphasis, previous = splat(tables.preemphasis), load(waves, 0) - mean
    for time in range(len(window)):
        current = load(waves, time * LANES) - mean
        value = (current - emphasis * previous) * splat(window[time])
        store(spectra, bit_reversal[time >> 1] * COMPLEX + (time & 1) * LANES, value)
        raw, windowed, previous = raw + current * current, windowed + value * value, current
    for time in range(len(window), 2 * len(bit_reversal)):
        store(spectra, bit_reversal[time >> 1] * COMPLEX + (time & 1) * LANES, zero)
    store(energies, 0, raw)
    store(energies, LANES, windowed)


def transform(spectra: F32, twiddles: F32_2D) -> None:
    """The radix-2 complex FFT of bit-reversed input, in place."""
    size, span = len(twiddles), 1
    while span < size:
        stride = size // span
        for offset in range(span):
            cosine, sine = splat(twiddles[offset * stride, 0]), splat(twiddles[offset * stride, 1])
            upper = offset * COMPLEX
            while upper < size * COMPLEX:
                lower = upper + span * COMPLEX
                real, imaginary = load(spectra, lower), load(spectra, lower + LANES)
                turned_real, turned_imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
                real, imaginary = load(spectra, upper), load(spectra, upper + LANES)
                store(spectra, upper, real + turned_real)
                store(spectra, upper + LANES, imaginary + turned_imaginary)
                store(spectra, lower, real - turned_real)
                store(spectra, lower + LANES, imaginary - turned_imaginary)
                upper = lower + span * COMPLEX
        span *= 2


def real_powers(spectra: F32, twiddles: F32_2D, powers: F32) -> None:
    """The power spectrum of a real signal, from the FFT of its even samples plus i times its odd ones."""
    size, quarter = len(twiddles), splat(0.25)
    for index in range(size // 2 + 1):
        mirror = (size - index) & (size - 1)
        real, imaginary = load(spectra, index * COMPLEX), load(spectra, index * COMPLEX + LANES)
        mirror_real, mirror_imaginary = load(spectra, mirror * COMPLEX), load(spectra, mirror * COMPLEX + LANES)
        even_real, even_imaginary = real + mirror_real, imaginary - mirror_imaginary
        odd_real, odd_imaginary = imaginary + mirror_imaginary, mirror_real - real
        cosine, sine = splat(twiddles[index, 0]), splat(twiddles[index, 1])
        turned_real, turned_imaginary = (
            odd_real * cosine - odd_imaginary * sine,
            odd_real * sine + odd_imaginary * cosine,
        )
        real, imaginary = even_real - turned_real, even_imaginary - turned_imaginary
        store(powers, mirror * LANES, quarter * (real * real + imaginary * imaginary))
        real, imaginary = even_real + turned_real, even_imaginary + turned_imaginary
        store(powers, index * LANES, quarter * (real * real + imaginary * imaginary))


@kernel
def mel_cepstra(signal: F32, tables: CepstralTables, workspace: F32, cepstra: F32_2D) -> None:
    """Fill cepstra (frames, coefficients) from a signal that holds all those frames."""
    window, twiddles, mel_weights, cosines = tables.window, tables.twiddles, tables.mel_weights, tables.cosines
    frames, mel_bins, size = len(cepstra), len(mel_weights), len(twiddles) * COMPLEX
    waves, spectra, bands = workspace[:size], workspace[size : 2 * size], workspace[2 * size :]
    energies = bands[mel_bins * LANES :]
    for first in range(0, frames, LANES):
        gather_frames(signal, first, frames, tables.shift, len(window), waves)
        window_frames(waves, tables, spectra, energies)
        transform(spectra, twiddles)
        real_powers(spectra, twiddles, waves)
        for band in range(mel_bins):
            total = splat(0.0)
            for index in range(tables.mel_spans[band, 0], tables.mel_spans[band, 1]):
                total = multiply_add(
                    splat_at(mel_weights, band * len(twiddles) + index), load(waves, index * LANES), total
                )
            store(bands, band * LANES, total)
        for index in range(mel_bins + 2):
            store(bands, index * LANES, log(maximum(load(bands, index * LANES), splat(ENERGY_FLOOR))))
        for order in range(len(cosines)):
            total = splat(0.0)
            for band in range(mel_bins):
                total = multiply_add(splat_at(cosines, order * mel_bins + band), load(bands, band * LANES), total)
            store(waves, order * LANES, total)
        if tables.energy != NO_ENERGY:
            store(waves, 0, load(energies, (tables.energy - RAW_ENERGY) * LANES))
        for lane in range(min(LANES, frames - first)):
            for order in range(len(cosines)):
                cepstra[first + lane, order] = waves[order * LANES + lane]


@kernel
def add_moments(cepstra: F32_2D, moments: F64_2D) -> None:
    """moments: (3, coefficients) float64 count, sum and sum of squares."""
    for order in range(cepstra.shape[1]):
        moments[0, order] += len(cepstra)
    for frame in range(len(cepstra)):
        for order in range(cepstra.shape[1]):
            value = np.float64(cepstra[frame, order])
            moments[1, order] += value
            moments[2, order] += value * value


@kernel
def filter_cepstra(
    cepstra: F32_2D, mean: F32, scale: F32, filters: F32_2D, columns: I32_2D, workspace: F32, features: F32_2D
) -> None:
    """Normalise, then apply each centred filter along time; the first and last frames repeat for ever."""
    frames, width = cepstra.shape
    taps = filters.shape[1]
    for first in range(0, frames, FILTER_BLOCK):
        count = min(FILTER_BLOCK, frames - first)
        for row in range(count + taps - 1):
            source, target = cepstra[min(max(first + row - taps // 2, 0), frames - 1)], workspace[LANES + row * width :]
            for index in range(width):
                target[index] = (source[index] - mean[index]) * scale[index]
        for order in range(len(filters)):
            for start in range(0, width, LANES):
                places = columns[order, start : start + LANES]
                for row in range(count):
                    total = splat(0.0)
                    for tap in range(taps):
                        values = load(workspace, LANES + (row + tap) * width + start)
                        total = multiply_add(splat_at(filters, order * taps + tap), values, total)
                    store(workspace, 0, total)
                    for lane in range(len(places)):
                        features[np.uint64(first + row), np.uint64(places[lane])] = workspace[lane]


@kernel
def normalise_running(
    features: F32_2D, columns: I32_2D, memory: int, variance_floor: float, running: F64_2D, recent: F64
) -> None:
    """Subtract a running mean in place and, if there is a variance floor, divide by the running deviation.

    columns: (orders, coefficients). running: (3, coefficients) float64 weight, mean and variance, updated.
    recent: (2,) the first coefficient's mean and variance over the last moments, updated. While that level is much
    steadier than usual, nobody is speaking, and `running` is left as it is.
    """
    for frame in range(len(features)):
        change = features[frame, columns[0, 0]] - recent[0]
        recent[0] += change / RECENT_FRAMES
        recent[1] += (change * change - recent[1]) / RECENT_FRAMES
        is_pause = recent[1] < PAUSE_VARIANCE * running[2, 0]
        for index in range(columns.shape[1]):
            value = features[frame, columns[0, index]]
            if not is_pause:
                running[0, index] = weight = min(running[0, index] + 1, memory)
                surprise = value - running[1, index]
                running[1, index] += surprise / weight
                running[2, index] += (surprise * (value - running[1, index]) - running[2, index]) / weight
            features[frame, columns[0, index]] = value - running[1, index]
            if variance_floor > 0:
                for order in range(len(columns)):
                    features[frame, columns[order, index]] /= np.sqrt(max(running[2, index], variance_floor))

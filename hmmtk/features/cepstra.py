"""Mel-frequency cepstra (Davis and Mermelstein 1980), computed as Kaldi computes them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.kaldi_pitch import KaldiPitchStream
from hmmtk.features.pitch import PitchStream
from hmmtk.features.resampling import PromptResampler
from hmmtk.features.sphinx import SphinxSteps, sphinx_filters
from hmmtk.io.audio import Resampler
from hmmtk.kernels import cepstra as kernels

MIN_WARP, MAX_WARP = 0.5, 2.0
WARP_MARGINS_HZ = 80.0, 500.0  # From the band's edges to where the warp bends: Kaldi's 100 and -500 Hz by default.
ENERGY_CODES = {"c0": kernels.NO_ENERGY, "raw": kernels.RAW_ENERGY, "windowed": kernels.WINDOWED_ENERGY}


def mel(frequency: Floats | float) -> Floats:
    return 1127 * np.log1p(np.asarray(frequency) / 700)


def warp_frequencies(frequencies: Floats, low: float, high: float, warp: float) -> Floats:
    """Kaldi's vocal tract length warp: divide by `warp`, but bend near the edges so that the band maps to itself."""
    bends = np.array([(low + WARP_MARGINS_HZ[0]) * max(1, warp), (high - WARP_MARGINS_HZ[1]) * min(1, warp)])
    if not MIN_WARP <= warp <= MAX_WARP or bends[0] >= bends[1]:
        raise InputError(f"cannot warp {low:g} to {high:g} Hz by {warp:g}; warp factors lie near 1, such as 0.9")
    return np.interp(frequencies, [low, *bends, high], [low, *bends / warp, high])


def mel_bank(front_end: FrontEnd, points: int, warp: float) -> Floats:
    """(mel bins, points / 2) Triangles on the mel scale, as weights of a power spectrum."""
    low, high = front_end.band
    edges = np.linspace(mel(low), mel(high), front_end.mel_bins + 2)
    if warp != 1:
        edges = mel(warp_frequencies(700 * np.expm1(edges / 1127), low, high, warp))
    left, centre, right = edges[:-2, None], edges[1:-1, None], edges[2:, None]
    bins = mel(np.arange(points // 2) * front_end.sample_rate / points)
    weights = np.maximum(0, np.minimum((bins - left) / (centre - left), (right - bins) / (right - centre)))
    if front_end.sphinx:
        weights = sphinx_filters(front_end, 700 * np.expm1(edges / 1127), points)
    if not weights.any(axis=1).all():
        raise InputError(
            f"front end: {front_end.mel_bins} mel_bins are too many for frames of {front_end.frame_samples} samples; "
            "ask for fewer, or for longer frames"
        )
    return weights


def cosine_transform(cepstra: int, mel_bins: int, lifter: float) -> Floats:
    """(cepstra, mel bins) Normandin 1991, eq. 5.1, made orthonormal and liftered."""
    order = np.arange(cepstra)[:, None]
    cosines = np.cos(order * (np.arange(mel_bins) + 0.5) * np.pi / mel_bins) * np.sqrt((1 + (order > 0)) / mel_bins)
    return cosines * (1 + lifter / 2 * np.sin(np.pi * order / lifter)) if lifter else cosines


@lru_cache(maxsize=128)
def cepstral_tables(front_end: FrontEnd, warp: float) -> kernels.CepstralTables:
    front_end.check()
    if front_end.kind == "external":
        raise InputError("these features came from another program, so audio cannot be used; give a feats.scp instead")
    length = front_end.frame_samples
    bits = (max(length, front_end.fft_points) - 1).bit_length() - 1
    half = np.arange(1 << bits)
    cosine = np.cos(2 * np.pi * np.arange(length) / (length - 1))
    window = (0.5 - 0.5 * cosine) ** 0.85 if front_end.window == "povey" else 0.54 - 0.46 * cosine
    angles = -np.pi * half / len(half)
    weights = mel_bank(front_end, 2 * len(half), warp).astype(np.float32)
    used, cosines = weights > 0, cosine_transform(front_end.cepstra, front_end.mel_bins, front_end.lifter)
    return kernels.CepstralTables(
        front_end.shift_samples,
        0.0 if front_end.sphinx else front_end.preemphasis,
        not front_end.sphinx or "remove_dc" in front_end.sphinx,
        ENERGY_CODES[front_end.energy],
        window.astype(np.float32),
        np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32),
        ((half[:, None] >> np.arange(bits) & 1) @ (1 << np.arange(bits)[::-1])).astype(np.int32),
        weights,
        np.stack([used.argmax(axis=1), len(half) - used[:, ::-1].argmax(axis=1)], axis=1).astype(np.int32),
        (np.eye(front_end.mel_bins) if front_end.sphinx else cosines).astype(np.float32),
    )


def checked_samples(samples: Floats) -> Floats:
    """A caller's audio as float32."""
    samples = np.require(samples, np.float32, ["C", "W", "A"])
    if samples.ndim != 1:
        raise InputError(f"the samples have shape {samples.shape}; give one channel, as a flat array")
    if len(samples) and not -1e12 < samples.min() <= samples.max() < 1e12:
        raise InputError("some samples are NaN, infinite or absurdly large; give them on the scale of 16-bit integers")
    return samples


class MirroredEdges:
    """Extends audio by its mirror image, so that frame k is centred on the k-th shift: Kaldi's --snip-edges=false."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._length, self._shift = front_end.frame_samples, front_end.shift_samples
        self._recent, self._heard = np.empty(0, np.float32), 0

    def accept(self, samples: Floats, last: bool) -> Floats:
        """Nothing comes out until there is a frame's length to mirror."""
        started, self._heard = self._heard >= self._length, self._heard + len(samples)
        known = np.concatenate([self._recent, samples])
        given, self._recent = len(self._recent) * started, known[-self._length :]
        frames = (self._heard + self._shift // 2) // self._shift
        if not frames or (self._heard < self._length and not last):
            return known[:0]
        before = self._length // 2 - self._shift // 2
        after = max((frames - 1) * self._shift + self._length - before - self._heard, 0) * last
        return np.pad(known, (before * (not started), after), "symmetric")[given:]


class CepstraStream:
    """Turns blocks of samples into (frames, coefficients). How the samples are cut into blocks does not matter."""

    def __init__(
        self, front_end: FrontEnd, rate: float, warp: float = 1.0, fill: Floats | None = None, wait: int | None = None
    ) -> None:
        """fill: (mel bins, mel bins) is applied to the log energies, for audio that lacks part of the band.

        wait: for live audio, the most frames that pitch may hold back.
        """
        self._front_end, self._tables = front_end, cepstral_tables(front_end, warp)
        if fill is not None:
            self._tables = replace(self._tables, cosines=(self._tables.cosines @ fill).astype(np.float32))
        self._resampler = (Resampler if wait is None else PromptResampler)(rate, front_end.sample_rate)
        self._unused = np.empty(0, np.float32)  # dithered samples from the start of the next frame
        self._position = 0
        self._pitch = PitchStream(front_end, wait) if front_end.pitch else None
        self._kaldi_pitch = KaldiPitchStream(front_end) if front_end.kaldi_pitch else None
        shape = front_end.cepstra, front_end.mel_bins, front_end.lifter
        self._sphinx = SphinxSteps(front_end, cosine_transform(*shape)) if front_end.sphinx else None
        self._edges = None if front_end.snip_edges else MirroredEdges(front_end)
        self._encoder = None
        if front_end.encoder:
            from hmmtk.features.encoder.stream import EncoderStream

            self._encoder = EncoderStream(front_end)

    def accept(self, samples: Floats) -> Floats:
        return self._analyse(self._resampler.accept(samples))

    def finish(self) -> Floats:
        return self._analyse(self._resampler.finish(), last=True)

    def _analyse(self, samples: Floats, last: bool = False) -> Floats:
        frames = self._frames(self._edges.accept(samples, last) if self._edges else samples, last)
        appender = self._kaldi_pitch or self._encoder
        return appender.accept(samples, frames, last) if appender else frames

    def _frames(self, samples: Floats, last: bool) -> Floats:
        front_end, tables = self._front_end, self._tables
        if not len(samples) and not self._pitch:
            return np.empty((0, front_end.cepstra), np.float32)
        signal = np.empty(len(self._unused) + len(samples), np.float32)
        signal[: len(self._unused)] = self._unused
        kernels.add_dither(samples, self._position, front_end.dither, signal[len(self._unused) :])
        self._position += len(samples)
        if self._sphinx:
            signal[len(self._unused) :] = self._sphinx.emphasised(signal[len(self._unused) :])
        frames = max(0, (len(signal) - len(tables.window)) // tables.shift + 1)
        cepstra = np.empty((frames, len(tables.cosines)), np.float32)
        if frames:
            kernels.mel_cepstra(signal, tables, kernels.cepstra_workspace(tables), cepstra)
        if self._sphinx:
            cepstra = self._sphinx.cepstra(cepstra)
        dithered, self._unused = signal[len(self._unused) :], signal[frames * tables.shift :].copy()
        return self._pitch.accept(dithered, cepstra, last) if self._pitch else cepstra

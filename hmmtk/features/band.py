"""Audio that lacks part of the front end's band, such as a call that was saved at 16 kHz.

The empty mel bands would hold only noise and spoil every cepstrum, so they are estimated from the others.
"""

from functools import lru_cache

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.cepstra import mel
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.speech import band_weights
from hmmtk.io.audio import Recording
from hmmtk.io.audio_levels import choose_mix

Band = tuple[float, float]  # Hz

STEP_HZ = 31.25
LOWEST_TOP_HZ, TELEPHONE_TOP_HZ, TELEPHONE_BOTTOM_HZ = 3000.0, 4600.0, 300.0
WIDE_DB, NARROW_DB = 10.0, 22.0  # Corpora that reach 8, 6 and 4 kHz fall by up to 6, by 14 and by 34.
CLIFF_DB = 30.0  # Filters fall by this much above their edge, and voices do not.
EDGE_HZ = 200.0  # A filter starts to fall about this far before it has.
TILT = 0.3  # The upper bands are strong when the lowest are weak, as in fricatives.


def heard_band(samples: Floats, rate: int, highest_top: float) -> Band | None:
    """The band of mono audio, if that ends below `highest_top`."""
    size = round(rate / STEP_HZ)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    if not frames.any() or rate / 2 <= LOWEST_TOP_HZ:
        return (0.0, rate / 2 - EDGE_HZ) if rate / 2 < highest_top else None
    loud = frames[np.argsort(frames.var(1))[int(0.7 * len(frames)) :]]
    # A percentile, since a click or a clipped peak has every frequency.
    levels = 20 * np.log10(np.percentile(np.abs(np.fft.rfft(loud * np.blackman(size))), 75, axis=0) + 1e-9)
    hertz, above = np.fft.rfftfreq(size, 1 / rate), np.maximum.accumulate(levels[::-1])[::-1]
    top = rate / 2
    for index in np.flatnonzero((hertz > LOWEST_TOP_HZ) & (hertz < highest_top))[::2]:
        if np.median(levels[index - 40 : index - 8]) - above[index] > CLIFF_DB:
            top = hertz[index]
            break
    if top >= highest_top:
        return None
    lacks_bottom = levels[(hertz > 80) & (hertz < 200)].max() < levels[hertz < 1000].max() - CLIFF_DB
    return TELEPHONE_BOTTOM_HZ if lacks_bottom and top < TELEPHONE_TOP_HZ else 0.0, float(top - EDGE_HZ)


def band_of(recording: Recording, channel: int, highest_top: float) -> Band | None:
    """channel: -1 for the mix of all."""
    samples = recording.sample()
    mono = samples[:, channel] if 0 <= channel < samples.shape[1] else choose_mix(samples).apply(samples)
    return heard_band(mono, recording.info.rate, highest_top)


def fillable_top(front_end: FrontEnd, training_mean: Floats | None) -> float:
    """Audio that ends below this many Hz lacks a band that the training speech had. training_mean: of its cepstra."""
    if front_end.kind != "mfcc":
        return 0.0
    fall = NARROW_DB  # Of the highest quarter of the bands from the one below.
    if training_mean is not None:
        fall = -np.diff(band_weights(front_end) @ training_mean[: front_end.cepstra])[-1]
    top = 0.8 * front_end.band[1]
    return top if fall < WIDE_DB else min(top, TELEPHONE_TOP_HZ) if fall <= NARROW_DB else 0.0


@lru_cache(maxsize=128)
def filling(front_end: FrontEnd, band: Band | None) -> Floats | None:
    """(mel bins, mel bins) Takes the log energy of each mel band outside `band` from those within it."""
    if band is None:
        return None
    centres = np.linspace(mel(front_end.band[0]), mel(front_end.band[1]), front_end.mel_bins + 2)[1:-1]
    heard = np.flatnonzero((mel(band[0]) <= centres) & (centres <= mel(band[1])))
    if len(heard) < 3:
        return None
    fill = np.eye(len(centres))[np.clip(np.arange(len(centres)), heard[0], heard[-1])]
    lowest = heard[: len(heard) // 2]
    fill[heard[-1] + 1 :, heard[-1]] += TILT
    fill[heard[-1] + 1 :, lowest] -= TILT / len(lowest)
    return fill

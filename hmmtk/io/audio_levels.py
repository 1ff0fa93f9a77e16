"""How channels are mixed, and how far very quiet audio is raised, so that the front end's dither does not drown it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats

_SILENT = 1e-4  # Of the loudest channel's power.
_INVERTED = -0.5  # Correlation with the loudest channel.
FRAME_SECONDS = 0.032
CLICK_FRAMES = 4  # So few loud frames do not make a recording loud.
# Deviations of frames, in 16-bit steps. Whole numbers are raised only from lower still: ordinary corpora have short,
# soft utterances under QUIET, whose features must stay what their models were trained on.
QUIET_IF_ROUNDED = 80.0
QUIET, USUAL, BACKGROUND = 300.0, 2000.0, 30.0


@dataclass(frozen=True)
class Mix:
    """The mean of the channels, with inverted ones turned over so as not to cancel the others.

    A silent channel does not count towards the mean, but is still added: it may hold speech that was not sampled.
    """

    inverted: tuple[bool, ...]
    live: int

    @property
    def is_plain(self) -> bool:
        return self.live == len(self.inverted) and not any(self.inverted)

    def apply(self, samples: Floats) -> Floats:
        first, *others = (-side if flip else side for side, flip in zip(samples.T, self.inverted, strict=True))
        return sum(others, first) / np.float32(self.live)


def choose_mix(samples: Floats) -> Mix:
    """samples: (samples, channels), at least one."""
    centred = samples - samples.mean(0, dtype=np.float64)
    products = centred.T @ centred
    powers = np.diag(products)
    loudest = powers.argmax()
    inverted = products[loudest] < _INVERTED * np.sqrt(powers * powers[loudest])
    return Mix(tuple(inverted.tolist()), int((powers >= _SILENT * powers[loudest]).sum()))


class LiveMix:
    """The mean of a stream's channels, with those turned over that have so far opposed the first."""

    def __init__(self) -> None:
        self._previous: Floats | None = None
        self._sums: Floats | float = 0.0

    def apply(self, samples: Floats) -> Floats:
        """samples: (samples, channels)."""
        if samples.shape[1] == 1 or not len(samples):
            return samples[:, 0].astype(np.float32)
        known = np.vstack([samples[0] if self._previous is None else self._previous, samples]).astype(np.float64)
        steps = np.diff(known, axis=0)  # Free of any offset.
        sums = self._sums + np.stack([steps * steps[:, :1], steps**2]).cumsum(1)
        self._previous, self._sums = known[-1], sums[:, -1:]
        inverted = sums[0] < _INVERTED * np.sqrt(sums[1] * sums[1, :, :1])
        return np.where(inverted, -known[1:], known[1:]).mean(1).astype(np.float32)


def frame_levels(samples: Floats, rate: int) -> Floats:
    """The deviation of each whole frame. samples: (samples,) or (samples, channels)."""
    size = round(FRAME_SECONDS * rate)
    return (
        np.ascontiguousarray(samples[: len(samples) // size * size].T).reshape(*samples.shape[1:], -1, size).std(-1).T
    )


def quiet_gain(blocks: Iterable[Floats], rate: int) -> np.float32:
    """1 for ordinary audio, of which little is read. Otherwise it gives the speech or the background a usual level.

    The gain grows smoothly from 1, so that a speaker's recordings keep similar levels.
    """
    levels, loud, is_rounded = [np.zeros(0, np.float32)], 0, True
    for block in blocks:
        levels.append(frame_levels(block, rate))
        is_rounded = is_rounded and (np.rint(2 * block) == 2 * block).all()  # Halves come from mixing two channels.
        quiet = QUIET_IF_ROUNDED if is_rounded else QUIET
        if (loud := loud + int((levels[-1] >= quiet).sum())) > CLICK_FRAMES:
            return np.float32(1)
    heard = np.sort(np.concatenate(levels))
    if not len(heard := heard[heard > 1e-6]):
        return np.float32(1)
    # Rounding to 16 bits leaves noise, which must not be raised to the level of a sound.
    speech, background = heard[-CLICK_FRAMES - 1 :][0], max(heard[len(heard) // 10], 2 * is_rounded)
    return np.float32(max(1, min((quiet / speech) ** 2, USUAL / speech, BACKGROUND / background)))

"""Recordings with a speaker on each channel, such as calls and interviews with a microphone each."""

from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.io.audio import Recording
from hmmtk.io.audio_levels import CLICK_FRAMES, FRAME_SECONDS
from hmmtk.io.utterance import Utterance

APART_DB = 15.0  # Two microphones that hear one voice differ by less. So do a voice's loud frames.
LEAST_SECONDS = 0.2  # Of speech that one channel has to itself.


@dataclass(frozen=True, eq=False)
class Sides:
    start: float  # Seconds.
    levels: Floats  # (frames, channels) decibels under the channel's loud speech, so that gains cancel.

    def lead(self, channel: int, frames: slice = slice(None)) -> Floats:
        return self.levels[frames, channel] - np.delete(self.levels[frames], channel, 1).max(1)

    @property
    def channels(self) -> list[int]:
        """Those that have a speaker of their own, if there are several."""
        own = [
            channel
            for channel, levels in enumerate(self.levels.T)
            if np.percentile(levels, 10) < -APART_DB  # Not mere hiss.
            and np.sum((levels > -APART_DB) & (self.lead(channel) > APART_DB)) * FRAME_SECONDS >= LEAST_SECONDS
        ]
        return own if len(own) > 1 else []

    def is_own(self, channel: int, start: float, end: float) -> bool:
        """Whether a stretch of speech is more than another channel's, leaking in."""
        frames = slice(int((start - self.start) / FRAME_SECONDS), int((end - self.start) / FRAME_SECONDS))
        levels = self.levels[frames, channel]
        loud = levels > levels.max(initial=-np.inf) - APART_DB / 2
        return bool((self.lead(channel, frames)[loud] > -2 * APART_DB / 3).any())


def find_sides(recording: Recording, utterance: Utterance) -> Sides | None:
    """None unless at least two channels have speakers of their own."""
    if recording.info.channels == 1 or len(levels := recording.levels(utterance.start, utterance.end)) <= CLICK_FRAMES:
        return None
    decibels = 20 * np.log10(levels + 1e-6)
    loudest = np.sort(decibels, 0)[-max(CLICK_FRAMES + 1, len(decibels) // 200) :][0]
    sides = Sides(utterance.start, decibels - loudest)
    return sides if sides.channels else None

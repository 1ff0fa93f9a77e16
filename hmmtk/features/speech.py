"""Where the speech is, from cepstra alone: the one idea of non-speech that training, search and segmenting share.

Speech comes in syllables: peaks in the level of some band that are shorter than SYLLABLE_SECONDS. A background may be
loud, swell, or give way to another, but has no such peaks. Only differences of level count, so neither the gain nor a
mean that was taken off matters, and a frame's verdict does not depend on how much background surrounds it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.features.cepstra import CepstraStream, cosine_transform
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.normalise import feature_columns, moments_of
from hmmtk.kernels.speech import Detector, detect_speech

BANDS = 4
SMOOTHING_SECONDS = 0.05
SYLLABLE_SECONDS = 0.6
PROMINENCE_DB = 6.0  # Steady noise stays under this.
SYLLABLE_DB = 10.0  # Noise that swells stays under this, so a lower peak counts only beside such a one.
# A held vowel has no peak. It is a plateau in the lowest band: far above the background, and about the loudest.
HELD_SECONDS, HELD_PROMINENCE_DB, HELD_RANGE_DB = 3.0, 15.0, 10.0
MARGIN_SECONDS = 0.25  # Weak sounds may lie this far from a peak, so there the model decides.
STEADY_SECONDS, STEADY_MARGIN_SECONDS = 0.4, 0.1  # Background that is steady for so long is known nearer to a peak.
CORE_RANGE_DB = 25.0
DIGITAL_SILENCE_SECONDS, DIGITAL_SILENCE_DB = 0.12, 3.0  # At least this long, and at most this far above the dither.
BRIDGE_SECONDS = 0.1  # More than deltas and splicing reach.


@lru_cache(maxsize=16)
def band_weights(front_end: FrontEnd) -> Floats:
    """(BANDS, cepstra) Turns cepstra back into the mean log mel energy of each band, in decibels."""
    spectrum = np.linalg.pinv(cosine_transform(front_end.cepstra, front_end.mel_bins, front_end.lifter))
    if front_end.energy != "c0":
        spectrum[:, 0] = 1
    bands = [part.mean(0) for part in np.array_split(spectrum, min(BANDS, len(spectrum)))]
    return (10 / np.log(10) * np.array(bands)).astype(np.float32)


def sliding(operation: np.ufunc, values: Floats, width: int) -> Floats:
    """The minimum, maximum or disjunction of each run of `width` rows, by doubling."""
    reach = 1
    while reach < width:
        step = min(reach, width - reach)
        values, reach = operation(values[:-step], values[step:]), reach + step
    return values


def _padded(values: Floats, rows: int) -> Floats:
    return values.take(np.arange(-rows, len(values) + rows), axis=0, mode="clip")


def widened(marks: Bools, frames: int) -> Bools:
    return sliding(np.logical_or, _padded(marks, frames), 2 * frames + 1) if len(marks) else marks


def runs(marks: Bools) -> Ints:
    """(runs, 2) The start and end of each run of true frames."""
    return np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)


def _frames(seconds: float, front_end: FrontEnd) -> int:
    return max(round(seconds / front_end.frame_shift_seconds), 1)


@lru_cache(maxsize=16)
def _digital_silence(front_end: FrontEnd) -> float:
    """The most that the first coefficient is where there is no signal."""
    stream = CepstraStream(front_end.without_pitch, front_end.sample_rate)
    level = stream.accept(np.zeros(front_end.sample_rate, np.float32))[:, 0].mean()
    return float(level + DIGITAL_SILENCE_DB / band_weights(front_end)[0, 0])


def bridge_digital_silence(cepstra: Floats, front_end: FrontEnd) -> None:
    """Make each stretch with no signal repeat the frames beside it, in place.

    The sound then has the deltas that it would have at the end of a file, not those of a cliff, and the repeated frames
    are known for a pause. The frames that overlap the stretch go with it.
    """
    overlap = -(-front_end.frame_samples // front_end.shift_samples) - 1
    empty = runs(cepstra[:, 0] < _digital_silence(front_end))
    is_long = empty[:, 1] - empty[:, 0] >= _frames(DIGITAL_SILENCE_SECONDS, front_end)
    for start, end in empty[is_long | (empty[:, 0] == 0) | (empty[:, 1] == len(cepstra))].tolist():
        before, after = start - overlap - 1, end + overlap
        if before < 0 or after >= len(cepstra):
            kept = before if before >= 0 else after if after < len(cepstra) else start
            cepstra[max(before, 0) : after] = cepstra[kept]
        else:
            turn = after - min((after - before) // 2, _frames(BRIDGE_SECONDS, front_end))
            cepstra[before:turn], cepstra[turn:after] = cepstra[before], cepstra[after]


@dataclass(frozen=True, eq=False)
class Activity:
    level: Floats  # (frames,) decibels, less an unknown constant
    speech: Bools  # The peaks.
    pauses: Bools  # The frames that are surely not speech.

    def __getitem__(self, frames: slice) -> "Activity":
        return Activity(self.level[frames], self.speech[frames], self.pauses[frames])

    @cached_property
    def core(self) -> Bools:
        """The frames that are surely speech, however quiet the background. Means are taken over these."""
        if not self.speech.any():
            return self.speech
        loud = np.sort(self.level[self.speech])
        return self.speech & (self.level > loud[int(0.95 * len(loud))] - CORE_RANGE_DB)

    @property
    def stray(self) -> Bools:
        """The peaks that are faint throughout and stand apart from speech: mostly clicks, breaths and rustling."""
        peak = np.cumsum(np.diff(self.speech, prepend=False) & self.speech)
        return self.speech & (np.bincount(peak, widened(self.core, 10) & self.speech)[peak] == 0)


@lru_cache(maxsize=16)
def _detector(front_end: FrontEnd) -> Detector:
    seconds = SMOOTHING_SECONDS, SYLLABLE_SECONDS, HELD_SECONDS, MARGIN_SECONDS, STEADY_SECONDS, STEADY_MARGIN_SECONDS
    lengths = (_frames(each, front_end) for each in seconds)
    heights = PROMINENCE_DB, SYLLABLE_DB, HELD_PROMINENCE_DB, HELD_RANGE_DB
    return Detector(band_weights(front_end), *lengths, *heights)  # type: ignore[call-arg]


def activity_of_cepstra(cepstra: Floats, front_end: FrontEnd) -> Activity:
    """cepstra: (frames, coefficients), with or without their mean."""
    level, (speech, pauses) = np.zeros(len(cepstra), np.float32), np.zeros((2, len(cepstra)), np.uint8)
    if len(cepstra):
        work = np.zeros((6, 2 * len(cepstra)), np.float32)
        detect_speech(_detector(front_end), np.ascontiguousarray(cepstra, np.float32), work, level, speech, pauses)
    return Activity(level, speech.view(bool), pauses.view(bool))


def shows_levels(front_end: FrontEnd) -> bool:
    """Whether levels can be read from its feature vectors."""
    return front_end.kind == "mfcc" and not front_end.normalise_variance


def activity(features: Floats, front_end: FrontEnd) -> Activity:
    """The same from the front end's vectors. If these do not show levels, any frame may be speech."""
    if not shows_levels(front_end):
        everywhere = np.ones(len(features), bool)
        return Activity(np.zeros(len(features), np.float32), everywhere, ~everywhere)
    statics = feature_columns(front_end.coefficients, front_end.delta_order, front_end.streams)[0]
    return activity_of_cepstra(features.take(statics, axis=1), front_end)


def prepare_cepstra(cepstra: Floats, front_end: FrontEnd) -> Floats:
    """Do to an utterance's cepstra, in place, what comes before normalising, and return the moments to normalise by."""
    if not front_end.speech_only:
        return moments_of(cepstra)
    bridge_digital_silence(cepstra, front_end)
    # The rest of the frames decide only for a speaker who has no speech at all.
    return moments_of(cepstra[activity_of_cepstra(cepstra, front_end).core]) + 1e-9 * moments_of(cepstra)

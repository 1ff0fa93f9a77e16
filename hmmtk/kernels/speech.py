"""The speech detector's loops. hmmtk.features.speech says what they look for, and why."""

from dataclasses import dataclass

import numpy as np

from hmmtk.kernels.jit.runtime import F32, F32_2D, U8, kernel


@dataclass(frozen=True)
class Detector:
    """Lengths are in frames and heights in decibels."""

    bands: F32_2D  # (bands, cepstra) Turns cepstra into levels.
    smoothing: int
    syllable: int
    held: int
    margin: int
    steady: int
    steady_margin: int
    prominence_height: float
    syllable_height: float
    held_height: float
    held_range: float


def _slide_maximum(values: F32, count: int, width: int) -> None:
    """Replace each of the first count - width + 1 values by the greatest of `width` from there on, by doubling."""
    reach = 1
    while reach < width:
        step = min(reach, width - reach)
        count, reach = count - step, reach + step
        later = values[step:]
        for index in range(count):
            values[index] = values[index] if values[index] > later[index] else later[index]


def _raise_to_prominence(level: F32, width: int, spare: F32, floor: F32, height: F32) -> None:
    """How far a frame is above the highest floor that `width` frames around it stay on: the top-hat transform."""
    frames = len(level)
    width = min(width, frames)
    for frame in range(frames):
        spare[frame] = -level[frame]
    _slide_maximum(spare, frames, width)
    for index in range(frames + width - 1):
        floor[index] = -spare[min(max(index - width + 1, 0), frames - width)]
    _slide_maximum(floor, frames + width - 1, width)
    for frame in range(frames):
        height[frame] = max(height[frame], level[frame] - floor[frame])


def _distances(marks: U8, distance: F32) -> None:
    """From each frame to the nearest that is marked."""
    gap = np.inf
    for frame in range(len(marks)):
        gap = 0.0 if marks[frame] else gap + 1
        distance[frame] = gap
    for frame in range(len(marks) - 2, -1, -1):
        distance[frame] = min(distance[frame], distance[frame + 1] + 1)


def _smoothed_level(cepstra: F32_2D, band: F32, reach: int, spare: F32, level: F32) -> None:
    frames = len(level)
    for frame in range(frames):
        total = np.float32(0)
        for column in range(len(band)):
            total += cepstra[frame, column] * band[column]
        spare[frame] = total
    for frame in range(frames):
        total = np.float32(0)
        for other in range(frame - reach, frame + reach + 1):
            total += spare[min(max(other, 0), frames - 1)]
        level[frame] = total / (2 * reach + 1)


@kernel
def detect_speech(detector: Detector, cepstra: F32_2D, work: F32_2D, mean_level: F32, speech: U8, pauses: U8) -> None:
    """work: (6, 2 * frames) and mean_level: (frames,), both zeros. There is at least one frame."""
    frames, width = len(mean_level), detector.steady
    level, height, held, swing, spare, other = work[0][:frames], work[1], work[2], work[3], work[4], work[5]
    for band in range(len(detector.bands) - 1, -1, -1):  # The lowest comes last, and stays in `level`.
        _smoothed_level(cepstra, detector.bands[band], detector.smoothing // 2, spare, level)
        _raise_to_prominence(level, detector.syllable, spare, other, height)
        for frame in range(frames):
            mean_level[frame] += level[frame] / len(detector.bands)
            spare[frame], other[frame] = level[frame], -level[frame]
        _slide_maximum(spare, frames, width)
        _slide_maximum(other, frames, width)
        for frame in range(frames - width + 1):
            swing[frame] = max(swing[frame], spare[frame] + other[frame])
    _raise_to_prominence(level, detector.held, spare, other, held)

    loudest, quietest = -np.inf, np.inf
    for frame in range(frames):
        loudest = max(loudest, level[frame])
        speech[frame] = height[frame] > detector.syllable_height
        pauses[frame] = 0
    _distances(speech, spare)
    for frame in range(1, frames):  # Only digital silence repeats a frame.
        second = min(1, cepstra.shape[1] - 1)
        if cepstra[frame, 0] == cepstra[frame - 1, 0] and cepstra[frame, second] == cepstra[frame - 1, second]:
            pauses[frame - 1], pauses[frame] = 1, 1
    for frame in range(frames):
        quietest = min(quietest, level[frame])
        is_peak = height[frame] > detector.prominence_height and spare[frame] <= detector.margin
        is_plateau = held[frame] > detector.held_height and level[frame] > loudest - detector.held_range
        has_onset = level[frame] > quietest + detector.prominence_height
        speech[frame] = (is_peak or (is_plateau and has_onset)) and not pauses[frame]

    _distances(speech, spare)
    steady_until, start = 0, 0
    for frame in range(frames + 1):
        if frame <= frames - width and swing[frame] < detector.prominence_height:
            steady_until = frame + width
        margin = detector.steady_margin if frame < steady_until else detector.margin
        if frame == frames or spare[frame] <= margin:
            if frame - start >= detector.smoothing:
                for paused in range(start, frame):
                    pauses[paused] = 1
            start = frame + 1

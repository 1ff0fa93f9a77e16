"""Scores of frames against the background, on a scale that suits every model and recording."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Bools, Floats
from hmmtk.kernels.mixtures import ANY_SPEECH
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores

RANKED_DISTRIBUTIONS = 32  # A sample of this many gives a frame's median score.
SPREAD = 25.0  # Scores are scaled so that the best is about this far above the median.
SPEECH_NATS, SPEECH_SHARE = 6.0, 0.2  # Speech is where silence is so far below the best, or that share of the spread.
# Where any sound beats any speech, as in music or a held vowel, the model knows little and the frames repeat each
# other. Their scores count for half if it wins by this share of the spread, for a third at twice that, and so on.
HALVING_EXCESS = 0.15
FRAMES_AT_ONCE = 8192


@dataclass(frozen=True)
class Ratios:
    scores: FrameScores  # Scaled and weighted, with the background as ANY_SOUND.
    background: Floats  # (frames,) as are the rest. Its scores, where silence does not do better.
    best: Floats  # The best distribution's scores.
    weights: Floats
    is_speech: Bools

    def __len__(self) -> int:
        return len(self.background)

    def __getitem__(self, frames: slice) -> "Ratios":
        columns = self.background, self.best, self.weights, self.is_speech
        return Ratios(self.scores.of_frames(frames, self.scores), *(column[frames] for column in columns))

    def conceded(self, frames: Bools) -> "Ratios":
        """With the background better than any distribution in these frames."""
        scores, background = self[:].scores, np.where(frames, self.best + 1, self.background)
        scores.scorer = replace(scores.scorer, sound=background)
        return replace(self, scores=scores, background=background)


def smoothed(values: Floats, reach: int) -> Floats:
    """The mean of each value and of those within `reach` of it."""
    sums = np.pad(values, (reach + 1, reach), "edge" if len(values) else "constant").cumsum(dtype=float)
    return (sums[2 * reach + 1 :] - sums[: len(values)]) / (2 * reach + 1)


def _levels(scores: FrameScores) -> Floats:
    """(3, frames) The best score, silence's and the median."""
    count, silent = scores.distribution_count, scores.scorer.silent
    # Any speech also takes whatever is listed as silent, so this gives its best distribution and not their mean.
    scores.scorer = replace(scores.scorer, silent=np.append(silent, scores.scorer.speech))
    wanted = np.r_[count + ANY_SPEECH, silent, np.linspace(0, count - 1, RANKED_DISTRIBUTIONS)].astype(np.int32)
    levels = np.zeros((3, len(scores)), np.float32)
    for first in range(0, len(scores), FRAMES_AT_ONCE):
        frames = np.arange(first, min(first + FRAMES_AT_ONCE, len(scores)), dtype=np.int32)
        table = scores.at(frames.repeat(len(wanted)), np.tile(wanted, len(frames))).reshape(len(frames), -1)
        ranked = np.sort(table[:, -RANKED_DISTRIBUTIONS:], axis=1)
        levels[:, frames] = table.max(1), table[:, 1 : 1 + len(silent)].max(1), ranked[:, RANKED_DISTRIBUTIONS // 2 - 1]
    return levels


def against_background(model: Model, scores: FrameScores, pauses: Bools, level: float, threshold: float) -> Ratios:
    """The background lies `level` of the way from a frame's best score to its median, and then `threshold` higher.

    pauses: the speech detector's. They do not steer the search, and only keep a token with no reading out of them.
    """
    scores = model.background.added_to(scores.of_frames(slice(None)))
    best, silence, median = _levels(scores)
    spread, second = np.maximum(best - median, 1), round(1 / model.front_end.frame_shift_seconds)
    excess = smoothed(np.clip((scores.scorer.sound - best) / spread, -1, 1), second // 6)
    weights = 1 / (1 + np.maximum(excess, 0) / HALVING_EXCESS)
    scale = (weights * SPREAD / np.maximum(smoothed(spread, second), spread / 2)).astype(np.float32)
    background = scale * (best - level * spread + threshold)
    if len(scores.packed.streams):
        scaled = FrameScores(scores.packed, scores.features, scores.exponents * scale[:, None], scores)
    else:
        scaled = FrameScores.of_table(scores.features * scale[:, None])
    scaled.scorer = replace(scaled.scorer, sound=background)
    is_speech = (silence < best - np.minimum(SPEECH_SHARE * spread, SPEECH_NATS)) & ~pauses
    return Ratios(model.background.added_to(scaled), background, scale * best, weights, is_speech)

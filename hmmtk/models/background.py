"""The one model of "something else", which competes with the words in decoding, spotting and alignment.

It is four more distributions, numbered after the model's own and made from them, so every model has it.

any speech   the mean of the model's distributions of speech, as one pooled mixture
any sound    a Gaussian fitted to the second of sound around each frame. Speech changes so fast that its own HMMs
             predict it far better than that; music, noise and laughter change less, and the HMMs have not learnt them.
any noise    any sound, in the frames that are more like speech than like silence. A room's hum around a short word is
             steady too, and must not count against the word.
any pause    the best of silence's distributions, which the others also take

Words are heard only where their log-likelihood ratio against these exceeds a threshold.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmtk.arrays import Bools, Floats
from hmmtk.kernels.mixtures import BACKGROUNDS, LOWEST
from hmmtk.models.scores import FrameScores
from hmmtk.models.stream import Stream

MOST_POOLED_WEIGHTS = 100_000  # Tied mixtures have so many that more would not stay in the processor's cache.
MOST_POOLED = 1000  # Of a larger model's distributions, an even sample gives the same mean sooner.
SOUND_REACH = 50  # Frames on either side.
SOUND_FLOOR = 0.02  # Added to any sound's variances, as a share of those of all speech.
# A Gaussian fits a short word too well. So for each frame under this many, it also gets some of all speech.
ENOUGH_FRAMES, PRIOR_FRAMES = 60, 4
SILENCED_COST = 10.0
CHUNK = 4096  # Frames, to bound the memory of long recordings.


def _window_sums(values: Floats) -> Floats:
    """For each row, the sum of the rows within SOUND_REACH of it."""
    totals = np.pad(values, ((SOUND_REACH + 1, SOUND_REACH), (0, 0))).cumsum(0, np.float64)
    return totals[2 * SOUND_REACH + 1 :] - totals[: len(values)]


def local_gaussian_scores(features: Floats, heard: Floats, spread: Floats) -> Floats:
    """Each frame's log density under the Gaussian of the frames around it.

    heard: (frames, 1), 0 in pauses. spread: (dims,) the variances of all speech.
    """
    count = np.maximum(_window_sums(heard), 1)
    mean = _window_sums(heard * features) / count
    variance = np.maximum(_window_sums(heard * features**2) / count - mean**2, 0)
    prior = PRIOR_FRAMES * np.maximum(ENOUGH_FRAMES - count, 0)
    variance = (count * variance + prior * spread) / (count + prior) + SOUND_FLOOR * spread
    return -0.5 * (np.log((2 * np.pi * variance).astype(np.float32)) + (features - mean) ** 2 / variance).sum(1)


def local_codeword_scores(features: Floats, heard: Floats, stream: Stream) -> Floats:
    """The same for a discrete stream: how common each frame's codeword is among the other frames around it."""
    distances = (stream.means**2 / stream.variances).sum(1) - 2 * features @ (stream.means / stream.variances).T
    nearest = distances.argmin(1)
    chosen = heard * (nearest[:, None] == np.arange(len(stream.means)))
    counts = _window_sums(chosen) - chosen + SOUND_FLOOR
    return np.log(counts[np.arange(len(counts)), nearest] / counts.sum(1))


class Background:
    def __init__(self, streams: Sequence[Stream], is_silent: Bools) -> None:
        speech = np.flatnonzero(~is_silent) if not is_silent.all() else np.arange(len(is_silent))
        weights = max(sum(len(stream.weights) for stream in streams), 1)
        count = min(len(speech), MOST_POOLED, 1 + MOST_POOLED_WEIGHTS * len(is_silent) // weights)
        self._speech = speech[np.linspace(0, len(speech) - 1, count).astype(int)]
        self._silent, self._streams = np.flatnonzero(is_silent), streams
        spreads = (it.variances.diagonal(0, 1, 2) if it.kind == "full" else it.variances for it in streams)
        self._spreads = [np.median(own, 0) + it.means.var(0) for it, own in zip(streams, spreads, strict=True)]

    def _sound(self, scores: FrameScores) -> Floats:
        """(frames,) Scores from a network say nothing of sound in general, and pauses are silence's."""
        sound = np.full(len(scores), LOWEST, np.float32)
        exponents, heard = np.broadcast_to(scores.exponents, (len(scores), scores.exponents.shape[1])), scores.heard
        for start in range(0, len(scores) if exponents.shape[1] else 0, CHUNK):
            first = max(start - SOUND_REACH, 0)
            wide, total = slice(first, start + CHUNK + SOUND_REACH), 0.0
            for stream, spread, exponent in zip(self._streams, self._spreads, exponents[wide].T, strict=True):
                own = scores.features[wide, stream.first_column : stream.first_column + stream.dims].astype(float)
                if stream.kind == "discrete":
                    total += exponent * local_codeword_scores(own, heard[wide, None], stream)
                else:
                    total += exponent * local_gaussian_scores(own, heard[wide, None], spread)
            sound[start : start + CHUNK] = np.where(heard[wide], total, LOWEST)[start - first :][:CHUNK]
        return sound

    def added_to(self, scores: FrameScores, threshold: float = 0.0) -> FrameScores:
        """The same scores, which now have the background's too. threshold: added to those, in each frame of sound."""
        scores.scorer.scored[scores.distribution_count :] = 0
        scores.scorer = replace(
            scores.scorer,
            threshold=max(float(threshold), LOWEST),
            silent=self._silent.astype(np.int32),
            speech=self._speech.astype(np.int32),
            sound=scores.scorer.sound if len(scores.scorer.sound) else self._sound(scores),
        )
        return scores

    def silenced(self, scores: FrameScores, frames: Bools) -> FrameScores:
        """Scores in which only silence can emit these frames. Those from a network are left as they are."""
        if not (frames.any() and scores.exponents.size):
            return scores
        costs = np.full(scores.distribution_count + BACKGROUNDS, -SILENCED_COST, np.float32)
        costs[self._silent] = 0
        packed = scores.packed if len(scores.packed.pause_scores) else replace(scores.packed, pause_scores=costs)
        return FrameScores(packed, scores.features, scores.exponents * ~frames[:, None])

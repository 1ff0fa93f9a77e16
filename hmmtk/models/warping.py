"""Choosing a speaker's frequency warp without a transcript (VTLN; Lee and Rose 1996)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.cepstra import MAX_WARP, MIN_WARP
from hmmtk.io.records import require, require_finite
from hmmtk.models.scores import FrameScores
from hmmtk.models.stream import Stream

if TYPE_CHECKING:
    from hmmtk.models.model import Model

MAX_CANDIDATES = 101
FRAME_WEIGHT = 0.1  # Neighbouring frames are far from independent.
WARP_DEVIATION = 0.08  # Of log warps among speakers: the prior that keeps a speaker with little speech near 1.


def standardised(cepstra: Floats) -> Floats:
    """With mean 0 and variance 1 over the frames of (..., frames, cepstra), so that no warp wins by shrinking them."""
    centred = cepstra - cepstra.mean(-2, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(-2, keepdims=True) + 1e-4)


def peak_of(positions: Floats, heights: Floats) -> float:
    """The top of the parabola through the highest point and its neighbours; at either end, that end."""
    best = int(heights.argmax())
    if best in (0, len(heights) - 1):
        return float(positions[best])
    square, linear, _ = np.polyfit(positions[best - 1 : best + 2], heights[best - 1 : best + 2], 2)
    return float(-linear / (2 * square))


@dataclass(frozen=True)
class WarpEstimator:
    """One Gaussian mixture of the standardised cepstra of warped speech."""

    candidates: Floats  # The warps that are tried, in rising order.
    mixture: Stream

    def scores(self, cepstra: Floats) -> Floats:
        """Each candidate's log posterior, plus a constant. cepstra: (candidates, frames, cepstra) of one speaker."""
        prior = -0.5 * (np.log(self.candidates) / WARP_DEVIATION) ** 2
        if not cepstra.shape[1]:
            return prior
        frames = standardised(cepstra).reshape(-1, cepstra.shape[2])
        likelihoods = FrameScores.of_streams([self.mixture], frames).table().reshape(cepstra.shape[:2])
        return prior + FRAME_WEIGHT * likelihoods.sum(1, np.float64)

    def warp(self, cepstra: Floats) -> float:
        return round(peak_of(self.candidates, self.scores(cepstra)), 2)

    def check(self) -> None:
        require_finite(self.candidates, (None,), "candidate warps")
        require(0 < len(self.candidates) <= MAX_CANDIDATES and (np.diff(self.candidates) > 1e-3).all(), "warps")
        require(self.candidates[0] >= MIN_WARP and self.candidates[-1] <= MAX_WARP, "range of the warps")
        require(len(self.mixture.pool) == 1 and self.mixture.first_column == 0, "the mixture that picks warps")

    def check_against(self, model: "Model") -> None:
        require(model.front_end.warped and self.mixture.dims == model.front_end.cepstra, "the warps' front end")

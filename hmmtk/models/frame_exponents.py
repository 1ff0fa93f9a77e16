"""Exponents that depend on the class of a frame (Normandin 1991, eqs. 4.62 and 4.65)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.records import require, require_finite
from hmmtk.kernels.mixtures import Mixtures
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores, pack_streams
from hmmtk.models.stream import Stream


@dataclass(frozen=True)
class FrameExponents:
    """A frame's class is the labeller's distribution that scores it best; the weights there include the priors."""

    labeller: Stream
    table: Floats  # (classes, streams), or (classes, 1) for one weight that all the streams share

    @cached_property
    def _packed(self) -> Mixtures:
        return pack_streams([self.labeller])

    def classes(self, observations: Floats) -> Ints:
        return FrameScores(self._packed, observations, np.ones((1, 1))).table().argmax(1)

    def of(self, observations: Floats) -> Floats:
        return self.table[self.classes(observations)]

    def check(self) -> None:
        require_finite(self.table, (len(self.labeller.pool), None), "frame exponents")
        require(self.table.size and self.table.min() > 0 and self.table.max() < 1e6, "size of the frame exponents")

    def check_against(self, model: Model) -> None:
        require(self.table.shape[1] in (1, len(model.streams)), "number of frame exponents")
        require(self.labeller.first_column + self.labeller.dims <= model.dims, "the frame labeller's columns")

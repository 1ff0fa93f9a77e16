"""Where CMU Sphinx's cepstra differ from Kaldi's: in pre-emphasis, the filters' shape, and noise suppression."""

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.frontend import FrontEnd
from hmmtk.kernels import noise

LOG_FLOOR = 1e-4


def sphinx_filters(front_end: FrontEnd, edges: Floats, points: int) -> Floats:
    """(mel bins, points / 2) Triangles of unit area that are straight in Hz. edges: (mel bins + 2,) in Hz."""
    step = front_end.sample_rate / points
    if "round_filters" in front_end.sphinx:
        edges = np.floor(edges / step + 0.5) * step
    left, centre, right, bins = edges[:-2, None], edges[1:-1, None], edges[2:, None], np.arange(points // 2) * step
    with np.errstate(all="ignore"):  # Rounding may leave a side with no width.
        heights = np.fmin((bins - left) / (centre - left), (right - bins) / (right - centre))
        return np.where(heights > 0, heights * 2 / (right - left), 0)


class SphinxSteps:
    """What comes before and after the log mel energies. Both carry on from one block to the next."""

    def __init__(self, front_end: FrontEnd, cosines: Floats) -> None:
        self._front_end, self._cosines, self._previous = front_end, cosines.astype(np.float32), np.zeros(1, np.float32)
        if "legacy" in front_end.sphinx:
            self._cosines[:, 0] /= 2
        self._noise: Floats | None = None

    def emphasised(self, samples: Floats) -> Floats:
        known = np.concatenate([self._previous, samples])
        self._previous = known[-1:]
        return known[1:] - np.float32(self._front_end.preemphasis) * known[:-1]

    def cepstra(self, log_powers: Floats) -> Floats:
        powers = np.exp(log_powers)
        if "remove_noise" in self._front_end.sphinx and len(powers):
            if self._noise is None:
                self._noise = np.outer([1, 1 / noise.MOST_GAIN, 1 / noise.MOST_GAIN, 0, 0], powers[0])
            noise.suppress_noise(powers, self._noise)
        # A matrix product's rounding would depend on the size of the block.
        return np.einsum("fb,cb->fc", np.log(powers + np.float32(LOG_FLOOR)), self._cosines)

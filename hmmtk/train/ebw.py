"""Extended Baum-Welch for Gaussians (Normandin 1991, eqs. 4.29 and 4.30; Hsiao 2012, eqs. 2.23 and 2.24)."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.models.stream import Stream
from hmmtk.train.update import Moments, diagonals, floored, outer, rows

LEAST_SMOOTHING = 1e-3
VARIANCE_FLOOR = 0.01  # As a share of the average variance.


@dataclass(frozen=True)
class EbwSettings:
    smoothing: str = "each"  # A D for each Gaussian, or `shared`: Normandin's one constant.
    e: float = 2.0  # Each D is at least this times the Gaussian's competitor count.
    d: float = 0.0  # And at least this.
    tau: float = 50.0  # I-smoothing: frames of the back-off Gaussian that are added to the reference's.
    back_off: str = "previous"  # or ml


def least_smoothing(net: Moments, means: Floats, variances: Floats) -> Floats:
    """For each Gaussian, the D above which its count and all its variances are positive.

    About the old mean, a variance is positive where (squares + D variance)(count + D) > sum^2: a quadratic in D.
    """
    sums = net.sums - net.counts[:, None] * means
    if variances.ndim == 3:  # The least eigenvalue, relative to the old covariance, bounds every direction.
        cross = sums[:, :, None] * means[:, None, :]
        squares = net.squares - cross - cross.transpose(0, 2, 1) - rows(net.counts, variances) * outer(means, variances)
        whiten = np.linalg.inv(np.linalg.cholesky(variances))
        spread = np.linalg.eigvalsh(whiten @ squares @ whiten.transpose(0, 2, 1))[:, :1]
        shift = ((whiten @ sums[:, :, None]) ** 2).sum(1)
    else:
        spread, shift = (
            (net.squares - 2 * sums * means - net.counts[:, None] * means**2) / variances,
            sums**2 / variances,
        )
    counts = net.counts[:, None]
    return np.maximum((np.sqrt((spread - counts) ** 2 + 4 * shift) - spread - counts).max(1) / 2, 0)


def smoothing_constants(net: Moments, competitor_counts: Floats, stream: Stream, settings: EbwSettings) -> Floats:
    """D: twice what keeps the variances positive, for each Gaussian or, as Normandin has it, for all."""
    needed = 2 * least_smoothing(net, stream.means, stream.variances)
    chosen = (
        np.full(len(needed), needed.max())
        if settings.smoothing == "shared"
        else np.maximum(needed, settings.e * competitor_counts)
    )
    return np.maximum(chosen, max(settings.d, LEAST_SMOOTHING))


def i_smoothing(stream: Stream, likelihood: Moments, settings: EbwSettings) -> Moments:
    """The term of Hsiao 2012, eqs. 4.18 and 4.20."""
    previous = Moments.of_gaussians(stream.means, stream.variances)
    if settings.back_off == "previous":
        return previous * settings.tau
    blend = likelihood + previous * LEAST_SMOOTHING
    return blend * (settings.tau / blend.counts)


def smoothed_update(stream: Stream, net: Moments, smoothing: Floats) -> Stream:
    """net: reference minus competitor, or any other weighting. smoothing: D, (gaussians,)."""
    means, variances = (net + Moments.of_gaussians(stream.means, stream.variances) * smoothing).gaussians()
    floor = np.minimum(VARIANCE_FLOOR * diagonals(stream.variances).mean(0), diagonals(stream.variances).min(0))
    return replace(stream, means=means, variances=floored(variances, floor))


def ebw_gaussians(
    stream: Stream, reference: Moments, competitor: Moments, likelihood: Moments, settings: EbwSettings
) -> Stream:
    net = reference - competitor + i_smoothing(stream, likelihood, settings)
    return smoothed_update(stream, net, smoothing_constants(net, competitor.counts, stream, settings))

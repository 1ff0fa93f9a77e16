"""Extended Baum-Welch for Gaussians (Normandin 1991, eqs. 4.29 and 4.30; Hsiao 2012, eqs. 2.23 and 2.24)."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.train.discriminative.discrete_mmi import ProbabilitySettings, updated_together
from hmmtk.train.ml import MlSettings, reestimated_gaussians, shrinkage_for
from hmmtk.train.statistics import Statistics
from hmmtk.train.update import Moments, diagonals, floored, outer, rows

PARTS = ("gaussians", "weights", "transitions")
LEAST_SMOOTHING = 1e-3
VARIANCE_FLOOR = 0.01  # As a share of the average variance.


@dataclass(frozen=True)
class EbwSettings:
    smoothing: str = "each"  # A D for each Gaussian, or `shared`: Normandin's one constant.
    e: float = 2.0  # Each D is at least this times the Gaussian's competitor count.
    d: float = 0.0  # And at least this.
    tau: float = 50.0  # I-smoothing: frames of the back-off Gaussian that are added to the reference's.
    back_off: str = "ml"  # Which keeps later passes from fitting the lattices; or previous.
    variance_shrinkage: float | None = None  # Of that ML estimate, as in MlSettings.
    m_steps: int = 1  # More than one is recursive EBW (Hsiao 2012, eqs. 4.26 and 4.27).
    threshold: float = 0.0  # Statistical EBW: a Gaussian whose K (eq. 4.29) is at most this needs no D.

    def __post_init__(self) -> None:
        if not all(0 <= value < 1e30 for value in (self.e, self.d, self.tau, self.variance_shrinkage or 0)):
            raise InputError("EBW's e, d, tau and variance shrinkage must be finite and not negative; correct them")

    def for_corpus(self, frames: int) -> "EbwSettings":
        return self if self.variance_shrinkage is not None else replace(self, variance_shrinkage=shrinkage_for(frames))


def least_smoothing(net: Moments, means: Floats, variances: Floats) -> Floats:
    """For each Gaussian, the D above which its count and all its variances are positive.

    About the old mean, a variance is positive where (squares + D variance)(count + D) > sum^2: a quadratic in D.
    """
    sums = net.sums - net.counts[:, None] * means
    if variances.ndim == 3:  # Whitened, the moments of (1, frame) plus D times the identity must be positive definite.
        cross = sums[:, :, None] * means[:, None, :]
        squares = net.squares - cross - cross.transpose(0, 2, 1) - rows(net.counts, variances) * outer(means, variances)
        whiten = np.linalg.inv(np.linalg.cholesky(variances))
        first, second = whiten @ sums[:, :, None], whiten @ squares @ whiten.transpose(0, 2, 1)
        joint = np.block([[rows(net.counts, variances), first.transpose(0, 2, 1)], [first, second]])
        return np.maximum(-np.linalg.eigvalsh(joint)[:, 0], 0)
    spread = (net.squares - 2 * sums * means - net.counts[:, None] * means**2) / variances
    shift = sums**2 / variances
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
    # With the priors and floor of est-ml, without which this would pull towards another model than the ML one.
    rules = MlSettings(variance_shrinkage=settings.variance_shrinkage)
    return Moments.of_gaussians(*reestimated_gaussians(stream, likelihood, rules)) * settings.tau


def smoothed_update(stream: Stream, net: Moments, smoothing: Floats) -> Stream:
    """net: reference minus competitor, or any other weighting. smoothing: D, (gaussians,)."""
    means, variances = (net + Moments.of_gaussians(stream.means, stream.variances) * smoothing).gaussians()
    floor = np.minimum(VARIANCE_FLOOR * diagonals(stream.variances).mean(0), diagonals(stream.variances).min(0))
    return replace(stream, means=means, variances=floored(variances, floor))


def statistical_smoothing(smoothing: Floats, counts: Floats, net: Moments, stream: Stream, threshold: float) -> Floats:
    """Hsiao 2012, 4.4.2. Where references dominate, D falls to what the variances need, which is mostly nothing.

    counts: reference minus competitor. net: the same moments with I-smoothing.
    """
    needed = np.maximum(2 * least_smoothing(net, stream.means, stream.variances), LEAST_SMOOTHING)
    return np.where(smoothing <= threshold * (counts + smoothing), needed, smoothing)


def ebw_gaussians(
    stream: Stream, reference: Moments, competitor: Moments, likelihood: Moments, settings: EbwSettings
) -> Stream:
    difference = reference - competitor
    for _ in range(settings.m_steps):
        net = difference + i_smoothing(stream, likelihood, settings)
        smoothing = smoothing_constants(net, competitor.counts, stream, settings)
        if settings.threshold:
            smoothing = statistical_smoothing(smoothing, difference.counts, net, stream, settings.threshold)
        stream = smoothed_update(stream, net, smoothing)
    return stream


def side_moments(statistics: Statistics, stream: Stream, index: int) -> tuple[Moments, Moments, Moments]:
    """Those of the references, the competitors and plain Baum-Welch, for the stream of this index."""
    assert statistics.competitor
    sides = statistics.reference, statistics.competitor, statistics.likelihood_counts
    reference, competitor, likelihood = (Moments.counted(stream, side.streams[index]) for side in sides)
    return reference, competitor, likelihood


def gradient_for(model: Model, name: str = "auto") -> str:
    return name if name != "auto" else "povey" if model.streams[0].is_continuous else "merialdo"


def update_ebw(
    model: Model,
    statistics: Statistics,
    settings: EbwSettings,
    probabilities: ProbabilitySettings | None = None,
    parts: Collection[str] = PARTS[:2],
) -> Model:
    """The whole M-step, or `settings.m_steps` of them, from the statistics of any discriminative criterion."""
    reference, competitor = statistics.reference, statistics.competitor
    assert competitor
    settings = settings.for_corpus(statistics.corpus_frames)
    rules = probabilities or ProbabilitySettings(gradient_for(model))
    streams, transitions = list(model.streams), model.transitions
    for index, stream in enumerate(streams):
        if "gaussians" in parts and stream.kind != "discrete":
            streams[index] = ebw_gaussians(stream, *side_moments(statistics, stream, index), settings)

    tables = []
    if "weights" in parts:
        for stream, ours, theirs in zip(streams, reference.streams, competitor.streams, strict=True):
            tables.append((stream.weights, ours.weights, theirs.weights, stream.distribution_of_weight))
    if with_transitions := "transitions" in parts and competitor.transitions.any():  # Lattices do not keep them.
        tables.append((transitions, reference.transitions, competitor.transitions, model.topology.state_of_arc))
    updated = updated_together(tables, rules, settings.m_steps) if tables else []
    if with_transitions:
        transitions = updated.pop()
    for index, weights in enumerate(updated):
        streams[index] = replace(streams[index], weights=weights)
    return replace(model.keeping_canonical(), streams=tuple(streams), transitions=transitions)

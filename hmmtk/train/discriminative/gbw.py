"""Generalised Baum-Welch (Hsiao 2012, 4.2 and 4.3): the dual problem, over a multiplier for each term.

The means minimise the sum over terms of |Q - C|, plus EBW's smoothing terms as the regulariser; Q is a term's negative
log-likelihood and C its target. A multiplier here is the thesis's alpha - beta. As in the thesis, the multipliers that
are found for the means also serve for the variances.

The thesis tunes its targets by hand, and GBW is EBW wherever they are out of reach. Ours are what EBW's step gains for
the average frame, so on any corpus some terms pass them and others fall short.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.kernels.mixtures import add_at, add_moments
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.train.discriminative.ebw import (
    LEAST_SMOOTHING,
    EbwSettings,
    i_smoothing,
    least_smoothing,
    side_moments,
    smoothed_update,
    smoothing_constants,
)
from hmmtk.train.discriminative.gbw_terms import UtteranceMoments
from hmmtk.train.statistics import Statistics
from hmmtk.train.update import Moments

STARTS = {"ebw": (1.0, -1.0), "bw": (1.0, 0.0)}  # The multipliers of references and of competitors.
BISECTIONS = 20
LEAST_FRAMES = 1e-10
# The least and the greatest multipliers of each side. The thesis's have EBW's in a corner, where they can only shrink.
THESIS_BOUNDS = (-1.0, -1.0), (1.0, 1.0)
# These have EBW's in the middle, and never push a term the wrong way. In the primal, falling short of a target then
# costs double and passing it costs nothing. EBW's usual D keeps every count positive within them (4.4.2).
CENTRED_BOUNDS = (0.0, -2.0), (2.0, 0.0)

ByStream = dict[int, Moments]


@dataclass(frozen=True)
class GbwSettings:
    # How far a reference's log-likelihood should rise, and a competitor's fall, for each frame. None follows EBW.
    target: float | None = None
    iterations: int = 4  # Of gradient ascent on the dual.
    start: str = "ebw"  # One of STARTS.
    regularise: bool = True

    def __post_init__(self) -> None:
        if not math.isfinite(self.target or 0):
            raise InputError("--target must be finite; with --iterations 0 the multipliers stay where they start")
        if self.start == "ebw" and not self.regularise:
            raise InputError("without the regulariser, EBW's multipliers ruin a model; add --start bw")

    @property
    def whole_terms(self) -> bool:
        """Whether terms are as in the thesis: whole likelihoods, with THESIS_BOUNDS. Otherwise they leave out the
        frames on which both sides agree, whose likelihood says nothing of errors."""
        return self.target is not None or self.start == "bw"


@dataclass(frozen=True)
class GbwSolution:
    streams: tuple[Stream, ...]
    multipliers: Floats  # (utterances, 2), or no rows if there was no iteration
    dual_values: tuple[float, ...]  # At the start and after each iteration; they never fall.
    free: float  # The share of the terms with any frames whose multipliers are off their bounds.


def _precision_times(stream: Stream, vectors: Floats) -> Floats:
    if stream.kind == "full":
        return np.linalg.solve(stream.variances, vectors[:, :, None])[:, :, 0]
    return vectors / stream.variances


def _pull(stream: Stream, moments: Moments) -> Floats:
    """The sums about the old means."""
    return moments.sums - moments.counts[:, None] * stream.means


def _norms(stream: Stream, first: Floats, second: Floats) -> Floats:
    return (first * _precision_times(stream, second)).sum(1)


def _q_changes(model: Model, totals: ByStream) -> dict[int, tuple[Floats, Floats]]:
    """Under these totals' means (eq. 4.10), a frame x of a Gaussian has a Q that is greater by bias - slope . x."""
    changes = {}
    for index, moments in totals.items():
        stream = model.streams[index]
        shift = _pull(stream, moments) / moments.counts[:, None]
        slope = _precision_times(stream, shift)
        changes[index] = ((stream.means + shift / 2) * slope).sum(1), slope
    return changes


def _rise(model: Model, changes: dict[int, tuple[Floats, Floats]], terms: UtteranceMoments) -> Floats:
    """How much greater the Q of an utterance's reference becomes, and that of its competitors."""
    observations, spans, total = terms.observations.reshape(-1, model.dims), terms.spans(), np.zeros(2)
    for index, (bias, slope) in changes.items():
        stream, span = model.streams[index], spans[index]
        seen = observations[terms.frames[span], stream.first_column : stream.first_column + stream.dims]
        rise = bias[terms.components[span]] - np.einsum("ij,ij->i", seen, slope[terms.components[span]])
        total += np.bincount(terms.side[span], terms.weights[span] * rise, 2)
    return total


def _average_fall(model: Model, totals: ByStream, utterances: Iterable[UtteranceMoments]) -> tuple[Floats, float]:
    """Of Q under these totals' means, for a frame of each side; and how far a term is from that, on average."""
    changes = _q_changes(model, totals)
    rows = [(_rise(model, changes, terms), np.bincount(terms.side, terms.weights, 2)) for terms in utterances]
    rises, frames = np.reshape(rows, (-1, 2, 2)).transpose(1, 0, 2)
    fall = -rises.sum(0) / np.maximum(frames.sum(0), LEAST_FRAMES)
    return fall, float(abs(rises + fall * frames).sum() / max(frames.sum(), LEAST_FRAMES))


class _Dual:
    """The Lagrangian's minimum over the means (eq. 4.6), as the multipliers move."""

    def __init__(self, model: Model, totals: ByStream, margins: Floats, settings: GbwSettings) -> None:
        """totals: the moments of eq. 4.18 under the starting multipliers, the regulariser's included.
        margins: each side's Q - C for a frame, under the old means."""
        self.model, self.totals, self.margins = model, totals, margins
        self.start = np.array(STARTS[settings.start])
        self.low, self.high = np.array(THESIS_BOUNDS if settings.whole_terms else CENTRED_BOUNDS)
        self.multipliers = np.zeros((0, 2))
        self.frames = np.zeros((0, 2))

    def propose(self, utterances: Iterable[UtteranceMoments], step: float) -> tuple[Floats, ByStream]:
        """One reading of the terms: a projected gradient step (eq. 4.21), and what it would add to the totals."""
        changes, moves, frames = _q_changes(self.model, self.totals), [], []
        added = {index: moments * 0.0 for index, moments in self.totals.items()}
        for number, terms in enumerate(utterances):
            observations, spans = terms.observations.reshape(-1, self.model.dims), terms.spans()
            frames.append(np.bincount(terms.side, terms.weights, 2))
            excess = self.margins + _rise(self.model, changes, terms) / np.maximum(frames[-1], LEAST_FRAMES)
            old = self.multipliers[number] if len(self.multipliers) else self.start
            moves.append(np.clip(old + step * excess * (frames[-1] > 0), self.low, self.high) - old)
            for index, moments in added.items() if moves[-1].any() else ():
                span, column = spans[index], self.model.streams[index].first_column
                components, weights = terms.components[span], terms.weights[span] * moves[-1][terms.side[span]]
                squares = moments.squares.reshape(len(moments.sums), -1)
                add_at(moments.counts, components, weights)
                add_moments(observations, column, terms.frames[span], components, weights, moments.sums, squares)
        self.frames = np.reshape(frames, (-1, 2))
        if not len(self.multipliers):
            self.multipliers = np.tile(self.start, (len(frames), 1))
        return np.reshape(moves, (-1, 2)), added

    def value(self) -> float:
        """Less the regulariser's value at the old means, which is 0 unless I-smoothing backs off to other means."""
        value = float((self.multipliers * self.margins * self.frames).sum())
        for index, moments in self.totals.items():
            pull = _pull(self.model.streams[index], moments)
            value -= float((_norms(self.model.streams[index], pull, pull) / moments.counts).sum()) / 2
        return value

    def advance(self, moves: Floats, added: ByStream) -> float:
        """Takes the share of a proposal that maximises the dual, and returns it. The dual is concave where every
        Gaussian's count is positive, and minus infinity elsewhere."""
        linear, columns = float((moves * self.margins * self.frames).sum()), []
        for index, moments in self.totals.items():
            stream = self.model.streams[index]
            pull, more = _pull(stream, moments), _pull(stream, added[index])
            products = (_norms(stream, *pair) for pair in ((pull, pull), (pull, more), (more, more)))
            columns.append(np.stack([moments.counts, added[index].counts, *products]))
        counts, more_counts, square, cross, more_square = np.concatenate(columns, axis=1)

        def rising(share: float) -> bool:
            count = counts + share * more_counts
            if count.min() <= 0:
                return False
            norm, growth = square + share * (2 * cross + share * more_square), cross + share * more_square
            return linear >= (growth / count - norm * more_counts / (2 * count**2)).sum()

        low, high = float(rising(1.0)), 1.0
        for _ in range(BISECTIONS if low < high else 0):
            middle = (low + high) / 2
            low, high = (middle, high) if rising(middle) else (low, middle)
        self.multipliers = self.multipliers + low * moves
        self.totals = {index: moments + added[index] * low for index, moments in self.totals.items()}
        return low


def _starting_moments(
    model: Model, statistics: Statistics, settings: GbwSettings, ebw: EbwSettings
) -> tuple[ByStream, dict[int, Floats]]:
    """The moments of eq. 4.18 under the starting multipliers, the regulariser's included; and D."""
    totals, smoothings = {}, {}
    for index, stream in enumerate(model.streams):
        if stream.kind != "discrete":
            reference, competitor, likelihood = side_moments(statistics, stream, index)
            net = reference * STARTS[settings.start][0] + competitor * STARTS[settings.start][1]
            smoothings[index] = np.full(len(net.counts), LEAST_SMOOTHING)
            if settings.regularise:
                net += i_smoothing(stream, likelihood, ebw)
                smoothings[index] = smoothing_constants(net, competitor.counts, stream, ebw)
            totals[index] = net + Moments.of_gaussians(stream.means, stream.variances) * smoothings[index]
    return totals, smoothings


def gbw_gaussians(
    model: Model,
    statistics: Statistics,
    read_terms: Callable[[], Iterable[UtteranceMoments]],
    settings: GbwSettings,
    ebw: EbwSettings,
) -> GbwSolution:
    """read_terms: gives the terms that the statistics are the sum of, in the same order on every call."""
    totals, smoothings = _starting_moments(model, statistics, settings, ebw)
    if not totals:
        raise InputError("generalised Baum-Welch updates Gaussians, and this model has none; use est-mmi")

    def terms() -> Iterable[UtteranceMoments]:
        return read_terms() if settings.whole_terms else map(UtteranceMoments.disputed, read_terms())

    if settings.target is None:
        margins, spread = _average_fall(model, _starting_moments(model, statistics, GbwSettings(), ebw)[0], terms())
    else:
        margins, spread = np.array([settings.target, -settings.target]), 1.0
    dual = _Dual(model, totals, margins, settings)
    step = 1 / (spread or 1.0)  # So that the first proposal moves a typical multiplier by 1.
    values: list[float] = []
    for _ in range(settings.iterations):
        proposal = dual.propose(terms(), step)
        values = values or [dual.value()]
        share = dual.advance(*proposal)
        step *= 2.0 if share == 1 else max(1.5 * share, 0.1)
        values.append(dual.value())

    streams = list(model.streams)
    for index, moments in dual.totals.items():
        stream = model.streams[index]
        net = moments - Moments.of_gaussians(stream.means, stream.variances) * smoothings[index]
        # Other multipliers than the first may need a greater D to keep the variances positive.
        smoothing = np.maximum(smoothings[index], 2 * least_smoothing(net, stream.means, stream.variances))
        streams[index] = smoothed_update(stream, net, smoothing)
    free = (np.minimum(dual.multipliers - dual.low, dual.high - dual.multipliers) > 0.01)[dual.frames > 0]
    return GbwSolution(tuple(streams), dual.multipliers, tuple(values), float(free.sum() / max(len(free), 1)))

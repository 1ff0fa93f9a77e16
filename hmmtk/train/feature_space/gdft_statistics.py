"""The E-step of GDFT, which also takes the one step in the dual that each pass has (Hsiao 2012, 5.3.3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.features.class_transforms import GdftTransform, stacked
from hmmtk.features.frame_classes import ClassBuffer
from hmmtk.io.records import require, require_array, require_finite
from hmmtk.models.scores import ComponentPosteriors
from hmmtk.train.accumulators import Setup, UtteranceStatistics
from hmmtk.train.criteria import StatePosteriors
from hmmtk.train.feature_space.transforms import BUFFER_BYTES, CONTEXT_SHARE, last_input, last_transform, trains_context
from hmmtk.train.row_transforms import frame_terms, natural_parameters, weighted_scatter


@dataclass(frozen=True)
class GdftMultipliers:
    """For each utterance, alpha - beta and the target C, of its reference and of its competitors."""

    utterances: tuple[str, ...]
    values: Floats  # (utterances, 2), from -1 to 1
    targets: Floats  # (utterances, 2) negative log-likelihoods

    def plus(self, other: "GdftMultipliers") -> "GdftMultipliers":
        values, targets = np.vstack([self.values, other.values]), np.vstack([self.targets, other.targets])
        return GdftMultipliers(self.utterances + other.utterances, values, targets)

    def check(self) -> None:
        require_finite(self.values, (len(self.utterances), 2), "multipliers")
        require_finite(self.targets, self.values.shape, "targets")
        require((np.abs(self.values) <= 1).all(), "size of the multipliers")


@dataclass(frozen=True)
class MapStatistics:
    """Eqs. 5.13 to 5.15 for several affine maps, or eqs. 5.33 and 5.34 for one projection, before regularising."""

    counts: Floats  # (maps,) Gamma
    competitor_counts: Floats  # (maps,)
    gradients: Floats  # (maps, dims, width): k - w G at the present map, which keeps its precision where k would not
    # (maps, dims + 1, pairs) lower triangles: each row's G, then the scatter of the frames that have a say. Summed in
    # float64 and stored in float32: they are nearly all of the file.
    grams: Floats

    @classmethod
    def zeros(cls, maps: int, dims: int, width: int) -> "MapStatistics":
        grams = np.zeros((maps, dims + 1, width * (width + 1) // 2))
        return cls(np.zeros(maps), np.zeros(maps), np.zeros((maps, dims, width)), grams)

    def unpacked(self, index: int) -> Floats:
        """(dims + 1, width, width)."""
        dims, width = self.gradients.shape[1:]
        lower, full = np.tri(width, dtype=bool), np.empty((dims + 1, width, width))
        full[:, lower] = full.transpose(0, 2, 1)[:, lower] = self.grams[index]
        return full

    def check(self) -> None:
        require_finite(self.gradients, (None, None, None), "GDFT's gradients")
        maps, dims, width = self.gradients.shape
        require_finite(self.counts, (maps,), "GDFT's counts")
        require_finite(self.competitor_counts, (maps,), "GDFT's counts")
        require_array(self.grams, np.float32, (maps, dims + 1, width * (width + 1) // 2), "GDFT's statistics")
        require(np.isfinite(self.grams).all(), "infinity in GDFT's statistics")


@dataclass(frozen=True)
class GdftStatistics:
    classes: MapStatistics
    projection: MapStatistics | None
    multipliers: GdftMultipliers


class _MapSums:
    def __init__(self, maps: int, dims: int, width: int) -> None:
        self.sums, self.buffer = MapStatistics.zeros(maps, dims, width), ClassBuffer()
        self.lower = np.tri(width, dtype=bool)

    def add(
        self, labels: Ints, inputs: Floats, gradient: Floats, precisions: Floats, counts: tuple[Floats, Floats]
    ) -> None:
        """counts: each frame's net count and its competitors' count."""
        (net, competing), sums = counts, self.sums
        sums.counts[:] += np.bincount(labels, net, len(sums.counts))
        sums.competitor_counts[:] += np.bincount(labels, competing, len(sums.counts))
        self.buffer.add(labels, inputs, gradient, np.column_stack([precisions, np.abs(net) + competing]))
        if self.buffer.size > BUFFER_BYTES:
            self._flush()

    def _flush(self) -> None:
        for label, (inputs, gradient, weights) in self.buffer.drain():
            self.sums.gradients[label] += gradient.T.astype(np.float64) @ inputs
            self.sums.grams[label] += weighted_scatter(inputs, weights)[:, self.lower]

    def result(self) -> MapStatistics:
        self._flush()
        sums = self.sums
        return MapStatistics(sums.counts, sums.competitor_counts, sums.gradients, sums.grams.astype(np.float32))


def dual_step(multipliers: Floats, costs: Floats, targets: Floats, rate: float) -> Floats:
    """Projected gradient ascent (eq. 5.19). costs: each Q under the transform that these multipliers gave."""
    return np.clip(multipliers + rate * (costs - targets), -1, 1)


def _log_likelihood(side: StatePosteriors | None, shares: tuple[ComponentPosteriors, ...]) -> float:
    return float(side.occupancy.weights @ shares[0].cell_scores) if side else 0.0


class GdftAccumulator:
    @dataclass(frozen=True)
    class Settings:
        start: Literal["ebw", "bw"] = "ebw"  # The first multipliers: 1 and -1, or 1 and 0.
        target: float = 1.0  # How far from its first Q each target lies, for each frame.
        dual_step: float = 0.5  # A multiplier's change for each unit of log-likelihood a frame that it is off target.
        context_share: float = CONTEXT_SHARE

        def __post_init__(self) -> None:
            if not (0 <= self.target < np.inf and 0 <= self.dual_step < np.inf and 0 <= self.context_share <= 1):
                raise ValueError("target and dual_step must not be negative, and context_share is from 0 to 1")

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.model, self.settings = setup.model, settings
        self.transform = transform = last_transform(setup.model, GdftTransform, "--also gdft")
        self.natural = natural_parameters(setup.model.streams[0])
        self.log_determinants = np.linalg.slogdet(transform.matrices[:, :, :-1])[1]
        self.classes = _MapSums(*transform.matrices.shape)
        self.projection = None if transform.projection is None else _MapSums(1, *transform.projection.shape)
        self.earlier: dict[str, tuple[Floats, Floats]] = {}
        self.present: dict[str, tuple[Floats, Floats]] = {}
        if setup.earlier and (found := setup.earlier.find(GdftMultipliers)):
            self.earlier = dict(zip(found.utterances, zip(found.values, found.targets, strict=True), strict=True))

    def _multipliers(self, evidence: UtteranceStatistics, labels: Ints) -> Floats:
        posteriors, name, settings = evidence.posteriors, evidence.example.name, self.settings
        likelihood = _log_likelihood(posteriors.likelihood or posteriors.reference, evidence.likelihood)
        lead = _log_likelihood(posteriors.reference, evidence.reference)
        lead -= _log_likelihood(posteriors.competitor, evidence.competitor)
        costs = -(np.array([likelihood, likelihood - lead]) + self.log_determinants[labels].sum())
        if name in self.earlier:
            values, targets = self.earlier[name]
            values = dual_step(values, costs, targets, settings.dual_step / len(labels))
        else:
            values = np.array([1.0, -1.0 if settings.start == "ebw" else 0.0])
            targets = costs + settings.target * len(labels) * np.array([-1, 1])
        if posteriors.competitor is None:
            values = np.array([1.0, 0.0])
        self.present[name] = values, targets
        return values

    def add(self, evidence: UtteranceStatistics) -> None:
        transform, observed = self.transform, evidence.example.scores.features
        inputs, (frames, dims) = last_input(self.model, evidence.example), observed.shape
        labels = transform.classes.best(inputs)
        ours, theirs = self._multipliers(evidence, labels)
        # A criterion's two sides may have had what they share cancelled. Only their difference is used, so the whole
        # of the competitors is the reference's plain posteriors less that difference.
        terms, competing = np.zeros((frames, 2 * dims)), np.zeros(frames)
        if ours + theirs:
            terms += (ours + theirs) * frame_terms(self.natural, evidence.likelihood[0], frames)
        if theirs:
            (reference,), (competitor,) = evidence.reference, evidence.competitor
            lead = frame_terms(self.natural, reference, frames) - frame_terms(self.natural, competitor, frames)
            terms -= theirs * lead
            competing = np.bincount(competitor.frames, competitor.weights, frames).astype(np.float64)
        precisions, counts = terms[:, :dims], (np.full(frames, ours + theirs), competing)
        gradient = terms[:, dims:] - precisions * observed
        if self.projection and trains_context(evidence.example.name, self.settings.context_share):
            neighbours = stacked(transform.mapped(inputs, labels), transform.offsets)
            self.projection.add(np.zeros(frames, int), neighbours, gradient, precisions, counts)
        else:
            self.classes.add(labels, stacked(inputs, (0,)), transform.before_projection(gradient), precisions, counts)

    def result(self) -> GdftStatistics:
        values, targets = np.array(list(self.present.values())).reshape(-1, 2, 2).transpose(1, 0, 2)
        projection = self.projection.result() if self.projection else None
        return GdftStatistics(self.classes.result(), projection, GdftMultipliers(tuple(self.present), values, targets))

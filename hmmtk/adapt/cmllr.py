"""Constrained MLLR: an affine map of a speaker's features (Hsiao 2012, 5.2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.features.linear import affine
from hmmtk.models.model import Model
from hmmtk.models.scores import Occupancy, cells
from hmmtk.models.stream import Stream
from hmmtk.train.row_transforms import RowStatistics, frame_terms, natural_parameters, weighted_scatter

PRIOR_GAUSSIANS = 2000
SAMPLED_SILENCE_WEIGHT = 0.4  # At most this, against 1 for a frame of speech.


@dataclass(frozen=True)
class CmllrSettings:
    prior_frames: float = 50.0  # Drawn from the model itself, so that little speech gives nearly the identity.
    silence_weight: float = 0.05
    max_frames: int = 20_000  # Of one speaker; more adds little.
    iterations: int = 2  # Of EM, on the first alignment.
    improvements: int = 1  # The same, on each later one.


def affine_statistics(features: Floats, terms: Floats, count: float) -> RowStatistics:
    """Hsiao 2012, eqs. 5.13 to 5.15. terms: from frame_terms."""
    extended, dims = np.column_stack([features, np.ones(len(features))]), terms.shape[1] // 2
    return RowStatistics(count, terms[:, dims:].T @ extended, weighted_scatter(extended, terms[:, :dims]))


def expected_statistics(streams: Sequence[Stream], frame_weights: Floats) -> RowStatistics:
    """Those of one frame drawn from the Gaussians, whose best transform is the identity.

    frame_weights: (distributions,). A stream's rows take the other streams' features as independent of its own.
    """
    drawn = []
    for stream in streams:
        weights = stream.per_component(stream.weights * np.repeat(frame_weights, stream.mixture_sizes))
        chosen = np.flatnonzero(weights)[:: len(weights) // PRIOR_GAUSSIANS + 1]
        drawn.append((chosen, weights[chosen] / weights[chosen].sum()))
    pairs = list(zip(streams, drawn, strict=True))
    centre = np.concatenate([shares @ stream.means[chosen] for stream, (chosen, shares) in pairs])
    square = np.concatenate([shares @ (it.means**2 + it.variances)[chosen] for it, (chosen, shares) in pairs])
    parts, diagonal = [], np.arange(len(centre))
    for stream, (chosen, shares) in pairs:
        means, variances = np.tile(centre, (len(chosen), 1)), np.tile(square - centre**2, (len(chosen), 1))
        own = slice(stream.first_column, stream.first_column + stream.dims)
        means[:, own], variances[:, own] = stream.means[chosen], stream.variances[chosen]
        terms = natural_parameters(stream)[chosen] * shares[:, None]
        parts.append(affine_statistics(means, terms, 1.0))
        parts[-1].gram[:, diagonal, diagonal] += terms[:, : stream.dims].T @ variances
    return RowStatistics(1.0, np.vstack([part.linear for part in parts]), np.vstack([part.gram for part in parts]))


class Cmllr:
    """Estimates speakers' transforms for one model, from any thread."""

    def __init__(self, model: Model, settings: CmllrSettings) -> None:
        self.model, self.unadapted, self.settings = model.canonical, model.unadapted, settings
        streams = self.model.streams
        columns = [stream.first_column + dim for stream in streams for dim in range(stream.dims)]
        if columns != list(range(model.dims)) or any(stream.kind != "diagonal" for stream in streams):
            raise InputError("CMLLR needs a model of diagonal Gaussians over all its features; train a continuous one")
        if not all(np.array_equal(getattr(streams[0], name), getattr(self.unadapted.streams[0], name))
                   for name in ("first_component", "pool")):  # fmt: skip
            self.unadapted = self.model  # The mixtures have been resized since, so its Gaussians are not ours.
        self.natural = [natural_parameters(stream) for stream in streams]
        self.frame_weights = np.where(model.unit_of_distribution == 0, settings.silence_weight, 1.0)
        self.prior = expected_statistics(streams, self.frame_weights) * max(settings.prior_frames, 1e-3)

    def _thinned(self, distributions: Ints, weights: Floats | None) -> tuple[Ints, Floats]:
        """The frames to count, and their weights. Silence counts for so little that a sample stands for it all."""
        weights = self.frame_weights[distributions] * (1.0 if weights is None else weights)
        silent = np.flatnonzero(self.model.unit_of_distribution[distributions] == 0)
        sample = silent[:: max(int(SAMPLED_SILENCE_WEIGHT / max(self.settings.silence_weight, 1e-3)), 1)]
        sample_weights = weights[sample] * len(silent) / max(len(sample), 1)
        weights[silent], weights[sample] = 0.0, sample_weights
        kept = np.flatnonzero(weights)
        return kept, weights[kept]

    def terms(
        self, features: Floats, distributions: Ints, transform: Floats | None, weights: Floats | None = None
    ) -> tuple[Floats, Floats, float]:
        """The frames that count, their `frame_terms`, and their total weight.

        features: projected, not adapted. distributions: (frames,) their alignment. weights: (frames,).
        With no transform yet, frames are shared among Gaussians by the unadapted model, which has the same ones.
        """
        kept, cell_weights = self._thinned(distributions, weights)
        features, distributions = features[kept], distributions[kept]
        seen = features if transform is None else affine(transform, features)
        scores = (self.unadapted if transform is None else self.model).scores(seen)
        frames, ordered, _ = cells(np.arange(len(features)), distributions)
        occupancy, parts = Occupancy(frames, ordered, cell_weights[frames]), []
        for index, natural in enumerate(self.natural):
            shares = scores.component_posteriors(occupancy, index, 1e-4)
            parts.append(frame_terms(natural, shares, len(features)))
        halves = [np.hsplit(part, 2)[half] for half in (0, 1) for part in parts]
        return features, np.hstack(halves), float(shares.weights.sum())

    def statistics(
        self, features: Floats, distributions: Ints, transform: Floats | None, weights: Floats | None = None
    ) -> RowStatistics:
        return affine_statistics(*self.terms(features, distributions, transform, weights))

    def gain(self, features: Floats, distributions: Ints, transform: Floats) -> float:
        """How much likelier the speech among these frames is with the transform than under the unadapted model."""
        frames = np.flatnonzero(self.model.unit_of_distribution[distributions]).astype(np.int32)
        cells = frames, distributions[frames].astype(np.int32)
        adapted = self.model.scores(affine(transform, features)).at(*cells).sum()
        volume = len(frames) * np.linalg.slogdet(transform[:, :-1])[1]
        return float(adapted + volume - self.unadapted.scores(features).at(*cells).sum())

    def solve(self, statistics: RowStatistics, start: Floats | None = None) -> Floats:
        return (statistics + self.prior).solve(start)

    def estimate(self, features: Sequence[Floats], alignments: Sequence[Ints], start: Floats | None = None) -> Floats:
        """A speaker's transform, from some utterances as for `statistics`."""
        if not sum(map(len, features)):
            return np.eye(*self.prior.linear.shape) if start is None else start
        joined, distributions = np.concatenate(features), np.concatenate(alignments)
        for _ in range(max(self.settings.iterations if start is None else self.settings.improvements, 1)):
            start = self.solve(self.statistics(joined, distributions, start), start)
        assert start is not None
        return start

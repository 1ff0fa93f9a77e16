"""The gradient of a discriminative criterion with respect to an fMMI or RDLT transform (Hsiao 2012, 2.3.3)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.class_transforms import RegionTransform
from hmmtk.features.frame_classes import ClassBuffer
from hmmtk.io.records import require, require_finite
from hmmtk.models.stream import Stream
from hmmtk.train.accumulators import Setup, UtteranceStatistics
from hmmtk.train.feature_space.transforms import BUFFER_BYTES, CONTEXT_SHARE, last_input, last_transform, trains_context
from hmmtk.train.ml import MlSettings
from hmmtk.train.row_transforms import frame_terms, natural_parameters
from hmmtk.train.statistics import Statistics
from hmmtk.train.update import Moments


@dataclass(frozen=True)
class SignedSums:
    """A gradient, p - n, and the sum of the sizes of its terms, p + n (eq. 2.68)."""

    gradient: Floats
    sizes: Floats

    def check(self) -> None:
        require_finite(self.gradient, self.gradient.shape, "a gradient")
        require_finite(self.sizes, self.gradient.shape, "a gradient")
        require((self.sizes >= 0).all(), "a gradient")


@dataclass(frozen=True)
class RegionStatistics:
    matrices: SignedSums
    expansion: SignedSums


def gaussian_derivatives(stream: Stream, net: Moments) -> tuple[Floats, Floats]:
    """Of the unscaled criterion, with respect to means and variances (eqs. 2.62 and 2.63)."""
    counts, means, variances = net.counts[:, None], stream.means, stream.variances
    scatter = net.squares - 2 * net.sums * means + counts * means**2
    return (net.sums - counts * means) / variances, (scatter / variances - counts) / (2 * variances)


def indirect_parameters(stream: Stream, statistics: Statistics) -> Floats:
    """Eq. 2.59, laid out as natural parameters are: a frame z that the reference gives to a Gaussian changes the
    criterion, through the next maximum-likelihood update of that Gaussian, at the rate (second half - first half z)."""
    assert statistics.competitor
    sides = statistics.reference, statistics.competitor, statistics.likelihood_counts
    reference, competitor, likelihood = (Moments.counted(stream, side.streams[0]) for side in sides)
    by_mean, by_variance = gaussian_derivatives(stream, reference - competitor)
    updated = likelihood.counts > MlSettings.min_count
    shares = (updated / np.maximum(likelihood.counts, 1e-300))[:, None]
    return shares * np.column_stack([-2 * by_variance, by_mean - 2 * by_variance * likelihood.gaussians()[0]])


class RegionAccumulator:
    @dataclass(frozen=True)
    class Settings:
        indirect: bool = True
        context_share: float = CONTEXT_SHARE

        def __post_init__(self) -> None:
            if not 0 <= self.context_share <= 1:
                raise ValueError("context_share is from 0 to 1")

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.model, self.scale = setup.model, 1 / setup.criterion.lm_weight
        self.transform = last_transform(setup.model, RegionTransform, "--also fmmi")
        if setup.criterion.name == "ml":
            raise InputError("--also fmmi needs competitors; give --criterion and --competitors")
        if settings.indirect and not (setup.earlier and setup.earlier.criterion == setup.criterion.name):
            raise InputError(
                "--also fmmi needs the statistics of a pass with the same model and criterion for its indirect "
                "derivative; give them as --earlier, or use --also fmmi:indirect=false"
            )
        stream = setup.model.streams[0]
        self.natural = natural_parameters(stream)
        self.indirect = indirect_parameters(stream, setup.earlier) if settings.indirect else None
        # An expansion has no gradient while the maps are zero, and RDLT's is fixed.
        self.context_share = settings.context_share if self.transform.spread and self.transform.matrices.any() else 0.0
        shapes = self.transform.matrices.shape, self.transform.expansion.shape
        self.sums = RegionStatistics(*(SignedSums(np.zeros(shape), np.zeros(shape)) for shape in shapes))
        self.buffer = ClassBuffer()

    def feature_gradient(self, evidence: UtteranceStatistics) -> Floats:
        """Eqs. 2.54 and 2.59: (frames, dims)."""
        observed = evidence.example.scores.features
        frames, dims = observed.shape
        terms = frame_terms(self.natural, evidence.reference[0], frames)
        terms -= frame_terms(self.natural, evidence.competitor[0], frames)
        if self.indirect is not None:
            terms += frame_terms(self.indirect, evidence.likelihood[0], frames)
        return (self.scale * (terms[:, dims:] - terms[:, :dims] * observed)).astype(np.float32)

    def add(self, evidence: UtteranceStatistics) -> None:
        transform, gradient = self.transform, self.feature_gradient(evidence)
        pieces = transform.offset_features(last_input(self.model, evidence.example))
        if trains_context(evidence.example.name, self.context_share):  # Eq. 2.53.
            outputs, sums = transform.block_outputs(pieces, len(gradient)), self.sums.expansion
            for total, form in ((sums.gradient, np.positive), (sums.sizes, np.abs)):
                total += np.einsum("fkdt,td->kfd", sliding_window_view(form(outputs), len(gradient), 0), form(gradient))
            return
        self.buffer.add(pieces.labels, transform.before_expansion(gradient)[pieces.frames], pieces.values)
        if self.buffer.size > BUFFER_BYTES:
            self.result()

    def result(self) -> RegionStatistics:
        for label, (gradient, values) in self.buffer.drain():  # Eq. 2.52.
            self.sums.matrices.gradient[label] += gradient.T @ values
            self.sums.matrices.sizes[label] += np.abs(gradient).T @ np.abs(values)
        return self.sums

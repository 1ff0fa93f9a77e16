"""Gaussian selection (Bocchieri 1993): clusters of a model's Gaussians, of which a frame needs only the nearest."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import sum_by
from hmmtk.features.vq import nearest_codewords, train_codebook
from hmmtk.models.model import Model
from hmmtk.models.scores import GaussianSelection
from hmmtk.train.row_transforms import diagonal_stream
from hmmtk.train.update import Moments

GAUSSIANS_PER_CLUSTER = 4  # The fewest, on average.


@dataclass(frozen=True)
class SelectionSettings:
    clusters: int = 128  # The most.
    kept: int = 8  # For each frame.


def with_selection(model: Model, settings: SelectionSettings) -> Model:
    """Cluster the means by k-means, in units of the average deviation, and fit a Gaussian to each cluster."""
    stream = diagonal_stream(model, "Gaussian selection")
    points = (stream.means / np.sqrt(stream.variances.mean(0))).astype(np.float32)
    size = max(1, min(settings.clusters, len(np.unique(points, axis=0)) // GAUSSIANS_PER_CLUSTER))
    used, cluster = np.unique(nearest_codewords(points, train_codebook(points, size)[0]), return_inverse=True)
    each = Moments.of_gaussians(stream.means, stream.variances)
    pooled = Moments(*(sum_by(cluster, part, len(used)) for part in (each.counts, each.sums, each.squares)))
    kept = max(1, min(settings.kept, len(used)))
    return replace(model, selection=GaussianSelection(*pooled.gaussians(), cluster.astype(np.int32), kept))

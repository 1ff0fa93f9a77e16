"""Copies of a model for two kinds of speaker, which are decoded in parallel (Normandin 1991, 5.4.4.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hmmtk.arrays import Floats, offsets_of, sum_by
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.training_set import TrainingSet, spread_sample

FRAMES_PER_SPEAKER = 3000
PRIOR_FRAMES = 10.0  # Of all speakers' mean, added to each speaker's mean of a unit.


def _repeated(stream: Stream, copies: int) -> Stream:
    """A codebook stays shared, as in the thesis; other pools are copied."""
    weights, pools = np.tile(stream.weights, copies), len(stream.first_component) - 1
    if pools == 1:
        return replace(stream, pool=np.tile(stream.pool, copies), weights=weights)
    return replace(
        stream,
        means=np.concatenate([stream.means] * copies),
        variances=np.concatenate([stream.variances] * copies),
        first_component=offsets_of(np.tile(np.diff(stream.first_component), copies)).astype(np.int32),
        pool=np.concatenate([stream.pool + copy * pools for copy in range(copies)]),
        weights=weights,
    )


def with_variants(model: Model, names: Sequence[str]) -> Model:
    def repeated(streams: Sequence[Stream]) -> tuple[Stream, ...]:
        return tuple(_repeated(stream, len(names)) for stream in streams)

    return replace(
        model,
        variants=tuple(names),
        streams=repeated(model.streams),
        unadapted_streams=repeated(model.unadapted_streams),
        canonical_streams=repeated(model.canonical_streams),
        selection=None,
    )


def voice_vectors(training: TrainingSet, names_of: Mapping[str, Sequence[str]]) -> Floats:
    """A row for each speaker: how far the speaker's mean of each unit lies from all speakers', in its deviations."""
    model, features = training.model, training.features
    e_step, units = EStep(model, Criterion(viterbi=True)), len(model.topology.units)
    moments = np.zeros((len(names_of), units, 1 + 2 * model.dims))
    for own, names in zip(moments, names_of.values(), strict=True):
        sample = spread_sample(names, features, FRAMES_PER_SPEAKER / max(sum(map(features.frames, names)), 1))
        for example in training.examples(sample):
            if aligned := e_step.reference(example):
                frames, emitted = example.scores.features, aligned[0].distribution
                rows = np.column_stack([np.ones(len(frames)), frames, frames**2])
                own += sum_by(model.unit_of_distribution[emitted[emitted >= 0]], rows, units)
    counts, sums, squares = np.split(moments[:, 1:], [1, 1 + model.dims], axis=2)  # Silence says nothing of a voice.
    totals = np.maximum(counts.sum(0), 1)
    means = sums.sum(0) / totals
    deviations = np.sqrt(np.maximum(squares.sum(0) / totals - means**2, 1e-6))
    offsets = (sums - counts * means) / (counts + PRIOR_FRAMES) / deviations
    return (offsets * np.sqrt(totals / totals.sum())).reshape(len(names_of), -1)


def two_clusters(vectors: Floats) -> list[bool]:
    """Each row's side of the mean along the direction of most variance. The first row's side is False."""
    projections = np.linalg.svd(vectors - vectors.mean(0), full_matrices=False)[0][:, 0]
    return ((projections > 0) != (projections[0] > 0)).tolist()

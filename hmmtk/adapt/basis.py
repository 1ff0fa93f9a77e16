"""CMLLR within a basis, for a speaker who says only a few words (Povey and Yao 2012).

The transform is the identity plus a weighted sum of the few directions in which training clips most wanted to move.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from hmmtk.adapt.cmllr import Cmllr
from hmmtk.arrays import Floats, Ints
from hmmtk.features.normalise import feature_columns
from hmmtk.features.speech import activity
from hmmtk.models.model import Model
from hmmtk.parallel import forked_map
from hmmtk.train.row_transforms import RowStatistics

DIRECTIONS = 100
DIRECTIONS_PER_FRAME = 0.2
CLIP_FRAMES = 400  # Longer training utterances are cut, to resemble what the basis is for.
STEPS, HALVINGS = 10, 10


def gradient(statistics: RowStatistics, matrix: Floats) -> Floats:
    """Of statistics.objective."""
    slope, dims = statistics.linear - np.einsum("dij,dj->di", statistics.gram, matrix), len(matrix)
    slope[:, :dims] += statistics.count * np.linalg.inv(matrix[:, :dims]).T
    return slope


def gradient_at_identity(features: Floats, terms: Floats, count: float) -> Floats:
    """The same from what Cmllr.terms gives, which saves the scatter matrices."""
    dims = features.shape[1]
    pulls = terms[:, dims:] - terms[:, :dims] * features
    return np.column_stack([pulls.T @ features + count * np.eye(dims), pulls.sum(0)])


def curvature(statistics: RowStatistics) -> Floats:
    """Minus the Hessian of that objective at the identity, for one frame: (dims * width, dims * width)."""
    dims, width = statistics.linear.shape
    hessian, (row, column) = np.zeros((dims, width, dims, width)), np.indices((dims, dims))
    hessian[np.arange(dims), :, np.arange(dims)] = statistics.gram / statistics.count
    hessian[row, column, column, row] += 1  # The log determinant's part.
    return hessian.reshape(dims * width, -1)


def principal_directions(gradients: Floats, hessian: Floats) -> Floats:
    """The directions that gain most likelihood over all clips, best first, each with a curvature of 1.

    gradients: (clips, size), each divided by the root of its frames.
    """
    steps = np.linalg.solve(hessian, gradients.T)
    gains, mixtures = np.linalg.eigh(gradients @ steps)
    best = np.flatnonzero(gains > 1e-9 * gains[-1])[::-1][:DIRECTIONS]
    return (steps @ (mixtures[:, best] / np.sqrt(gains[best]))).T


def _clips(model: Model, features: Floats, alignment: Ints) -> Iterator[tuple[Floats, Ints]]:
    """Parts of an utterance, projected and without pauses, as they would be with no other speech of their speaker."""
    front_end, detected = model.front_end, activity(features, model.front_end)
    core, heard = detected.core, ~detected.pauses | (model.pause_cost == 0)
    for part in np.array_split(np.arange(len(features)), int(heard.sum()) // CLIP_FRAMES + 1):
        if not (core[part] & heard[part]).any():
            continue
        clip = features[part]
        if front_end.kind != "external" and front_end.normalise != "none":
            statics = feature_columns(front_end.coefficients, front_end.delta_order, front_end.streams)[0]
            statics = statics if front_end.normalise_pitch else statics[: front_end.cepstra]
            clip[:, statics] -= clip[core[part]][:, statics].mean(0)
        yield model.project(clip)[heard[part]], alignment[part][heard[part]]


def estimate_basis(
    model: Model, cmllr: Cmllr, utterances: Iterable[tuple[Floats, Ints]], threads: int = 1
) -> Floats | None:
    """(directions, dims, dims + 1), from the front end's features with their alignments. None without any speech."""

    def of_clips(utterance: tuple[Floats, Ints]) -> list[Floats]:
        clips = (cmllr.terms(*clip, None) for clip in _clips(model, *utterance))
        return [gradient_at_identity(frames, terms, count).ravel() / np.sqrt(count) for frames, terms, count in clips]

    gradients = [each for own in forked_map(of_clips, list(utterances), threads) for each in own]
    if not gradients:
        return None
    directions = principal_directions(np.array(gradients), curvature(cmllr.prior))
    return directions.reshape(-1, *cmllr.prior.linear.shape).astype(np.float32)


def solve_in_basis(statistics: RowStatistics, basis: Floats, start: Floats | None = None) -> Floats | None:
    """The likeliest transform along as many directions as the frames warrant. None if that is none."""
    directions = basis[: int(DIRECTIONS_PER_FRAME * statistics.count)]
    if not len(directions):
        return None
    matrix = np.eye(*basis.shape[1:]) if start is None else start
    directions, value = directions.reshape(len(directions), -1).astype(np.float64), statistics.objective(matrix)
    for _ in range(STEPS):
        # The curvature along each direction is about the count, so this is nearly Newton's step.
        step = (directions @ gradient(statistics, matrix).ravel() @ directions).reshape(matrix.shape) / statistics.count
        for _ in range(HALVINGS):
            if (reached := statistics.objective(matrix + step)) >= value:
                matrix, value = matrix + step, reached
                break
            step /= 2
    return matrix


def estimate_in_basis(
    cmllr: Cmllr, basis: Floats, features: Sequence[Floats], alignments: Sequence[Ints]
) -> Floats | None:
    """A speaker's transform, as by Cmllr.estimate. None if there is next to no speech."""
    transform = None
    for _ in range(cmllr.settings.iterations if sum(map(len, features)) else 0):
        statistics = cmllr.statistics(np.concatenate(features), np.concatenate(alignments), transform)
        transform = solve_in_basis(statistics, basis, transform)
    return transform

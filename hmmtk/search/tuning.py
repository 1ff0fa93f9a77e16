"""Choosing the language weight and word penalty on lattices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.graphs.lattice import Lattice
from hmmtk.kernels.links import best_words_under
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.paths import best_links
from hmmtk.search.words import spelt

# Around the weights that made the lattices: multiples of its language weight, and additions to its penalty.
WEIGHT_FACTORS = 1.15 ** np.arange(-7, 8)
PENALTY_STEPS = np.array([-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4])
# Lattices flatter a higher weight most: they lack the paths that skip words, which a search would then find.
IS_FAR = ((WEIGHT_FACTORS < 1 / 1.6) | (WEIGHT_FACTORS > 1.2))[:, None] | (np.abs(PENALTY_STEPS) > 2)
FAR_DOUBT = 0.5  # Far weights must remove this many errors more than near ones, times the root of the errors.
FEWEST_TELLING = 10  # A smaller gain never calls for another search, if the weights are near.

Reference = Sequence[int] | Sequence[str]


@dataclass(frozen=True)
class Tuned:
    lm_weight: float
    word_penalty: float
    errors: int
    words: int
    smoothed_errors: float  # Averaged over nearby weights.
    untuned_errors: int  # Under the weights that made the lattices.
    is_far: bool  # Whether the lattices are likely to lack the best paths under the new weights.


def best_words(lattice: Lattice, lm_weight: float, word_penalty: float) -> list[int]:
    scores = lattice.scores(lm_weight, word_penalty)
    words = lattice.word[best_links(lattice.source, lattice.destination, scores, lattice.node_count)]
    return words[words > 0].tolist()


def smoothed(errors: Floats) -> Floats:
    """Each point of the grid averaged with its neighbours, so that a small dev set's accidents do not decide."""
    for _ in range(2):
        padded = np.pad(errors, ((1, 1), (0, 0)), "edge")
        errors = ((padded[:-2] + 2 * padded[1:-1] + padded[2:]) / 4).T
    return errors


def errors_on_grid(
    lattice: Lattice, reference: Reference, weights: Floats, penalties: Floats, names: Sequence[str] = ()
) -> Floats:
    """(weights, penalties) The best path's word errors. Most points share a path, so each is compared once."""
    nodes = lattice.node_count
    work, ways = np.empty((2, lattice.arc_count + nodes)), np.empty((2, nodes), np.int32)
    words = np.zeros((len(weights), len(penalties), nodes), np.int32)
    for weight, found in zip(weights, words, strict=True):
        arcs = lattice.source, lattice.destination, lattice.word, lattice.scores(weight)
        best_words_under(*arcs, penalties, work, ways, found)

    @cache
    def errors_of(backwards: bytes) -> int:
        heard = np.frombuffer(backwards, np.int32)
        path = heard[heard > 0][::-1].tolist()
        return edit_distance(reference, spelt(path, names) if names else path)

    errors = [errors_of(row.tobytes()) for row in words.reshape(-1, nodes)[:, : np.count_nonzero(words, 2).max()]]
    return np.reshape(errors, words.shape[:2])


def tune_weights(
    pairs: Iterable[tuple[Lattice | None, Reference]],
    lm_weight: float,
    word_penalty: float,
    near: bool = False,
    names: Sequence[str] = (),
) -> Tuned:
    """pairs: each utterance's lattice and the numbers of its true words. Ties go to the weights that are given.

    names: of the lattices' words. With these the true words are given as text, which subwords need.
    """
    weights, penalties = np.round(lm_weight * WEIGHT_FACTORS, 2 if lm_weight >= 1 else 6), word_penalty + PENALTY_STEPS
    errors, words = np.zeros((len(weights), len(penalties))), 0
    unheard = 0  # Kept apart: errors that no weight changes must not make the others look like noise.
    for lattice, reference in pairs:
        words += len(reference)
        if lattice is None:
            unheard += len(reference)
            continue
        errors += errors_on_grid(lattice, reference, weights, penalties, names)
    distance = np.abs(np.log(WEIGHT_FACTORS))[:, None] + np.abs(PENALTY_STEPS) / 2
    steady = smoothed(smoothed(errors))
    cost = steady + (0.1 + 0.1 * np.sqrt(steady.min())) * distance
    # The best of so many far points is often only the luckiest, and trying it takes another search.
    cost[IS_FAR] += np.inf if near else FAR_DOUBT * np.sqrt(steady.min() + 1)
    row, column = divmod(int(cost.argmin()), len(penalties))
    untuned = errors.flat[distance.argmin()]
    # Weights that were that bad also steered the search astray, so its lattices say little even of near ones.
    were_bad = not near and untuned - errors[row, column] > max(np.sqrt(untuned), FEWEST_TELLING)
    return Tuned(
        float(weights[row]),
        float(penalties[column]),
        int(errors[row, column]) + unheard,
        words,
        float(steady[row, column]) + unheard,
        int(untuned) + unheard,
        bool(IS_FAR[row, column] or were_bad),
    )

"""Choosing the language weight and word penalty on lattices."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import repeat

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


def trusted_errors(errors: Floats, words: Floats) -> Floats:
    """The sum of (speakers, weights, penalties) errors, in which speakers less accurate than the median count less.

    A speaker who is hardly recognised, or who said more than the transcript, pulls the weights towards hearing nothing.
    """
    accuracy = np.maximum(1 - errors.min((1, 2)) / np.maximum(words, 1), 0)
    if not (usual := np.median(accuracy)):
        return errors.sum(0)
    return np.tensordot(np.minimum(accuracy / usual, 1) ** 2, errors, 1)


def tune_weights(
    pairs: Iterable[tuple[Lattice | None, Reference]],
    lm_weight: float,
    word_penalty: float,
    near: bool = False,
    names: Sequence[str] = (),
    speakers: Iterable[str] | None = None,
) -> Tuned:
    """pairs: each utterance's lattice and the numbers of its true words. Ties go to the weights that are given.

    names: of the lattices' words. With these the true words are given as text, which subwords need.
    speakers: of the pairs. They change the choice, but the errors that are returned count everyone alike.
    """
    weights, penalties = np.round(lm_weight * WEIGHT_FACTORS, 2 if lm_weight >= 1 else 6), word_penalty + PENALTY_STEPS
    grids = defaultdict[str, Floats](lambda: np.zeros((len(weights), len(penalties))))
    said, words = Counter[str](), 0
    unheard = 0  # Kept apart: errors that no weight changes must not make the others look like noise.
    for (lattice, reference), speaker in zip(pairs, speakers or repeat(""), strict=False):
        words += len(reference)
        if lattice is None:
            unheard += len(reference)
            continue
        grids[speaker] += errors_on_grid(lattice, reference, weights, penalties, names)
        said[speaker] += len(reference)
    heard = list(grids) or [""]
    by_speaker = np.array([grids[each] for each in heard])
    errors, trusted = by_speaker.sum(0), trusted_errors(by_speaker, np.array([said[each] for each in heard], float))
    distance = np.abs(np.log(WEIGHT_FACTORS))[:, None] + np.abs(PENALTY_STEPS) / 2
    untuned = errors.flat[distance.argmin()]
    if own := trusted.flat[distance.argmin()]:  # Back to the scale of the errors, by which chance is judged.
        trusted = trusted * (untuned / own)
    steady = smoothed(smoothed(trusted))
    cost = steady + (0.1 + 0.1 * np.sqrt(steady.min())) * distance
    # The best of so many far points is often only the luckiest, and trying it takes another search.
    cost[IS_FAR] += np.inf if near else FAR_DOUBT * np.sqrt(steady.min() + 1)
    row, column = divmod(int(cost.argmin()), len(penalties))
    # Weights that were that bad also steered the search astray, so its lattices say little even of near ones.
    were_bad = not near and untuned - errors[row, column] > max(np.sqrt(untuned), FEWEST_TELLING)
    return Tuned(
        float(weights[row]),
        float(penalties[column]),
        int(errors[row, column]) + unheard,
        words,
        float(smoothed(smoothed(errors))[row, column]) + unheard,
        int(untuned) + unheard,
        bool(IS_FAR[row, column] or were_bad),
    )

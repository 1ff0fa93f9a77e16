"""How far to trust an error rate, and a difference between two. Utterances are taken to be independent."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmmtk.scoring.errors import ErrorCounts

RESAMPLES = 4000


@dataclass(frozen=True)
class Comparison:
    """The second system's error rate less the first's, in points, with its 95% interval and two-sided p-value."""

    difference: float
    low: float
    high: float
    p_value: float


def error_interval(errors: Mapping[str, ErrorCounts]) -> tuple[float, float]:
    """The 95% bootstrap interval of the error rate, in percent (Bisani and Ney 2004)."""
    return _bootstrap([(counts.errors, counts.words) for counts in errors.values()])


def compare_systems(first: Mapping[str, ErrorCounts], second: Mapping[str, ErrorCounts]) -> Comparison:
    """A paired bootstrap interval and a paired permutation test, from errors on the same utterances."""
    pairs = [(second[name].errors - counts.errors, counts.words) for name, counts in first.items()]
    changes, words = np.array(pairs).T
    # If the systems are alike, each utterance's change is as likely to have had the other sign.
    sizes, counts = np.unique(np.abs(changes), return_counts=True)
    positive = np.random.default_rng(0).binomial(counts, 0.5, (RESAMPLES, len(sizes)))
    as_extreme = np.count_nonzero(np.abs((2 * positive - counts) @ sizes) >= abs(changes.sum()))
    low, high = _bootstrap(pairs)
    return Comparison(float(100 * changes.sum() / max(words.sum(), 1)), low, high, (as_extreme + 1) / (RESAMPLES + 1))


def is_clearly_worse(
    errors: Mapping[str, ErrorCounts], baseline: Mapping[str, ErrorCounts], level: float = 0.05
) -> bool:
    """Whether there are more errors than chance explains. It is the one test of whether a difference is real."""
    comparison = compare_systems(baseline, errors)
    return comparison.difference > 0 and comparison.p_value < level


def _bootstrap(pairs: list[tuple[int, int]]) -> tuple[float, float]:
    """Resample (errors, words) pairs. Drawing a count for each distinct pair costs the same for any size of set."""
    kinds, counts = np.unique(np.array(pairs), axis=0, return_counts=True)
    draws = np.random.default_rng(0).multinomial(len(pairs), counts / len(pairs), RESAMPLES)
    errors, words = (draws @ kinds).T
    low, high = np.percentile(100 * errors / np.maximum(words, 1), [2.5, 97.5])
    return float(low), float(high)

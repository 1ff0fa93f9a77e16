"""Discriminative updates of probabilities: discrete outputs, mixture weights and transitions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.models.model import Model
from hmmtk.train.statistics import Statistics

GRADIENTS = ("exact", "weighted1", "weighted2", "merialdo", "modified-merialdo")


@dataclass(frozen=True)
class ProbabilitySettings:
    gradient: str = "merialdo"  # One of GRADIENTS, or `povey` for the update that has no constant.
    epsilon: float = 0.01  # D is the steepest descent times 1 + epsilon.
    d: float = 0.0  # And at least this.
    step: float = 1.0  # The new probabilities' weight against the old.
    # For `povey`: frames of the old probabilities that are added to both sides. Also an anchor's weight.
    prior: float = 10.0
    floor: float = 1e-5


def fading_step(number: int) -> float:
    """The weight of the new probabilities in this pass: 1, then a tenth less each time, down to a fifth."""
    return max(11 - number, 2) / 10


def _totals(values: Floats, group: Ints) -> Floats:
    return np.maximum(np.bincount(group, values), 1e-300)[group]


def gradient(form: str, probabilities: Floats, reference: Floats, competitor: Floats, group: Ints) -> Floats:
    """The five forms of Normandin 1991, 5.4.1. group: which distribution each probability is in."""
    net, both = reference - competitor, reference + competitor
    if form == "merialdo":  # Eq. 4.18
        return reference / _totals(reference, group) - competitor / _totals(competitor, group)
    if form == "modified-merialdo":
        return net / _totals(both, group)
    exact = net / np.maximum(probabilities, 1e-300)  # Eq. 4.13
    return {"exact": exact, "weighted1": exact * both, "weighted2": exact * both / _totals(both, group)}[form]


def growth_transform(probabilities: Floats, slopes: Floats, group: Ints, settings: ProbabilitySettings) -> Floats:
    """Normandin 1991, eq. 4.12, with the one constant D of eq. 4.17."""
    constant = max(-slopes.min() * (1 + settings.epsilon), settings.d, 1e-10)
    grown = probabilities * (slopes + constant)
    return grown / _totals(grown, group)


def povey_update(probabilities: Floats, reference: Floats, competitor: Floats, group: Ints, prior: float) -> Floats:
    """Maximises sum(reference log p - competitor p / old p) over each distribution, by fixed-point iteration."""
    reference = reference + (prior + 1e-10) * probabilities
    pressure = competitor / np.maximum(probabilities, 1e-300)
    highest = np.zeros(group.max() + 1)
    np.maximum.at(highest, group, pressure)
    for _ in range(50):
        probabilities = reference + (highest[group] - pressure) * probabilities
        probabilities /= _totals(probabilities, group)
    return probabilities


def updated_probabilities(
    old: Floats, reference: Floats, competitor: Floats, group: Ints, settings: ProbabilitySettings
) -> Floats:
    if settings.gradient == "povey":
        new = povey_update(old, reference, competitor, group, settings.prior)
    else:
        new = growth_transform(old, gradient(settings.gradient, old, reference, competitor, group), group, settings)
    new = np.maximum(settings.step * new + (1 - settings.step) * old, np.minimum(settings.floor, old))
    return new / _totals(new, group)


def updated_together(
    tables: Sequence[tuple[Floats, Floats, Floats, Ints]], settings: ProbabilitySettings, steps: int = 1
) -> list[Floats]:
    """Eq. 4.17 takes one D over all of a model's probabilities, so its codebooks and transitions are updated as one.

    tables: for each, the first four arguments of `updated_probabilities`.
    """
    values, reference, competitor, group = map(np.concatenate, zip(*tables, strict=True))
    sizes = [len(table[0]) for table in tables]
    first_groups = offsets_of(np.array([table[3].max() + 1 for table in tables]))[:-1]
    group = group + np.repeat(first_groups, sizes)
    for _ in range(steps):
        values = updated_probabilities(values, reference, competitor, group, settings)
    return np.split(values, np.cumsum(sizes)[:-1])


def anchored_probabilities(
    old: Floats, anchor: Floats, reference: Floats, competitor: Floats, group: Ints, prior: float
) -> Floats:
    """A Newton step in the logs, under a Gaussian prior of this precision about the anchor's logs.

    To raise one probability lowers the rest of its distribution, so each side also has a share of the other's total.
    The counts should be cancelled; their sum then stands for the curvature.
    """
    up, down = reference + old * _totals(competitor, group), competitor + old * _totals(reference, group)
    drift = np.log(np.maximum(old, 1e-300) / np.maximum(anchor, 1e-300))
    new = old * np.exp((up - down - prior * drift) / (up + down + prior + 1e-10))
    return new / _totals(new, group)


def with_anchored_weights(model: Model, anchor: Model, statistics: Statistics, settings: ProbabilitySettings) -> Model:
    """The model with new output probabilities or mixture weights, from the statistics of a model with the same ones."""
    assert statistics.competitor
    streams, sides = [], (statistics.reference.streams, statistics.competitor.streams)
    for stream, held, ours, theirs in zip(model.streams, anchor.streams, *sides, strict=True):
        evidence = ours.weights, theirs.weights, stream.distribution_of_weight
        new = anchored_probabilities(stream.weights, held.weights, *evidence, settings.prior)
        streams.append(replace(stream, weights=settings.step * new + (1 - settings.step) * stream.weights))
    return replace(model, streams=tuple(streams))

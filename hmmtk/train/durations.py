"""State durations as chains of tied states, which the ordinary trellis then searches.

A state with a self-loop becomes a chain of copies with the same output, of which only the last loops. A path that
leaves from copy d has stayed d frames, so the chances of leaving give any distribution of durations up to the
chain's length, with a geometric tail; and Baum-Welch's counts of the ways out are the histogram of durations.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.errors import InputError
from hmmtk.models.model import Model
from hmmtk.models.topology import MAX_NODES, Topology

SHAPES = ("histogram", "gamma", "laplace")
HORIZON = 500  # Frames of a parametric distribution that are summed.
LEAST_VARIANCE = 0.25
LEAST_CHANCE = 1e-3  # Of staying, of leaving, and of each way out.
PRIOR_VISITS = 2.0  # Of the geometric distribution, added to each bar of a histogram.


@dataclass(frozen=True)
class DurationSettings:
    shape: str = "histogram"
    duration_weight: float = 1.0  # Of log duration probabilities, against log output probabilities.
    transition_weight: float = 1.0  # Likewise of the choice among a state's ways out.


@dataclass(frozen=True)
class Chain:
    stays: Ints  # (copies,) the arcs to the next copy, and last the self-loop
    exits: Ints  # (copies, ways out)


def _leaving(topology: Topology, unit: int) -> dict[int, list[tuple[int, int, int]]]:
    """For each node, its arcs' numbers, destinations and outputs."""
    arcs: dict[int, list[tuple[int, int, int]]] = {}
    for arc in range(topology.first_arc[unit], topology.first_arc[unit + 1]):
        row = arc, int(topology.destination[arc]), int(topology.output[arc])
        arcs.setdefault(int(topology.source[arc]), []).append(row)
    return arcs


def with_chains(model: Model, length: int) -> Model:
    """The same model, in that every path has the same score, with chains in all units but silence."""
    topology, sizes = model.topology, []
    rows: list[tuple] = []
    for unit, name in enumerate(topology.units):
        leaving, before = _leaving(topology, unit), len(rows)
        copies = np.ones(max(leaving) + 2, int)
        for node, arcs in leaving.items():
            if unit and [to for _, to, _ in arcs].count(node) == 1 and len(arcs) > 1:
                copies[node] = length
        first = offsets_of(np.append(copies, np.ones(MAX_NODES, int)))
        if first[len(copies)] > MAX_NODES:
            raise InputError(f"unit {name}: chains of {length} give it over {MAX_NODES} nodes; make them shorter")
        for node, arcs in leaving.items():
            for copy in range(first[node], first[node + 1]):
                onward = min(copy + 1, first[node + 1] - 1)
                rows += [(copy, onward if to == node else first[to], output, arc) for arc, to, output in arcs]
        sizes.append(len(rows) - before)
    source, destination, output, origin = np.array(rows, np.int32).T.copy()
    chained = Topology(topology.units, offsets_of(np.array(sizes)).astype(np.int32), source, destination, output)
    return replace(model, topology=chained, transitions=model.transitions[origin])


def find_chains(topology: Topology) -> list[Chain]:
    """Each looping node, with the nodes before it that have the same arcs but lead on where it loops."""
    chains = []
    for unit in range(1, len(topology.units)):
        leaving = _leaving(topology, unit)
        for last, arcs in leaving.items():
            stay = [to == last for _, to, _ in arcs]
            first = last
            while stay.count(True) == 1 and len(arcs) > 1:
                if [row[1:] for row in leaving.get(first - 1, [])] != [
                    (first if to == last else to, output) for _, to, output in arcs
                ]:
                    break
                first -= 1
            if first < last:
                table = np.array([[row[0] for row in leaving[node]] for node in range(first, last + 1)])
                chains.append(Chain(table[:, stay.index(True)], table[:, np.logical_not(stay)]))
    return chains


def duration_moments(stayed: Floats, left: Floats) -> tuple[float, float]:
    """Mean and variance, from each copy's counts. Those who reach the last copy stay a geometric time there."""
    durations, extra = np.arange(1.0, len(left) + 1), stayed[-1] / max(left[-1], 1e-10)
    durations[-1] += extra
    mean = left @ durations / left.sum()
    return mean, (left @ (durations - mean) ** 2 + left[-1] * extra * (1 + extra)) / left.sum()


def parametric(shape: str, mean: float, variance: float) -> Floats:
    """The probabilities of 1 to HORIZON frames."""
    frames, variance = np.arange(1.0, HORIZON + 1), max(variance, LEAST_VARIANCE)
    if shape == "gamma":
        scores = (mean**2 / variance - 1) * np.log(frames) - mean / variance * frames
    else:
        scores = -math.sqrt(2 / variance) * np.abs(frames - mean)
    densities = np.exp(np.maximum(scores - scores.max(), -600))
    return densities / densities.sum()


def leaving_chances(stayed: Floats, left: Floats, shape: str) -> Floats:
    """For each copy, the chance of leaving from it, given that it was reached."""
    if shape == "histogram":
        geometric = left.sum() / (left + stayed).sum()
        return (left + PRIOR_VISITS * geometric) / (left + stayed + PRIOR_VISITS)
    probabilities, last = parametric(shape, *duration_moments(stayed, left)), len(left) - 1
    reached = probabilities[::-1].cumsum()[::-1]
    return np.append(probabilities[:last] / reached[:last], reached[last] / reached[last:].sum())


def with_durations(model: Model, chains: list[Chain], counts: Floats, settings: DurationSettings) -> Model:
    """counts: of the transitions. The weights go into the probabilities, which then need not sum to one."""
    transitions = model.transitions.copy()
    for chain in chains:
        stayed, exits = counts[chain.stays], counts[chain.exits]
        if exits.sum() < 1:
            continue
        chances = np.clip(leaving_chances(stayed, exits.sum(1), settings.shape), LEAST_CHANCE, 1 - LEAST_CHANCE)
        ways = np.maximum(exits.sum(0) / exits.sum(), LEAST_CHANCE)
        transitions[chain.stays] = (1 - chances) ** settings.duration_weight
        transitions[chain.exits] = np.outer(
            chances**settings.duration_weight, (ways / ways.sum()) ** settings.transition_weight
        )
    return replace(model, transitions=transitions)

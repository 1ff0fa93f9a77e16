"""Topologies, trees and lattices in Graphviz's DOT language."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.graphs.graph import SILENCE_WORD
from hmmtk.lattice.files import LatticeFile
from hmmtk.models.model import Model, load_model
from hmmtk.scoring.describe import question_at

LABEL_WIDTH = 28


def _quoted(*lines: object) -> str:
    """Names are the user's text. Graphviz reads backslashes, quotes and HTML entities in a label."""
    escapes = {ord("\\"): "\\\\", ord('"'): '\\"', ord("&"): "&amp;", **dict.fromkeys(range(32), " ")}
    return '"' + "\\n".join(str(line).translate(escapes) for line in lines) + '"'


def _digraph(settings: str, statements: Iterable[str]) -> Iterator[str]:
    yield "digraph {"
    yield f"  {settings}"
    yield from (f"  {statement}" for statement in statements)
    yield "}"


def _cluster(number: int, title: str, statements: Iterable[str]) -> Iterator[str]:
    yield f"subgraph cluster_{number} {{"
    yield f"  label={_quoted(title)}"
    yield from (f"  {statement}" for statement in statements)
    yield "}"


def _arcs_of(model: Model, unit: int) -> range:
    return range(model.topology.first_arc[unit], model.topology.first_arc[unit + 1])


def _hmm(model: Model, unit: int) -> Iterator[str]:
    topology, arcs = model.topology, _arcs_of(model, unit)
    nodes = sorted({*topology.source[arcs].tolist(), *topology.destination[arcs].tolist()})
    for node in nodes:
        yield f"u{unit}_{node} [label={node}{', shape=doublecircle' if node == nodes[-1] else ''}]"
    for arc in arcs:
        probability, output = f"{model.transitions[arc]:.2g}", topology.output[arc]
        looks = _quoted(f"output {output}", probability) if output >= 0 else f"{_quoted(probability)}, style=dashed"
        yield f"u{unit}_{topology.source[arc]} -> u{unit}_{topology.destination[arc]} [label={looks}]"


def _trees(model: Model, unit: int) -> Iterator[str]:
    tree = model.tree
    waiting = sorted(set(model.topology.output[_arcs_of(model, unit)].tolist()) - {-1})
    for output in waiting:
        yield f"u{unit}_output{output} [label={_quoted(f'output {output}')}, shape=plaintext]"
        yield f"u{unit}_output{output} -> u{unit}_{output}"
    seen = set(waiting)
    for node in waiting:
        if tree.column[node] < 0:
            yield f"u{unit}_{node} [label={_quoted(f'distribution {tree.yes[node]}')}, shape=ellipse]"
            continue
        yield f"u{unit}_{node} [label={_quoted(*textwrap.wrap(question_at(model, node), LABEL_WIDTH))}]"
        for answer, child in (("yes", int(tree.yes[node])), ("no", int(tree.no[node]))):
            yield f"u{unit}_{node} -> u{unit}_{child} [label={answer}]"
            if child not in seen:
                seen.add(child)
                waiting.append(child)


def _chosen_units(model: Model, names: Sequence[str]) -> list[int]:
    units = model.topology.units
    if unknown := [name for name in names if name not in units]:
        raise InputError(f"the model has no unit {unknown[0]!r}; show-info lists its units")
    return [number for number, unit in enumerate(units) if unit in names or not names]


def topology_dot(model: Model, units: Sequence[str] = ()) -> Iterator[str]:
    """These units' HMMs, or all. An arc has its output and probability; null arcs are dashed."""
    clusters = [_cluster(unit, model.topology.units[unit], _hmm(model, unit)) for unit in _chosen_units(model, units)]
    return _digraph("rankdir=LR; node [shape=circle]", (line for cluster in clusters for line in cluster))


def tree_dot(model: Model, units: Sequence[str] = ()) -> Iterator[str]:
    """The decision tree of each output of these units, or of all."""
    clusters = [_cluster(unit, model.topology.units[unit], _trees(model, unit)) for unit in _chosen_units(model, units)]
    return _digraph("node [shape=box]", (line for cluster in clusters for line in cluster))


def lattice_dot(lattices: LatticeFile, name: str) -> Iterator[str]:
    """A node has its time in seconds, and an arc its word and its acoustic and language scores."""
    if name not in lattices:
        raise InputError(f"{lattices.path}: it has no utterance {name!r}; show-info --full lists them")
    lattice, labels = lattices.word_lattice(name), lattices.described
    statements = [
        f"{node} [label={_quoted(f'{time * labels.frame_shift:.2f}')}]" for node, time in enumerate(lattice.time)
    ]
    for arc, word in enumerate(lattice.word.tolist()):
        scores = f"a={lattice.acoustic[arc]:.1f} l={lattice.language[arc] + lattice.weight[arc]:.1f}"
        looks = _quoted(labels.words[word], scores) if word > SILENCE_WORD else f"{_quoted(scores)}, style=dashed"
        statements.append(f"{lattice.source[arc]} -> {lattice.destination[arc]} [label={looks}]")
    return _digraph(f"rankdir=LR; label={_quoted(name)}", statements)


def file_dot(path: Path, part: str, names: Sequence[str] = ()) -> Iterator[str]:
    """part: topology, tree or lattice. names: of units, or of utterances, without which it is the first."""
    if part != "lattice":
        return (topology_dot if part == "topology" else tree_dot)(load_model(path), names)
    lattices = LatticeFile(path)
    graphs = [lattice_dot(lattices, name) for name in names or list(lattices)[:1]]
    return (line for graph in graphs for line in graph)

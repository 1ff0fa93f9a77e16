"""Any file of ours as text. Records are walked field by field, so new kinds need nothing here."""

import dataclasses
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.errors import InputError
from hmmtk.features.store import open_features
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.kinds import kind_of
from hmmtk.io.record_tables import Table
from hmmtk.io.records import load_record, open_archive, require
from hmmtk.models.model import Model
from hmmtk.models.tree import FINAL, INITIAL, INNER, POSITIONS
from hmmtk.train.statistics import Statistics

ITEMS_SHOWN = 8
TABLE_KINDS: dict[str, type] = {"Graph": Graph, "Lattice": Lattice}
POSITION_NAMES = {INNER: "inner", INITIAL: "initial", FINAL: "final", INITIAL | FINAL: "only"}


def _text(value: Any) -> str:
    """Names come from the file, so they are kept from steering the terminal."""
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() and text else json.dumps(text)


def _items(values: Any, full: bool) -> str:
    shown = " ".join(map(_text, values if full else values[:ITEMS_SHOWN]))
    return shown if full or len(values) <= ITEMS_SHOWN else f"{shown} ... ({len(values)} in all)"


def _array(array: np.ndarray, full: bool) -> Iterator[str]:
    head = f"{array.dtype} [{' x '.join(map(str, array.shape))}]"
    if not array.size:
        yield head
    elif full:
        yield head
        yield from (f"  {_items(row.tolist(), full)}" for row in array.reshape(-1, (array.shape or (1,))[-1]))
    else:
        yield f"{head}, from {_text(array.min().item())} to {_text(array.max().item())}"


def _value(value: Any, full: bool) -> Iterator[str]:
    """The first line goes beside the value's name."""
    if isinstance(value, np.ndarray):
        yield from _array(value, full)
    elif dataclasses.is_dataclass(value):
        yield type(value).__name__
        yield from _fields({field.name: getattr(value, field.name) for field in dataclasses.fields(value)}, full)
    elif isinstance(value, dict):
        yield ""
        yield from _fields(value, full)
    elif not isinstance(value, tuple | list):
        yield "none" if value is None else _text(value)
    elif all(isinstance(item, str | int | float) for item in value):
        yield _items(value, full) or "none"
    else:
        yield f"{len(value)} in all"
        yield from _fields(dict(enumerate(value if full else value[:ITEMS_SHOWN])), full)


def _fields(fields: dict[Any, Any], full: bool) -> Iterator[str]:
    for name, value in fields.items():
        lines = _value(value, full)
        yield f"  {_text(name)}: {next(lines)}".rstrip()
        yield from (f"  {line}" for line in lines)


def _model_summary(model: Model) -> Iterator[str]:
    topology, tree, front_end = model.topology, model.tree, model.front_end
    yield f"front end: {front_end.kind} at {front_end.sample_rate} Hz, dimension {front_end.dims}"
    if model.projection:
        yield f"projection: {2 * model.projection.context + 1} frames to dimension {model.dims}"
    yield f"units: {len(topology.units)} {'whole words' if model.whole_words else 'phones'}, silence included"
    yield f"  {_items(topology.units, True)}"
    yield f"context: {tree.left} left and {tree.right} right; {(tree.column >= 0).sum()} questions in the trees"
    yield f"distributions: {model.distribution_count}"
    for index, stream in enumerate(model.streams):
        parts, pools = "codewords" if stream.kind == "discrete" else "Gaussians", len(stream.first_component) - 1
        yield f"stream {index}: {len(stream.means)} {stream.kind} {parts} of dimension {stream.dims}, in {pools} pools"
    yield f"speaker-adaptive: {'yes' if model.is_adaptive else 'no'}"
    yield f"identity: {model.identity}; structure: {model.structure}"


def _question(model: Model, column: int) -> tuple[str, dict[int, str]]:
    """What a column of the context is, and the names of its values."""
    tree, units = model.tree, dict(enumerate(model.topology.units))
    if column == tree.position_column:
        return "the position", POSITION_NAMES
    if column < tree.position_column:
        return f"unit {column - tree.left:+d}", units
    placed = {
        number * POSITIONS + position: f"{unit}/{place}"
        for number, unit in units.items()
        for position, place in POSITION_NAMES.items()
    }
    return f"unit {column - tree.position_column - 1 - tree.left:+d}", placed


def question_at(model: Model, node: int) -> str:
    subject, names = _question(model, int(model.tree.column[node]))
    members = [name for value, name in names.items() if model.tree.members[node, value]]
    return f"is {subject} one of {_items(members, True)}?"


def _tree(model: Model, root: int) -> Iterator[str]:
    tree, waiting, seen = model.tree, [(root, 2, "")], set()
    while waiting:
        node, depth, answer = waiting.pop()
        column, start = int(tree.column[node]), "  " * depth + answer
        if column < 0:
            yield f"{start}distribution {tree.yes[node]}"
        elif node in seen:
            yield f"{start}as above"
        else:
            seen.add(node)
            yield start + question_at(model, node)
            waiting += [(int(tree.no[node]), depth + 1, "no: "), (int(tree.yes[node]), depth + 1, "yes: ")]


def _units(model: Model) -> Iterator[str]:
    topology = model.topology
    for unit, name in enumerate(topology.units):
        yield f"unit {_text(name)}"
        arcs = range(topology.first_arc[unit], topology.first_arc[unit + 1])
        for arc in arcs:
            emits = f"output {topology.output[arc]}" if topology.output[arc] >= 0 else "null"
            yield f"  {topology.source[arc]} -> {topology.destination[arc]}  {model.transitions[arc]:.4f}  {emits}"
        for output in sorted(set(topology.output[arcs].tolist()) - {-1}):
            yield f"  output {output}"
            yield from _tree(model, output)


def _table(path: Path, kind: str, full: bool) -> Iterator[str]:
    if kind not in TABLE_KINDS:
        yield from _unknown_table(path, full)
        return
    table: Table[Any] = Table(path, TABLE_KINDS[kind])
    names = list(table)
    yield f"Table of {len(names)} {kind}s"
    yield from _fields(table.labels, full)
    for name in names if full else names[:ITEMS_SHOWN]:
        record = table[name]
        yield f"{_text(name)}: {record.node_count} nodes, {record.arc_count} arcs"
        if full:
            yield from list(_value(record, full))[1:]
    if len(names) > ITEMS_SHOWN and not full:
        yield "..."


def _unknown_table(path: Path, full: bool) -> Iterator[str]:
    """As it is stored: each field of a chunk of records end to end."""
    with open_archive(path) as archive:
        members = [name.removesuffix(".npy") for name in archive.zip.namelist() if name != "header.npy"]
        names = [name for chunk in archive.header["chunks"] for name in chunk]
        content = {**archive.header["labels"], "names": names, **{name: archive.array(name) for name in members}}
    yield f"Table of {len(names)} {_text(archive.header['table'])}s"
    yield from _fields(content, full)


def _features(folder: Path, full: bool) -> Iterator[str]:
    features = open_features(folder)
    speakers = {features.speaker(name) for name in features}
    yield f"Features of {len(features)} utterances of {len(speakers)} speakers: {features.total_frames} frames"
    yield f"front end: {features.front_end.kind}, dimension {features.front_end.dims}"
    for name in features.names if full else features.names[:ITEMS_SHOWN]:
        yield from _fields({name: features[name]}, full)
    if len(features) > ITEMS_SHOWN and not full:
        yield "..."


def describe_file(path: Path, full: bool = False) -> Iterator[str]:
    """full: with every number, and a model's HMMs and trees."""
    if path.name == "feats.scp" or (path / "feats.scp").is_file():
        yield from _features(path if path.is_dir() else path.parent, full)
        return
    if path.is_file() and path.suffix != ".npz" and not zipfile.is_zipfile(path) and (kind := kind_of(path)):
        raise InputError(f"{path}: this is {kind}; name one of hmmtk's .npz files, or a feats.scp")
    if path.is_dir():
        raise InputError(f"{path}: a directory; name one of the .npz files in it")
    with open_archive(path) as archive:
        table = archive.header.get("table")
        require(table is None or isinstance(table, str), "kind of the table")
    if table:
        yield from _table(path, table, full)
        return
    record: Any = load_record(path, object)
    if isinstance(record, Model):
        yield from _model_summary(record)
        yield from _units(record) if full else ()
        yield ""
    elif isinstance(record, Statistics) and record.frames:
        yield f"objective per frame: {record.objective / record.frames:.4f}"
        yield ""
    yield from _value(record, full)

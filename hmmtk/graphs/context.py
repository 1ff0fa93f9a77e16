"""The compiler's second stage: every phone gets its neighbours, across word boundaries.

A new node is an old node, the units behind it, and the units that it promises will follow. So no arc is delayed,
and a word's arc still marks the frame at which the word ends. A run of units is a number whose lowest digit is the
nearest unit; silence, unit 0, lies beyond both ends.
"""

from dataclasses import replace

import numpy as np

from hmmtk.arrays import Ints, expand_ranges, offsets_of
from hmmtk.errors import InputError
from hmmtk.graphs.batch import Batch, arcs_of, joined
from hmmtk.graphs.graph import NONE
from hmmtk.models.tree import POSITIONS

MAX_ARCS = 30_000_000


def _require_room(size: int, limit: int = MAX_ARCS) -> None:
    if size > limit:
        raise InputError(
            f"the graph would have more than {MAX_ARCS:,} arcs with this model's context; decode with a narrower "
            "context first, and search its lattices with this model"
        )


class _Runs:
    """For each node, the runs of `width` units on the paths that arrive from the ends, along or against the arcs."""

    def __init__(self, source: Ints, destination: Ints, unit: Ints, ends: Ints, nodes: int, units: int, width: int):
        self.units, self.span, self.nodes = units, 1, nodes
        self._set(np.arange(nodes))
        phones, nulls = np.flatnonzero(unit >= 0), np.flatnonzero(unit < 0)
        for _ in range(width):
            arc, row = self.of(source[phones])
            runs = self.runs[row] * units + unit[phones[arc]]
            self.span *= units
            _require_room(self.span * nodes, 2**62)
            self._set(np.append(destination[phones[arc]] * self.span + runs, ends * self.span))
            size = 0
            while size < len(self.keys):
                size = len(self.keys)
                arc, row = self.of(source[nulls])
                self._set(np.append(self.keys, destination[nulls[arc]] * self.span + self.runs[row]))

    def _set(self, keys: Ints) -> None:
        keys = np.sort(keys)
        self.keys = keys[np.diff(keys, prepend=-1) > 0]
        self.runs = self.keys % self.span
        self.counts = np.bincount(self.keys // self.span, minlength=self.nodes)
        self.first = offsets_of(self.counts)

    def of(self, nodes: Ints) -> tuple[Ints, Ints]:
        _require_room(int(self.counts[nodes].sum()))
        return expand_ranges(self.first[nodes], self.counts[nodes])

    def index_after(self, nodes: Ints, runs: Ints, unit: Ints) -> Ints:
        """The place, among each node's runs, of a run extended by a unit (or by none)."""
        runs = np.where(unit >= 0, (runs * self.units + unit) % self.span, runs)
        return np.searchsorted(self.keys, nodes * self.span + runs) - self.first[nodes]


def add_context(phones: Batch, units: int, left: int, right: int, positions: bool = False) -> tuple[Batch, Ints]:
    """Returns a batch whose labels are rows of the table of contexts, and that table (see Tree).

    positions: whether neighbours are told apart by their word positions too.
    A null arc may have a phone as its transition. The phones before the arc then take that one to follow them.
    """
    units, labels_per_unit = (units * POSITIONS, 1) if positions else (units, POSITIONS)
    arcs, nodes = phones.arcs, len(phones.final)
    source, destination = arcs.source.astype(np.int64), arcs.destination.astype(np.int64)
    unit, finals = arcs.label.astype(np.int64) // labels_per_unit, np.flatnonzero(phones.final > -np.inf)
    behind = _Runs(source, destination, unit, phones.starts, nodes, units, left)
    foreseen = np.where(arcs.transition >= 0, arcs.transition // labels_per_unit, unit)
    ahead = _Runs(destination, source, foreseen, finals, nodes, units, right)
    sizes = behind.counts * ahead.counts
    first = offsets_of(sizes) + len(phones.starts)  # The new start nodes come first.

    def state(node: Ints, past: Ints | int, future: Ints | int) -> Ints:
        return first[node] + past * ahead.counts[node] + future

    copies = behind.counts[source] * ahead.counts[destination]
    _require_room(int(copies.sum()))
    _require_room(behind.span * ahead.span * units * POSITIONS, 2**62)
    arc, copy = expand_ranges(np.zeros(len(copies), np.int64), copies)
    source, destination, unit = source[arc], destination[arc], unit[arc]
    past, future = np.divmod(copy, ahead.counts[destination])
    past_run, future_run = behind.runs[behind.first[source] + past], ahead.runs[ahead.first[destination] + future]

    emits, label = unit >= 0, np.full(len(arc), NONE, np.int32)
    keys = (arcs.label[arc].astype(np.int64) * behind.span + past_run) * ahead.span + future_run
    keys, label[emits] = np.unique(keys[emits], return_inverse=True)
    centre, before, after = keys // (behind.span * ahead.span), keys // ahead.span % behind.span, keys % ahead.span
    columns = [before // units**k % units for k in reversed(range(left))] + [centre // labels_per_unit]
    columns += [after // units**k % units for k in range(right)]
    placed = columns if positions else []
    columns = [column * labels_per_unit // POSITIONS for column in columns] + [centre % POSITIONS] + placed

    expanded = replace(
        arcs[arc],
        source=state(source, past, ahead.index_after(source, future_run, foreseen[arc])).astype(np.int32),
        destination=state(destination, behind.index_after(destination, past_run, unit), future).astype(np.int32),
        label=label,
        transition=np.full(len(arc), NONE, np.int32),
    )
    graph, promise = expand_ranges(np.zeros(len(phones.starts), np.int64), ahead.counts[phones.starts])
    entries = arcs_of(graph, state(phones.starts[graph], 0, promise))
    final = np.full(first[-1], -np.inf, np.float32)
    node, past = expand_ranges(np.zeros(len(finals), np.int64), behind.counts[finals])
    final[state(finals[node], past, 0)] = phones.final[finals[node]]
    starts = np.arange(len(phones.starts))
    owner = np.append(starts, np.repeat(phones.owner, sizes))
    return Batch(joined([entries, expanded]), final, owner, starts), np.column_stack(columns)

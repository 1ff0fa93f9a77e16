"""Sphinx's list of triphones as our trees, which give the senone that pocketsphinx would in every context."""

from itertools import product

import numpy as np

from hmmtk import log
from hmmtk.arrays import Bools, Ints
from hmmtk.errors import InputError
from hmmtk.io.sphinx.definition import Definition
from hmmtk.models.tree import FINAL, INITIAL, POSITIONS, Tree

COLUMNS = 3, 0, 2  # Those of our contexts that hold the word position, the left phone and the right phone.
MOST_NODES = 500_000


def entries_in_context(definition: Definition, silence: int) -> Ints:
    """(phones, positions, left phones, right phones) The entry that serves. Sphinx numbers positions as we do.

    For a triphone that is not listed, pocketsphinx tries the other positions, then silence across the word's edges,
    and then the phone alone.
    """
    count = len(definition.phones)
    listed = np.full((count, POSITIONS, count, count), -1, np.int32)
    position, phone, left, right = definition.triphones.T
    listed[phone, position, left, right] = count + np.arange(len(phone))
    heard, silent = np.where(definition.is_filler, silence, np.arange(count)), np.full(count, silence)
    found = np.full_like(listed, -1)
    for own, apart in product(range(POSITIONS), (False, True)):
        lefts, rights = (silent if apart and own & edge else heard for edge in (INITIAL, FINAL))
        for tried in (own, *range(POSITIONS)):
            np.copyto(found[:, own], listed[:, tried][:, lefts[:, None], rights], where=found[:, own] < 0)
    return np.where(found < 0, np.arange(count)[:, None, None, None], found)


def _best_question(senones: Ints) -> tuple[int, Bools]:
    """The axis, and the values along it, that leave least doubt of the senone. senones: some contexts' own."""
    kinds, labels = np.unique(senones, return_inverse=True)
    labels, best = labels.reshape(senones.shape), (np.inf, 0, np.zeros(0, bool))
    for axis, size in enumerate(senones.shape):
        places = np.moveaxis(labels, axis, 0).reshape(size, -1) + len(kinds) * np.arange(size)[:, None]
        counts = np.bincount(places.ravel(), minlength=size * len(kinds)).reshape(size, -1).astype(float)
        # The values beside which a senone occurs, or mostly occurs; or else one value.
        questions = np.vstack([counts.T > 0, counts.max(0)[:, None] / 2 < counts.T, np.eye(size, dtype=bool)])
        questions = questions[~questions.all(1)]
        sides = np.stack([questions @ counts, ~questions @ counts])
        doubt = -(sides * np.log(np.maximum(sides, 1e-9) / sides.sum(2, keepdims=True))).sum((0, 2))
        if len(doubt) and doubt.min() < best[0]:
            best = doubt.min(), axis, questions[doubt.argmin()]
    return best[1:]


def grow_tree(senones: Ints, where: object) -> Tree:
    """senones: (outputs, positions, left units, right units)."""
    units = senones.shape[-1]
    column, yes = np.full(MOST_NODES, -1, np.int32), np.zeros(MOST_NODES, np.int32)
    members, count = np.zeros((MOST_NODES, max(units, POSITIONS)), bool), len(senones)
    for root in log.progress(range(len(senones)), len(senones), "state"):
        waiting = [(root, senones[root], [np.arange(size) for size in senones.shape[1:]])]
        while waiting:
            node, table, values = waiting.pop()
            if table.min() == table.max():
                yes[node] = table.max()
                continue
            if count + 2 > MOST_NODES:
                raise InputError(f"{where}: its triphones need over {MOST_NODES:,} tree nodes; import a smaller model")
            axis, chosen = _best_question(table)
            column[node], yes[node], members[node, values[axis][chosen]] = COLUMNS[axis], count, True
            for side in (chosen, ~chosen):
                narrowed = [*values[:axis], values[axis][side], *values[axis + 1 :]]
                waiting.append((count, table.compress(side, axis), narrowed))
                count += 1
    column, members, yes, width = column[:count], members[:count], yes[:count], int(count > len(senones))
    return Tree(width, width, column, members, yes, yes + (column >= 0))

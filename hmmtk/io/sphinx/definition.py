"""A Sphinx model's mdef, as text or binary: its phones, and the senones of each triphone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmtk.arrays import Bools, Ints
from hmmtk.errors import InputError
from hmmtk.io.sphinx.binary import BinaryFile
from hmmtk.io.text import composed

POSITION_LETTERS = "ibes"  # Inside a word, at its beginning, at its end, and alone.
BYTE_ORDERS = {b"BMDF": "<", b"FDMB": ">"}
MOST_PHONES, MOST_STATES = 160, 8
ENTRY = [("sequence", "i4"), ("matrix", "i4"), ("about", "u1", 4)]


@dataclass(frozen=True, eq=False)
class Definition:
    """An entry is a phone alone or, after all of those, a triphone."""

    phones: tuple[str, ...]
    is_filler: Bools  # (phones,) silence and noises
    triphones: Ints  # (triphones, 4) word position, phone, left phone, right phone
    matrices: Ints  # (entries,) of transitions
    senones: Ints  # (entries, states)
    senone_count: int


def _binary(file: BinaryFile) -> Definition:
    file.order, file.at = BYTE_ORDERS[file.content[:4]], 4
    file.require(file.integers(1)[0] <= 1, "a version after 1")
    file.counted_bytes()  # A description of the format.
    phones, entries, states, _, senones, _, sequences, _, tree_nodes, _ = file.integers(10)
    if not states:
        raise InputError(f"{file.path}: phones with different numbers of states are not supported")
    start, names = file.at, tuple(composed(file.until(b"\0").decode()) for _ in range(phones))
    file.at += (start - file.at) % 4
    file.array("i4", tree_nodes, 2)  # An index of the entries.
    table = file.array(ENTRY, entries)
    file.integers(1)
    of_entries = file.array("u2", sequences, states)[table["sequence"].astype(np.uint32)].astype(np.int64)
    about = table["about"].astype(np.int64)
    return Definition(names, about[:phones, 0] > 0, about[phones:], table["matrix"], of_entries, senones)


def _text(file: BinaryFile) -> Definition:
    lines = [fields for line in composed(file.content.decode()).split("\n") if (fields := line.split())]
    lines = [fields for fields in lines if not fields[0].startswith("#")]
    file.require(lines[0] == ["0.3"], "no version 0.3")
    counts, rows = {name: int(count) for count, name in lines[1:7]}, lines[7:]
    file.require(len(rows) == counts["n_base"] + counts["n_tri"], "another number of phones than it states")
    alone, in_context = rows[: counts["n_base"]], rows[counts["n_base"] :]
    number = {row[0]: index for index, row in enumerate(alone)}
    triphones = [(POSITION_LETTERS.index(row[3]), *(number[phone] for phone in row[:3])) for row in in_context]
    numbers = np.array([row[5:-1] for row in rows], np.int64)
    names, is_filler = tuple(row[0] for row in alone), np.array([row[4] == "filler" for row in alone])
    triphone_table = np.array(triphones, np.int64).reshape(-1, 4)
    return Definition(names, is_filler, triphone_table, numbers[:, 0], numbers[:, 1:], counts["n_tied_state"])


def read_definition(path: Path) -> Definition:
    file = BinaryFile(path)
    try:
        found = _binary(file) if file.content[:4] in BYTE_ORDERS else _text(file)
    except (LookupError, ValueError, OverflowError):
        file.require(False, "a phone, state or count that cannot be read")
    phones, (entries, states) = len(found.phones), found.senones.shape
    if phones > MOST_PHONES or states > MOST_STATES:
        raise InputError(f"{path}: more than {MOST_PHONES} phones, or {MOST_STATES} states in one, are not supported")
    file.require(0 < phones <= entries and states > 0, "no phones")
    file.require(len({name for name in found.phones if name.split() == [name]}) == phones, "the names of its phones")
    file.require((found.triphones < [len(POSITION_LETTERS), phones, phones, phones]).all(), "an unknown phone")
    file.require(0 <= found.senones.min() <= found.senones.max() < found.senone_count, "an unknown senone")
    return found

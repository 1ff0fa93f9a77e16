"""Discriminative training pass by pass, as in Hsiao 2012, figures 4.3 to 4.5."""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.text import read_lines
from hmmtk.scoring.error_views import columns


def _second_column(path: Path) -> list[str]:
    if not path.is_file():
        raise InputError(f"{path} does not exist; name a system that a discriminative step trained with --dev")
    rows = [(number, line.split()) for number, line in read_lines(path)][1:]
    for number, fields in rows:
        if len(fields) < 2:
            raise InputError(f"{path}, line {number}: expected a pass and its figure; correct the line")
    return [fields[1] for _, fields in rows]


def passes_table(systems: Sequence[Path]) -> list[str]:
    """Each row describes the models after that many updates. A pass measures the objective of the model that it starts
    from, so the last model has none."""
    figures = []
    for system in systems:
        errors, objectives = _second_column(system / "dev.tsv"), _second_column(system / "training.tsv")
        if len(errors) != len(objectives) + 1:
            raise InputError(
                f"{system}: dev was not decoded after each pass; use a system from train_discriminative.sh"
            )
        figures += [[system.name, "objective", *objectives], ["", "dev errors", *errors]]
    numbers = ["", "pass", *map(str, range(max(map(len, figures)) - 2))]
    return columns(list(zip_longest(numbers, *figures, fillvalue="-")))

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.discriminative.line_search import MOST_TRIES, halfway, has_fallen, is_update
from hmmtk.train.statistics import load_statistics


@tool("check-step model.npz mmi.npz updated.npz updated-mmi.npz shorter.npz")
@click.option(
    "--try",
    "attempt",
    type=click.IntRange(min=1),
    default=1,
    help=f"Which check of this update it is. If check {MOST_TRIES} fails too, print `undone` and write the old model.",
)
@click.argument("old_model", type=PATH)
@click.argument("old_stats", type=PATH)
@click.argument("new_model", type=PATH)
@click.argument("new_stats", type=PATH)
@click.argument("model_out", type=PATH)
def command(attempt: int, old_model: Path, old_stats: Path, new_model: Path, new_stats: Path, model_out: Path) -> None:
    """Halve an update that lowered the objective.

    Accumulate both models' statistics alike. If the objective fell, this prints `fell` and writes the model that is
    halfway between the two, which should be checked in its turn. Otherwise it prints and writes nothing.
    """
    old, new = load_model(old_model), load_model(new_model)
    if not is_update(old, new):
        raise InputError(f"{new_model}: it is no update of {old_model}; name a model that est-mmi made from that one")
    before, after = load_statistics([old_stats], old), load_statistics([new_stats], new)
    if before.criterion != after.criterion:
        raise InputError(f"{new_stats}: its criterion is not that of {old_stats}; accumulate them alike")
    log.info(f"before: {before.summary()}; after: {after.summary()}")
    if has_fallen(before, after):
        save_record(model_out, halfway(old, new) if attempt < MOST_TRIES else old)
        print("fell" if attempt < MOST_TRIES else "undone")

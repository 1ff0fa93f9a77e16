"""The tool dev-passes, which is for the discriminative steps and so is not in the list of tools."""

from pathlib import Path

import click

from hmmtk.cli.common import PATH, tool
from hmmtk.recipe.choosing import is_worth_rescoring, record_pass


@tool("hmmtk dev-passes search exp/lda feats/dev", "hmmtk dev-passes record exp/bmmi 2")
@click.argument("action", type=click.Choice(["search", "record"]))
@click.argument("system_dir", type=PATH)
@click.argument("value", metavar="(FEATS_DIR | PASS)")
def command(action: str, system_dir: Path, value: str) -> None:
    """Compare the passes of discriminative training on dev.

    `search` prints whether to decode dev after each pass or to rescore this system's lattices of it. `record` adds a
    pass to dev.tsv, prints its errors and, if it is the best so far, keeps its model as best.npz.
    """
    if action == "search":
        print("rescore" if is_worth_rescoring(system_dir / "decode_dev", Path(value)) else "decode")
    else:
        print(record_pass(system_dir, click.INT(value)))

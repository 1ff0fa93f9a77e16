from pathlib import Path

import click

from hmmtk.cli.common import PATH, tool
from hmmtk.scoring.describe import describe_file
from hmmtk.scoring.report.dot import file_dot


@tool(
    "show-info exp/tri/model.npz",
    "show-info --full stats.npz | less",
    "show-info --dot tree --only a exp/tri/model.npz | dot -Tsvg > tree.svg",
    "show-info --dot lattice test.npz | dot -Tsvg > lattice.svg",
)
@click.option("--full", is_flag=True, help="Print every number, and a model's HMMs and trees.")
@click.option(
    "--dot",
    type=click.Choice(["topology", "tree", "lattice"]),
    help="Print a model's HMMs or decision trees, or a word lattice, as a graph for Graphviz to draw.",
)
@click.option(
    "--only", multiple=True, metavar="NAME", help="With --dot: draw only this unit or utterance. May be repeated."
)
@click.argument("file", type=PATH)
def command(full: bool, dot: str | None, only: tuple[str, ...], file: Path) -> None:
    """Print a feats.scp, or any .npz file of hmmtk's: a model, statistics, graphs, lattices and the rest."""
    if (dot and full) or (only and not dot):
        raise click.UsageError("--only goes with --dot, and --full does not")
    for line in file_dot(file, dot, only) if dot else describe_file(file, full):
        print(line)

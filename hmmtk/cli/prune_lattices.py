from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.lattice import weight_options
from hmmtk.graphs.lattice import Lattice
from hmmtk.lattice.files import LatticeFile, write_lattices
from hmmtk.search.rescoring import prune_lattice


@tool("prune-lattices --beam 3 test.npz test-small.npz")
@click.option(
    "--beam",
    type=click.FloatRange(min=0),
    required=True,
    metavar="X",
    help="Keep paths that are up to this far behind the best, like decode's --lattice-beam.",
)
@weight_options
@click.argument("lattices", type=PATH)
@click.argument("lattices_out", type=PATH)
def command(beam: float, weights: dict[str, Any], lattices: Path, lattices_out: Path) -> None:
    """Keep the arcs of lattices that are on paths within a beam of the best."""
    if not beam >= 0:
        raise click.BadParameter("expected a number", param_hint="--beam")
    table, before, after = LatticeFile(lattices, **weights), [], []
    settings = replace(table.settings, lattice_beam=min(beam, table.settings.lattice_beam))

    def pruned() -> Iterator[tuple[str, Lattice]]:
        for name, lattice in table.items():
            before.append(lattice.arc_count)
            if kept := prune_lattice(lattice, lattice.scores(settings.lm_weight, settings.word_penalty), beam):
                after.append(kept.arc_count)
                yield name, kept

    write_lattices(lattices_out, pruned(), replace(table.described, search=settings))
    log.info(f"{len(after)} lattices; kept {sum(after)} of {sum(before)} arcs")

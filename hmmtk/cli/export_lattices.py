from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.lattice import weight_options
from hmmtk.io.atomic import together, write_lines
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.slf import slf_lines


@tool("export-lattices test.npz slf")
@weight_options
@click.argument("lattices", type=PATH)
@click.argument("out_dir", type=PATH)
def command(weights: dict[str, Any], lattices: Path, out_dir: Path) -> None:
    """Write word lattices in HTK's Standard Lattice Format, as OUT_DIR/UTTERANCE.slf."""
    table = LatticeFile(lattices, **weights)
    with together():
        for name in log.progress(table, len(table)):
            stem = "".join(quote(letter, safe="") if letter in "/\\%\0" else letter for letter in name)
            lattice, words = table.in_whole_words(table.word_lattice(name))
            write_lines(out_dir / f"{stem}.slf", slf_lines(name, lattice, replace(table.described, words=words)))
    log.info(f"{len(table)} lattices")

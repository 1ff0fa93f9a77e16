from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.lattice import (
    ctm_option,
    data_option,
    nbest_lines,
    nbest_option,
    output_option,
    put_lines,
    weight_options,
    write_word_times,
)
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.mbr import lattice_words
from hmmtk.search.words import intervals


@tool("decode-lattices --mbr --ctm words.ctm test.npz > hyp.txt", "decode-lattices --nbest 10 test.npz")
@click.option(
    "--mbr/--no-mbr",
    default=None,
    help="Choose the words with the fewest expected errors (minimum Bayes risk), not those of the best path.  "
    "[default: as they were decoded]",
)
@nbest_option
@weight_options
@output_option
@ctm_option
@data_option
@click.argument("lattices", type=PATH)
def command(
    mbr: bool | None,
    nbest: int | None,
    weights: dict[str, Any],
    output: Path | None,
    ctm: Path | None,
    data: Path | None,
    lattices: Path,
) -> None:
    """Print each lattice's best words, or its N best strings, as `id words...`.

    LATTICES is a file from decode --lattices, or a directory of them.
    """
    if nbest and (mbr or ctm):
        raise click.UsageError("--nbest cannot be used with --mbr or --ctm")
    table = LatticeFile(lattices, **weights)
    settings, labels, timed = table.settings if mbr is None else replace(table.settings, mbr=mbr), table.described, {}

    def lines() -> Iterator[str]:
        for name in log.progress(table, len(table)):
            if nbest:
                yield from nbest_lines(name, table[name], nbest, settings, labels.words)
                continue
            found = lattice_words(table.word_lattice(name) if ctm else table[name], settings, bool(ctm), labels.words)
            timed[name] = intervals(found, labels.words, labels.frame_shift, labels.frame_offset)
            yield " ".join([name, *(word.label for word in timed[name])])

    put_lines(lines(), output)
    if ctm:
        write_word_times(ctm, timed, data)
    log.info(f"{len(table)} lattices")

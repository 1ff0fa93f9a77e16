from collections.abc import Iterator
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.lattice import output_option, put_lines
from hmmtk.errors import InputError
from hmmtk.io.text import read_transcripts
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.oracle import oracle_words
from hmmtk.search.edit_distance import edit_distance


@tool("find-oracle dev.npz data/dev/text > oracle.txt", "score data/dev/text oracle.txt")
@output_option
@click.argument("lattices", type=PATH)
@click.argument("text", type=PATH)
def command(output: Path | None, lattices: Path, text: Path) -> None:
    """Print each lattice's words that are nearest to the transcript: the best that any rescoring could do.

    The closing log line has the oracle error rate.
    """
    table, transcripts = LatticeFile(lattices), read_transcripts(text)
    if not any(name in table for name in transcripts):
        raise InputError(f"{text}: none of its utterances is in {lattices}; give the text of the decoded data")
    errors = []

    def nearest(name: str) -> list[str]:
        lattice, words = table.in_whole_words(table[name])
        numbers = {words[word]: word for word in lattice.word.tolist() if word > 0}
        return [words[word] for word in oracle_words(lattice, [numbers.get(word, -1) for word in transcripts[name]])]

    def lines() -> Iterator[str]:
        for name in log.progress(sorted(transcripts), len(transcripts)):
            found = nearest(name) if name in table else []
            errors.append(edit_distance(transcripts[name], found))
            yield " ".join([name, *found])

    put_lines(lines(), output)
    total = sum(map(len, transcripts.values()))
    log.info(
        f"{len(errors)} utterances; oracle error {100 * sum(errors) / max(total, 1):.2f}% [ {sum(errors)} / {total} ]"
    )

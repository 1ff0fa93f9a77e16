from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.lattice import ctm_option, data_option, output_option, put_lines, write_word_times
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.mbr import minimum_risk_words
from hmmtk.models.topology import SILENCE
from hmmtk.search.words import intervals


@tool("combine-lattices exp/lda/decode_test/lattices exp/sat/decode_test/lattices > hyp.txt")
@output_option
@ctm_option
@data_option
@click.argument("lattices", type=PATH, nargs=-1, required=True)
def command(output: Path | None, ctm: Path | None, data: Path | None, lattices: tuple[Path, ...]) -> None:
    """Print the words with the fewest expected errors over several systems' lattices of the same speech.

    Each of LATTICES is one system's file or directory. The systems may differ in everything. Each has an equal say,
    under the weights that made its lattices.
    """
    tables = [LatticeFile(path) for path in lattices]
    shift = min(table.described.frame_shift for table in tables)
    offset = min(table.described.frame_offset for table in tables)
    names, timed = sorted(set().union(*tables)), {}

    def lines() -> Iterator[str]:
        for name in log.progress(names, len(names)):
            voters, scores, numbers = [], [], {SILENCE: 0}
            for table in tables:
                if name in table:
                    lattice, words = table.in_whole_words(table.word_lattice(name) if ctm else table[name])
                    own = lattice.word.tolist()
                    word = [numbers.setdefault(words[each], len(numbers)) if each > 0 else each for each in own]
                    time = np.rint(lattice.time * (table.described.frame_shift / shift)).astype(np.int32)
                    voters.append(replace(lattice, word=np.array(word, np.int32), time=time))
                    scores.append(lattice.scores(table.settings.lm_weight, table.settings.word_penalty))
            timed[name] = intervals(minimum_risk_words(voters, scores), list(numbers), shift, offset)
            yield " ".join([name, *(word.label for word in timed[name])])

    put_lines(lines(), output)
    if ctm:
        write_word_times(ctm, timed, data)
    lacking = sum(any(name not in table for table in tables) for name in names)
    log.info(f"{len(names)} utterances from {len(tables)} systems; {lacking} that some system lacks")

"""What the tools that read lattices share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import click

from hmmtk.cli.common import PATH
from hmmtk.cli.options.settings import settings_options
from hmmtk.errors import InputError
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.atomic import write_lines
from hmmtk.io.ctm import Interval, write_ctm
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import spelt

weight_options = settings_options(
    SearchSettings,
    "weights",
    overrides=True,
    lm_weight="The language model's weight. By default, the one that made the lattices.",
    word_penalty="Taken off the score for each word. By default, the one that made the lattices.",
)
output_option = click.option(
    "--output", type=PATH, help="Write the lines to this file, whole or not at all, and not to standard output."
)
ctm_option = click.option(
    "--ctm", type=PATH, help="Also write the words with their times and confidences to this file, in CTM format."
)
nbest_option = click.option(
    "--nbest", type=click.IntRange(min=1), metavar="N", help="Print the N best word strings, as `id-RANK words...`."
)
data_option = click.option(
    "--data",
    type=PATH,
    metavar="DATA_DIR",
    help="The decoded data directory, so that --ctm has times within whole recordings.",
)


def nbest_lines(
    name: str, lattice: Lattice | None, count: int, settings: SearchSettings, words: Sequence[str]
) -> list[str]:
    from hmmtk.lattice.nbest import ranked_hypotheses

    ranked = ranked_hypotheses(lattice, lattice.scores(settings.lm_weight, settings.word_penalty)) if lattice else ()
    strings: dict[tuple[str, ...], None] = {}  # Different subwords may spell the same words.
    for each in ranked:
        strings[spelt(each.words, words)] = None
        if len(strings) == count:
            break
    return [" ".join([f"{name}-{rank}", *own]) for rank, own in enumerate(strings or [()], 1)]


def put_lines(lines: Iterable[str], output: Path | None) -> None:
    if output:
        write_lines(output, lines)
    else:
        for line in lines:
            print(line)


def write_word_times(path: Path, utterances: Mapping[str, Sequence[Interval]], data_dir: Path | None) -> None:
    """A CTM file, by recording if a data directory says where the utterances are, and otherwise by utterance."""
    if not data_dir:
        write_ctm(path, utterances)
        return
    from hmmtk.io.datadir import read_data_dir

    data = read_data_dir(data_dir)
    places, recordings = data.utterances, dict[str, list[Interval]]()
    for name, words in utterances.items():
        if name not in places:
            raise InputError(f"{data_dir}: there is no utterance {name}; give the directory that was decoded")
        shift = places[name].start
        moved = (replace(word, start=word.start + shift, end=word.end + shift) for word in words)
        recordings.setdefault(places[name].recording, []).extend(moved)
    write_ctm(path, recordings, data.sides)

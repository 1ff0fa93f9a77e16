from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.features.store import original_name
from hmmtk.io.atomic import write_lines
from hmmtk.io.text import read_transcripts
from hmmtk.lattice.files import LatticeFile
from hmmtk.train.discriminative.near_misses import hardest, margin, near_misses


@tool("decode --lattices train.npz exp/discrete feats/train", "near-misses train.npz data/train/text chosen.txt")
@click.option(
    "--share",
    type=click.FloatRange(min=0),
    default=0.2,
    help="List utterances whose margin is under this share of the mean margin.",
)
@click.option(
    "--hardest",
    "part",
    type=click.FloatRange(0, 1),
    help="Instead of --share: list this share of the utterances, hardest first.",
)
@click.argument("lattices", type=PATH)
@click.argument("text", type=PATH)
@click.argument("list_out", type=PATH)
def command(share: float, lattices: Path, text: Path, list_out: Path, part: float | None = None) -> None:
    """List the utterances that are misrecognised or nearly so, for acc-stats --utterances.

    An utterance's margin is the lead of its best word string over its second, and at most the lattice beam.
    """
    table, transcripts = LatticeFile(lattices), read_transcripts(text)
    numbers = {word: number for number, word in enumerate(table.words)}
    said = {name: transcripts.get(name, transcripts.get(original_name(name))) for name in sorted(table)}
    margins = {
        name: margin(table[name], [numbers.get(word, -1) for word in words], table.settings)
        for name, words in said.items()
        if words is not None
    }
    if not margins:
        raise InputError(f"{lattices}: has no utterance of {text}; decode the set that the text belongs to")
    chosen = near_misses(margins, share) if part is None else hardest(margins, part)
    wrong = list(margins.values()).count(None)
    write_lines(list_out, chosen)
    log.info(f"{wrong} misrecognised and {len(chosen) - wrong} near misses among {len(margins)} utterances")

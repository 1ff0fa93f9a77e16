from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.data import encoding_option
from hmmtk.data.g2p import DEFAULT_ORDER, MAX_ORDER, train_g2p
from hmmtk.errors import InputError
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.records import save_record


@tool("g2p-train lexicon.txt g2p.npz")
@click.argument("lexicon_file", type=PATH, metavar="LEXICON")
@click.argument("model_file", type=PATH, metavar="MODEL")
@click.option(
    "--order",
    type=click.IntRange(1, MAX_ORDER),
    default=DEFAULT_ORDER,
    help="How many letters of context the rules use, with the letter itself. Lower it for a regular spelling.",
)
@encoding_option
def command(lexicon_file: Path, model_file: Path, order: int) -> None:
    """Learn letter-to-sound rules from a lexicon."""
    lexicon = read_lexicon(lexicon_file)
    try:
        model = train_g2p(lexicon, order)
    except InputError as error:
        raise InputError(f"{lexicon_file}: {error}") from None
    save_record(model_file, model)
    log.info(f"learnt {len(model.letters) - 1} ways to say a letter from {len(lexicon.entries)} words")

import re
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.data import describe_data, require_distinct, sittings_option
from hmmtk.data.split import by_sitting, hold_out, select
from hmmtk.io.datadir import read_data_dir, write_data_dir


@tool("split-data data/all data/train data/dev")
@click.argument("data_dir", type=PATH)
@click.argument("rest_dir", type=PATH)
@click.argument("held_dir", type=PATH)
@click.option(
    "--fraction",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.1,
    help="The share of the utterances to hold out. Raise it if the held-out set is too small to tune on.",
)
@click.option(
    "--max-utterances",
    type=click.IntRange(min=1),
    default=500,
    help="Hold out at most about this many, whatever --fraction says.",
)
@click.option(
    "--share-speakers", is_flag=True, help="Hold out a part of every speaker. Use it if the system is only for them."
)
@click.option("--seed", default=0, help="The seed of the random choice: change it for another split.")
@sittings_option
def command(
    data_dir: Path,
    rest_dir: Path,
    held_dir: Path,
    fraction: float,
    max_utterances: int,
    share_speakers: bool,
    seed: int,
    sittings: re.Pattern[str] | None,
) -> None:
    """Hold a dev or test set out of a data directory.

    Whole speakers are held out where there are enough of them, and otherwise a share of each speaker's utterances.
    """
    require_distinct(data_dir, rest_dir, held_dir)
    data = read_data_dir(data_dir)
    count = round(min(max_utterances, fraction * len(data.utterances)))
    rest, held = hold_out(data, count, not share_speakers, seed)
    if sittings:  # After the split, so that no held-out speaker has another sitting in the rest.
        data = by_sitting(data, sittings)
        rest, held = select(data, rest.utterances), select(data, held.utterances)
    write_data_dir(rest_dir, rest)
    write_data_dir(held_dir, held)
    log.info(f"held out {describe_data(held)}, leaving {describe_data(rest)}")

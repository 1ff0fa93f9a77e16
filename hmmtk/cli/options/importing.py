"""The options of the tools that read a corpus as people keep it."""

import click

from hmmtk.cli.options.data import parse_pattern
from hmmtk.cli.options.settings import record_parameters
from hmmtk.data.importing import ImportSettings
from hmmtk.data.sources.channels import channel_named
from hmmtk.data.sources.tables import COLUMNS
from hmmtk.data.sources.transcripts import TIME_UNITS


def parse_columns(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, str]:
    columns = {role: heading for role, _, heading in (value.partition("=") for value in values)}
    if not (columns.keys() <= COLUMNS.keys() and all(columns.values())):
        raise click.BadParameter(f"expected ROLE=HEADING or ROLE=NUMBER, where ROLE is one of {', '.join(COLUMNS)}")
    return columns


def parse_channels(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> dict[str, int | None]:
    channels = {}
    for name, _, side in (value.rpartition("=") for value in values):
        channels[name] = int(side) if side.isdecimal() and len(side) < 4 else channel_named(side)
        if channels[name] is None and side != "mix":
            raise click.BadParameter("expected a number from 0, left, right or mix, perhaps after a name, as in Ana=0")
    return channels


import_options = record_parameters(
    ImportSettings,
    "import_settings",
    click.option("--suffix", metavar="ENDING", help="Take only transcripts whose names end so, such as .trans.txt."),
    click.option(
        "--tier",
        "tiers",
        multiple=True,
        metavar="NAME",
        help="A tier that holds the transcript, if the wrong ones are chosen; * and ? are wild. May be repeated.",
    ),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="ROLE=HEADING",
        callback=parse_columns,
        help=f"The heading or number of a table's column for one of: {', '.join(COLUMNS)}. May be repeated.",
    ),
    click.option(
        "--speaker-pattern",
        metavar="REGEX",
        callback=parse_pattern,
        help="The speaker is what this, or its first group, matches in the audio's path below the corpus's folder, "
        "such as '^[^_]+'.",
    ),
    click.option(
        "--channel",
        "channels",
        multiple=True,
        metavar="[NAME=]N",
        callback=parse_channels,
        help="The channel of a speaker or tier, or of all: a number from 0, left, right or mix. May be repeated. "
        "By default a speaker who is clearly louder on one channel is given it.",
    ),
    click.option(
        "--time-unit",
        type=click.Choice(list(TIME_UNITS)),
        help="The unit of times in label files and tables; htk is 100 ns. By default, the one that fits the audio.",
    ),
    click.option(
        "--keep-intervals",
        is_flag=True,
        help="Make each label an utterance. By default, labels of single words are joined into phrases, and those "
        "such as sil are taken for silence.",
    ),
)

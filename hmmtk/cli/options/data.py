"""What the tools that prepare data share."""

import os
import re
from pathlib import Path

import click

from hmmtk.cli.common import PATH
from hmmtk.errors import InputError
from hmmtk.io.datadir import DataDir
from hmmtk.io.text import ENCODING_VARIABLE, read_transcripts


def _state_encoding(context: click.Context, option: click.Parameter, name: str | None) -> None:
    if name is None:
        return
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise click.BadParameter("expected the name of an encoding, such as cp1252, cp1251 or gbk") from None
    before = os.environ.get(ENCODING_VARIABLE, "")
    os.environ[ENCODING_VARIABLE] = name
    context.call_on_close(lambda: os.environ.update({ENCODING_VARIABLE: before}))


encoding_option = click.option(
    "--encoding",
    metavar="NAME",
    callback=_state_encoding,
    expose_value=False,
    help=f"The encoding of text that is not Unicode, if the guess is wrong. {ENCODING_VARIABLE} sets it too.",
)


digraphs_option = click.option(
    "--digraphs",
    type=PATH,
    metavar="FILE",
    help="Groups of letters that are one phone, such as `kp mb ngb`, or lines such as `x = k s`.",
)


def parse_pattern(context: click.Context, option: click.Parameter, value: str | None) -> re.Pattern[str] | None:
    try:
        return None if value is None else re.compile(value)
    except re.error as error:
        raise click.BadParameter(f"not a regular expression: {error}") from None


sittings_option = click.option(
    "--sittings",
    metavar="REGEX",
    callback=parse_pattern,
    help="In what is written, make each sitting of a speaker a speaker, to adapt to its room and microphone. The "
    "sitting is what this, or its first group, matches in a recording's id, such as '[0-9]{4}-[0-9-]+' for a date.",
)


def require_distinct(*folders: Path) -> None:
    """Refuse to write one data directory over another that the same tool reads or writes."""
    places = [os.path.realpath(folder) for folder in folders]
    for index, folder in enumerate(folders):
        if places[index] in places[:index]:
            raise InputError(
                f"{folder}: writing here would overwrite {folders[places.index(places[index])]}; name another directory"
            )


def transcripts_of(source: Path) -> dict[str, tuple[str, ...]]:
    """The transcripts in a text file, or in that of a data directory."""
    return read_transcripts(source / "text" if source.is_dir() else source)


def describe_data(data: DataDir) -> str:
    speakers = {row.speaker for row in data.utterances.values()}
    return f"{len(data.utterances)} utterances of {len(speakers)} speakers"

"""Options that stand for the fields of a settings record, so that each default is stated once."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

from hmmtk.cli.common import PATH, given

Command = Callable[..., None]


def settings_options(
    kind: Any, name: str, prefix: str = "", overrides: bool = False, **fields: str | tuple[str, Sequence[str]]
) -> Callable[[Command], Command]:
    """An option for each field named, with this help and perhaps these choices. The command gets one record, as
    `name`; or with `overrides` a dict of the options that were given, for defaults that come from a file."""
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**arguments: Any) -> None:
            values = given(**{field: arguments.pop(f"{name}_{field}") for field in fields})
            command(**arguments, **{name: values if overrides else kind(**values)})

        for field, described in reversed(fields.items()):
            text, choices = (described, None) if isinstance(described, str) else described
            default, flag = defaults[field], (prefix + field).replace("_", "-")
            kind_of_value = float if default is None else type(default)  # None follows the data.
            kinds = {int: click.IntRange(min=0), float: float if "penalty" in field else click.FloatRange(min=0)}
            click.option(
                f"--{flag}/--no-{flag}" if isinstance(default, bool) else f"--{flag}",
                f"{name}_{field}",
                type=click.Choice(choices) if choices else kinds.get(kind_of_value, kind_of_value),
                default=None if overrides else default,
                metavar=None if choices or isinstance(default, bool) else "N" if type(default) is int else "X",
                help=text,
            )(gather)
        return gather

    return decorate


transforms_option = click.option(
    "--transforms",
    type=PATH,
    help="Speakers' CMLLR (fMLLR) transforms from adapt-speakers, a file or a directory of them, to apply to the "
    "features of a speaker-adaptive model.",
)
curve_option = click.option(
    "--curve",
    type=PATH,
    metavar="TSV",
    help="Add a line with this pass's objective to this table, from which make-report draws the training curve.",
)
statistics_arguments = click.argument("stats", type=PATH, nargs=-1, required=True)
most_skipped_option = click.option(
    "--most-skipped",
    type=click.FloatRange(0, 1),
    default=0.25,
    help="Fail if more than this share of the utterances could not be aligned. Raise it only if you know that many "
    "transcripts are wrong.",
)


reuse_alignments_option = click.option(
    "--reuse-alignments",
    "reused",
    type=PATH,
    metavar="DIR",
    help="Take the alignments that acc-stats --save-alignments wrote in place of a search, which is several times "
    "quicker. An utterance that has none is searched.",
)

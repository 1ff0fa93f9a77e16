"""Options that stand for the fields of a settings record, so that each default is stated once."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import click

from hmmtk.cli.common import PATH, given

Command = Callable[..., None]


def record_parameters(kind: Any, name: str, *parameters: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Options and arguments that are named as the fields of a record. The command gets that record, as `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gather(**arguments: Any) -> None:
            values = {it.name: arguments.pop(it.name) for it in dataclasses.fields(kind) if it.name in arguments}
            command(**arguments, **{name: kind(**values)})

        for add in reversed(parameters):
            add(gather)
        return gather

    return decorate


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
            kinds = {
                int: click.IntRange(min=0),
                float: float if field.endswith(("penalty", "threshold")) else click.FloatRange(min=0),
            }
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
    "--transforms", type=PATH, help="For a speaker-adaptive model: the file or directory that adapt-speakers wrote."
)
statistics_arguments = click.argument("stats", type=PATH, nargs=-1, required=True)

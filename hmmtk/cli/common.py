"""What the tools' command lines share."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hmmtk import __version__
from hmmtk.io.pipes import pipes_allowed
from hmmtk.parallel import available_cores

# A missing input is bad input (exit 1), not bad usage (exit 2), so click does not check paths.
PATH = click.Path(path_type=Path, readable=False)


class OmissibleArgument(click.Argument):
    """A first argument, a directory, that can be left out when options stand in for its content."""

    def __init__(self, names: list[str], replaced_by: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.replaced_by = replaced_by


def show_version(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        print(f"hmmtk {__version__}")
        context.exit()


class Tool(click.Command):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        flag = {"is_flag": True, "is_eager": True, "expose_value": False}
        self.params.append(
            click.Option(["--version"], callback=show_version, help="Show hmmtk's version and exit.", **flag)
        )

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        positional = [each for each in self.params if isinstance(each, click.Argument)]
        if positional and isinstance(first := positional[0], OmissibleArgument):
            values = self.make_parser(ctx).parse_args(list(args))[0]
            words = [values.pop(each.name or "", None) for each in positional]
            words = [word for each in words for word in (each if isinstance(each, tuple) else [each])]
            words = [word for word in words if isinstance(word, str)]
            too_few = len(words) < sum(each.required for each in positional)
            if first.replaced_by in values and (
                too_few or (os.path.isfile(words[0]) and words[0] not in values.values())
            ):
                args = [os.devnull, *args]
        return super().parse_args(ctx, args)


def tool(*examples: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a function a tool whose --help ends with working examples."""
    return click.command(
        cls=Tool,
        epilog="\b\nExample:\n" + "\n".join(f"  {example}" for example in examples),
        context_settings={
            "help_option_names": ["-h", "--help"],
            "show_default": True,
            "max_content_width": 100,
        },
    )


def parse_job(context: click.Context, option: click.Parameter, value: str) -> tuple[int, int]:
    job, _, jobs = value.partition("/")
    if not (job.isdecimal() and jobs.isdecimal() and 1 <= int(job) <= int(jobs)):
        raise click.BadParameter("expected J/N with J from 1 to N, such as 2/4")
    return int(job), int(jobs)


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set, to override a settings record's defaults."""
    return {name: value for name, value in options.items() if value is not None}


job_option = click.option(
    "--job",
    default="1/1",
    metavar="J/N",
    callback=parse_job,
    help="Do share J of N equal shares of the speech. Run all N to spread the work over processes or machines.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(min=1),
    default=available_cores,
    show_default="the cores available",
    envvar="HMMTK_THREADS",
    help="Threads to use; lower it when several jobs share a machine. HMMTK_THREADS also sets it.",
)
pipes_option = click.option(
    "--pipes/--no-pipes",
    envvar="HMMTK_PIPES",
    callback=lambda context, option, allowed: context.with_resource(pipes_allowed(allowed)),
    expose_value=False,
    help="Run the commands in wav.scp (entries that end in |). Only for files that you trust.",
)

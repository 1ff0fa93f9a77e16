"""What the tools' command lines share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from hmmtk.parallel import available_cores

# A missing input is bad input (exit 1), not bad usage (exit 2), so click does not check paths.
PATH = click.Path(path_type=Path, readable=False)


def tool(*examples: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a function a tool whose --help ends with working examples."""
    return click.command(
        epilog="\b\nExample:\n" + "\n".join(f"  {example}" for example in examples),
        context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100},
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
    "--job", default="1/1", metavar="J/N", callback=parse_job, help="Do share J of N equal shares of the speech."
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(min=1),
    default=available_cores,
    show_default="the cores available",
    envvar="HMMTK_THREADS",
    help="Threads to use. HMMTK_THREADS also sets it.",
)
no_pipes_option = click.option(
    "--no-pipes", is_flag=True, envvar="HMMTK_NO_PIPES", help="Refuse wav.scp entries that run a command."
)

"""The tool drive-recipe, which utils/recipe.sh starts and so is not in the list of tools."""

import os
import signal
import sys
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.main import FIRST_ENVIRONMENT
from hmmtk.io.refusals import allow_outputs
from hmmtk.recipe.driver import Driver


@tool("hmmtk drive-recipe work '' mono,tri false false -- bash run.sh --nj 2")
@click.argument("work", type=PATH)
@click.argument("asked")
@click.argument("defaults")
@click.argument("only_list", type=bool)
@click.argument("is_dry", type=bool)
@click.argument("words", nargs=-1, required=True)
def command(work: Path, asked: str, defaults: str, only_list: bool, is_dry: bool, words: tuple[str, ...]) -> None:
    """Run a recipe's script, and tell it which of its blocks to enter and which of its stages to make."""
    log.program = os.path.basename(words[1])
    allow_outputs(work := work.resolve())
    driver = Driver(words, work, FIRST_ENVIRONMENT)
    status = driver.run(asked.replace(",", " ").split(), defaults.replace(",", " ").split(), only_list, is_dry)
    if -status in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # A calling script stops only if we die of it.
        signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    sys.exit(status if status >= 0 else 128 - status)

"""`hmmtk run`, whose name is too common a word for a program of its own."""

import os
import signal

import click

from hmmtk.cli.common import tool
from hmmtk.cli.new_recipe import find_recipe, scripts_dir, toolkit_root


@tool("hmmtk run template --train data/train --test data/test", "hmmtk run an4 --help")
@click.argument("recipe")
@click.argument("options", nargs=-1, type=click.Path(readable=False), metavar="[OPTION]...")
def command(recipe: str, options: tuple[str, ...]) -> None:
    """Run a recipe without copying it.

    RECIPE is template, for your own data, or another of egs/. It writes in work/RECIPE, unless given --work.
    """
    script = find_recipe(recipe) / "run.sh"
    if not (toolkit_root() / "bin/hmmtk").exists():
        os.environ["PATH"] = f"{scripts_dir()}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):  # By Python, and so by all that it starts.
        signal.signal(ignored, signal.SIG_DFL)
    os.execvp("bash", ["bash", str(script), "--work", os.path.join("work", recipe), *options])


command.allow_interspersed_args = False  # All that follows RECIPE is the recipe's, --help included.

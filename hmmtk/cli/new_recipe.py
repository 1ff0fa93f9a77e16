import os
import shlex
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path

import click

import hmmtk
from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError

PATH_SH = """\
# shellcheck shell=bash disable=SC1091
# Finds hmmtk: sets HMMTK_ROOT and puts the tools, steps and utils on the PATH. Change these paths if hmmtk moves.
{lines}
"""
COPIED = ("*.sh", "*.md", "*.py", "Makefile", "conf", "local", "pipeline")


def toolkit_root() -> Path:
    """The directory that holds steps, utils, conf and egs: inside the package once it is installed."""
    package = Path(hmmtk.__file__).resolve().parent
    return package / "share" if (package / "share").is_dir() else package.parent


def find_recipe(name: str) -> Path:
    known = {script.parent.name: script.parent for script in toolkit_root().glob("egs/*/run.sh")}
    if name not in known:
        raise click.BadParameter(f"choose from {', '.join(sorted(known))}", param_hint="RECIPE")
    return known[name]


def scripts_dir() -> Path:
    """Where pip put the tools: beside the script that is running, or else where this Python's scripts go."""
    script = Path(sys.argv[0]).resolve()
    return script.parent if script.name in ("hmmtk", "new-recipe") else Path(sysconfig.get_path("scripts"))


def path_sh(root: Path) -> str:
    lines = [f". {shlex.quote(str(root / 'utils/path.sh'))}"]
    if not (root / "bin/hmmtk").exists():
        lines.insert(0, f"export PATH={shlex.quote(str(scripts_dir()))}:$PATH")
    return PATH_SH.format(lines="\n".join(lines))


def copy_recipe(source: Path, target: Path) -> None:
    """Copy the contents but not the modes, which may be those of a read-only install."""
    entries = [entry for pattern in COPIED for entry in source.glob(pattern)]
    for path in (path for entry in entries for path in (entry, *entry.rglob("*")) if path.is_file()):
        copy = target / path.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
        if os.access(path, os.X_OK):
            mode = copy.stat().st_mode
            copy.chmod(mode | (mode & 0o444) >> 2)


@tool("new-recipe template mine", "mine/run.sh --help", "new-recipe examples examples")
@click.argument("recipe")
@click.argument("out_dir", type=PATH)
def command(recipe: str, out_dir: Path) -> None:
    """Copy a recipe into a directory of your own, to run and change.

    RECIPE is template, for your own data, or the name of a corpus's recipe, such as tidigits. The name examples gives
    the manual's example programs.
    """
    source = toolkit_root() / recipe if recipe == "examples" else find_recipe(recipe)
    out_dir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out_dir) as scratch:
        copy_recipe(source, Path(scratch))
        Path(scratch, "path.sh").write_text(path_sh(toolkit_root()), "utf-8", "surrogateescape")
        names = sorted(os.listdir(scratch), key=lambda name: name == "run.sh")  # It runs only once it is whole.
        if taken := [name for name in names if os.path.lexists(out_dir / name)]:
            raise InputError(f"{out_dir / taken[-1]}: this would be replaced; choose another directory")
        for name in names:
            Path(scratch, name).rename(out_dir / name)
    script = out_dir / "run.sh"
    log.info(f"wrote {script}; its --help says what it needs" if script.name in names else f"wrote {out_dir}")

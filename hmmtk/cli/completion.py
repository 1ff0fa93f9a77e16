"""Tab completion, by click. Its script runs the program being completed, with the variable below set."""

import shutil
from pathlib import Path

import click
from click.shell_completion import BashComplete, FishComplete, ZshComplete, shell_complete

from hmmtk.cli.tools import GROUPS, find_command, tool_names

VARIABLE = "_HMMTK_COMPLETE"
SHELLS = {"bash": BashComplete, "zsh": ZshComplete, "fish": FishComplete}


class Tools(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(name for names in GROUPS.values() for name in names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return find_command(cmd_name)


def script(shell: str) -> str:
    """Covers the tools that the PATH finds beside hmmtk, so that Tab never runs another program of the same name."""
    folder = Path(shutil.which("hmmtk") or "").parent
    names = ["hmmtk", *(name for name in tool_names() if shutil.which(name) == str(folder / name))]
    scripts = (SHELLS[shell](Tools(), {}, name, VARIABLE) for name in names)
    return "\n".join(each.source_template % each.source_vars() for each in scripts)  # source() starts a bash for each.


def complete(program: str, instruction: str) -> int:
    return shell_complete(find_command(program) or Tools(), {}, program, VARIABLE, instruction)

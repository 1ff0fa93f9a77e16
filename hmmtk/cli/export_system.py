"""The tool export-system."""

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.system import system_argument
from hmmtk.system.directory import SystemFiles
from hmmtk.system.exporting import export_system


@tool("export-system exp/sat to-share", "export-system --grammar commands.jsgf exp/sat commands")
@system_argument("lexicon", "lm", "grammar")
@click.argument("out_dir", type=PATH)
def command(system: SystemFiles, out_dir: Path) -> None:
    """Copy a system to hand on, with only what decode and align need.

    The copy has no logs, training files, speakers' names or paths of your machine. It does have the lexicon and the
    language model, whose words and phrases come from your text. A --grammar takes the language model's place.
    """
    export_system(system, out_dir)
    size = sum(path.stat().st_size for path in out_dir.rglob("*") if path.is_file())
    log.info(f"wrote {out_dir}, {size / 1e6:.1f} MB")

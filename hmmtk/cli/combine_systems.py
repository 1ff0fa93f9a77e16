from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.system.combining import combine_systems


@tool(
    "combine-systems exp/sat exp/sat_deltas exp/sat_coarse exp/vote",
    "combine-systems --fine-model exp/quinphones/model.npz exp/lda exp/quin",
)
@click.option(
    "--tuned",
    is_flag=True,
    help="Keep the graph and decoding weights even when adding --mllr or a second pass, and fail if there are none.",
)
@click.option("--mllr", is_flag=True, help="Adapt the means to each speaker. It helps with a minute of each or more.")
@click.option("--fine-model", type=PATH, help="An acoustic model for a second pass, if it is too large for the first.")
@click.option(
    "--fine-lm", type=PATH, metavar="ARPA", help="A language model for a second pass, if it is too large for the first."
)
@click.argument("systems", type=PATH, nargs=-1, required=True, metavar="SYSTEM_DIR...")
@click.argument("out_dir", type=PATH)
def command(
    tuned: bool, mllr: bool, fine_model: Path | None, fine_lm: Path | None, systems: tuple[Path, ...], out_dir: Path
) -> None:
    """Make one system out of several that vote, or add a second pass to one system.

    Systems that vote must be tuned and have the same front end. OUT_DIR/chosen lists them. One system alone is copied.
    """
    combine_systems(systems, out_dir, tuned, mllr, fine_model, fine_lm)
    log.info(f"wrote {out_dir} from {', '.join(system.name for system in systems)}")

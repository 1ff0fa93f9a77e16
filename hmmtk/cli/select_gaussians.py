from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.selection import SelectionSettings, with_selection


@tool("select-gaussians exp/lda/model.npz quick.npz", "decode --model quick.npz exp/lda data/test")
@click.option(
    "--clusters",
    type=click.IntRange(1, 4096),
    default=SelectionSettings.clusters,
    help="The most clusters. Raise it, with --kept, for a large model.",
)
@click.option(
    "--kept",
    type=click.IntRange(min=1),
    default=SelectionSettings.kept,
    help="How many clusters score each frame. Raise it if errors rise.",
)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("model_out", type=PATH)
def command(clusters: int, kept: int, model_path: Path, model_out: Path) -> None:
    """Speed up a trained model: cluster its Gaussians, so that each frame is scored only by the nearest clusters."""
    model = with_selection(load_model(model_path), SelectionSettings(clusters, kept))
    save_record(model_out, model)
    assert model.selection
    log.info(f"{len(model.selection.cluster)} Gaussians in {len(model.selection.means)} clusters")

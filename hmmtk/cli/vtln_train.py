from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.vtln import VtlnSettings, train_warp_estimator
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model


@tool("vtln-train exp/tri/model.npz data/train warped.npz")
@click.option(
    "--gaussians",
    type=click.IntRange(1, 4096),
    default=VtlnSettings.gaussians,
    help="The most Gaussians in the mixture that picks a warp. Fewer are quicker.",
)
@click.option(
    "--widest",
    type=click.FloatRange(0.01, 0.5),
    default=VtlnSettings.widest,
    help="The furthest that a warp factor may be from 1. Raise it for adults and children together.",
)
@threads_option
@pipes_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("data_dir", type=PATH)
@click.argument("model_out", type=PATH)
def command(gaussians: int, widest: float, threads: int, model_path: Path, data_dir: Path, model_out: Path) -> None:
    """Teach a model to choose speakers' vocal tract length warps (VTLN), from untranscribed audio.

    The new model takes only warped features. Make them with vtln-warps and compute-feats --warps, and train it on them.
    """
    if not widest > 0:
        raise click.UsageError("--widest must be a number")
    model, data, settings = load_model(model_path), read_data_dir(data_dir), VtlnSettings(gaussians, widest)
    estimator = train_warp_estimator(data, model.front_end, settings, threads)
    save_record(model_out, replace(model, front_end=replace(model.front_end, warped=True), warp_estimator=estimator))
    log.info(f"{len(estimator.mixture.means)} Gaussians choose among {len(estimator.candidates)} warps")

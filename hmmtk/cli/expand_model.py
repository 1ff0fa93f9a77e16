from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.durations import HORIZON, find_chains, with_chains


@tool("expand-model --full model.npz full.npz", "expand-model --chains 10 model.npz chains.npz")
@click.option("--full", is_flag=True, help="Give the Gaussians full covariances, for est-ml to fill.")
@click.option(
    "--chains",
    type=click.IntRange(2, HORIZON // 5),
    metavar="N",
    help="Make each looping state a chain of N tied states, for est-durations. Graphs must then be compiled again.",
)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("model_out", type=PATH)
def command(full: bool, chains: int | None, model_path: Path, model_out: Path) -> None:
    """Give a model more parameters, without changing any path's score until it is trained again."""
    if not full and not chains:
        raise click.UsageError("give --full or --chains")
    model = load_model(model_path)
    if full:
        if model.is_adaptive or any(stream.kind != "diagonal" for stream in model.streams):
            raise InputError(
                f"{model_path}: --full takes diagonal Gaussians without adaptive training; name such a model"
            )
        streams = (replace(s, kind="full", variances=s.variances[:, :, None] * np.eye(s.dims)) for s in model.streams)
        model = replace(model, streams=tuple(streams), selection=None)
    if chains:
        if find_chains(model.topology):
            raise InputError(f"{model_path}: it has chains already; start from the model that it was made from")
        model = with_chains(model, chains)
    save_record(model_out, model)
    log.info(f"{len(model.transitions)} transitions, {sum(s.variances.size for s in model.streams)} variances")

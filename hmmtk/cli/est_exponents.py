from pathlib import Path

import click

from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.estimation import Estimation, estimation_arguments
from hmmtk.errors import InputError
from hmmtk.models.model import load_model
from hmmtk.train.discriminative.exponents import ExponentStatistics, updated_exponents, with_exponents


@tool(
    "acc-stats --criterion mmi --competitors graph.npz --also exponents 3.npz feats/train graphs.npz stats.npz",
    "est-exponents 3.npz stats.npz 4.npz",
)
@click.option(
    "--step",
    type=click.FloatRange(0, 1, max_open=True),
    default=0.1,
    help="The largest relative change of an exponent. Lower it if the objective falls.",
)
@click.option("--onto", type=PATH, help="Put the exponents on this model, which est-mmi made from the same statistics.")
@estimation_arguments()
def command(step: float, onto: Path | None, files: Estimation) -> None:
    """Update the weight (exponent) of each stream, and of each class of frames if the model has them."""
    model = files.model
    updated = updated_exponents(model, files.extra(ExponentStatistics, "exponents"), step)
    exponents = [stream.exponent for stream in updated.streams]
    if onto:
        other = load_model(onto)
        if (other.structure, other.dims, len(other.streams)) != (model.structure, model.dims, len(exponents)):
            raise InputError(f"{onto}: it was not made from {files.model_path}; run est-mmi on that model")
        updated = with_exponents(other, exponents, updated.frame_exponents)
    table = updated.frame_exponents.table if updated.frame_exponents else None
    by_frame = "" if table is None else f"; frame exponents from {table.min():.3f} to {table.max():.3f}"
    files.save(updated, f"exponents {', '.join(f'{value:.3f}' for value in exponents)}{by_frame}")

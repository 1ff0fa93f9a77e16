"""The tool est-mmi."""

from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.ebw import estimator_parameters, load_discriminative
from hmmtk.errors import InputError
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.curve import extend_curve
from hmmtk.train.discriminative.discrete_mmi import ProbabilitySettings, with_anchored_weights
from hmmtk.train.discriminative.ebw import EbwSettings, gradient_for, update_ebw
from hmmtk.train.discriminative.line_search import is_update


@tool(
    "est-mmi model.npz stats.npz new.npz", "est-mmi --smoothing shared --gradient merialdo model.npz stats.npz new.npz"
)
@click.option(
    "--anchor",
    type=PATH,
    metavar="MODEL",
    help="Update the output probabilities in their logs, and hold them near those of this model, the one that MMI "
    "started from, with the weight of --probability-prior. It takes the place of --gradient, keeps codebooks from "
    "learning the training speakers, and needs acc-stats --cancel.",
)
@estimator_parameters
def command(
    anchor: Path | None,
    parts: tuple[str, ...],
    ebw: EbwSettings,
    gradient: str,
    probabilities: ProbabilitySettings,
    most_skipped: float,
    curve: Path | None,
    model_path: Path,
    stats: tuple[Path, ...],
    model_out: Path,
) -> None:
    """Re-estimate a model by extended Baum-Welch, from the statistics of any discriminative criterion."""
    model = load_model(model_path)
    statistics = load_discriminative(stats, model, most_skipped)
    probabilities = replace(probabilities, gradient=gradient_for(model, gradient))
    if anchor and "weights" in parts:
        held = load_model(anchor)
        if not is_update(held, model):
            raise InputError(f"{anchor}: {model_path} was not trained from it; name the model that MMI started from")
        updated = update_ebw(model, statistics, ebw, probabilities, set(parts) - {"weights"})
        updated = with_anchored_weights(updated, held, statistics, probabilities)
    else:
        updated = update_ebw(model, statistics, ebw, probabilities, parts)
    save_record(model_out, updated)
    extend_curve(curve, statistics)
    log.info(f"{statistics.summary()}; {statistics.errors} misrecognised")

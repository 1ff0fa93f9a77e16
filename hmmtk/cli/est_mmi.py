from dataclasses import replace
from pathlib import Path

import click

from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.ebw import discriminative_statistics, estimator_parameters
from hmmtk.cli.options.estimation import Estimation
from hmmtk.errors import InputError
from hmmtk.models.model import load_model
from hmmtk.train.discriminative.discrete_mmi import ProbabilitySettings, fading_step, with_anchored_weights
from hmmtk.train.discriminative.ebw import EbwSettings, gradient_for, update_ebw
from hmmtk.train.discriminative.line_search import is_update


@tool(
    "est-mmi model.npz stats.npz new.npz", "est-mmi --smoothing shared --gradient merialdo model.npz stats.npz new.npz"
)
@click.option(
    "--anchor",
    type=PATH,
    metavar="MODEL",
    help="Keep the output probabilities near those of this model, the one that MMI started from. It "
    "replaces --gradient and needs acc-stats --cancel. --probability-prior sets how near.",
)
@click.option(
    "--fade",
    type=click.IntRange(min=1),
    metavar="PASS",
    help="Set --probability-step from this pass's number, as Normandin does: 1, 0.9, 0.8 and so on, down to 0.2.",
)
@estimator_parameters
def command(
    anchor: Path | None,
    fade: int | None,
    parts: tuple[str, ...],
    ebw: EbwSettings,
    gradient: str,
    probabilities: ProbabilitySettings,
    files: Estimation,
) -> None:
    """Update a model by extended Baum-Welch (EBW), from the statistics of any discriminative criterion."""
    model = files.model
    statistics = discriminative_statistics(files)
    probabilities = replace(probabilities, gradient=gradient_for(model, gradient))
    if fade:
        probabilities = replace(probabilities, step=fading_step(fade))
    if anchor and "weights" in parts:
        held = load_model(anchor)
        if not is_update(held, model):
            raise InputError(
                f"{anchor}: {files.model_path} was not trained from it; name the model that MMI started from"
            )
        updated = update_ebw(model, statistics, ebw, probabilities, set(parts) - {"weights"})
        updated = with_anchored_weights(updated, held, statistics, probabilities)
    else:
        updated = update_ebw(model, statistics, ebw, probabilities, parts)
    files.save(updated, f"{statistics.errors} misrecognised")

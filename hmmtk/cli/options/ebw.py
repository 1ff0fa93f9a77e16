"""What est-mmi and est-gbw share: their options, and the reading of their statistics."""

from collections.abc import Sequence
from pathlib import Path

import click

from hmmtk.cli.common import PATH
from hmmtk.cli.options.settings import (
    Command,
    curve_option,
    most_skipped_option,
    settings_options,
    statistics_arguments,
)
from hmmtk.errors import InputError
from hmmtk.models.model import Model
from hmmtk.train.discriminative.discrete_mmi import GRADIENTS, ProbabilitySettings
from hmmtk.train.discriminative.ebw import PARTS, EbwSettings
from hmmtk.train.statistics import Statistics, load_statistics, require_enough_aligned

DECORATORS = (
    click.option(
        "--update",
        "parts",
        type=click.Choice(PARTS),
        multiple=True,
        default=PARTS[:2],
        help="Which parameters to re-estimate; the rest stay as they are. May be repeated.",
    ),
    settings_options(
        EbwSettings,
        "ebw",
        smoothing=(
            "How the extended Baum-Welch (EBW) constant D is set: for each Gaussian, which learns faster, or "
            "shared by all, as Normandin has it.",
            ["each", "shared"],
        ),
        e="Each Gaussian's EBW constant D is at least this times its competitor (denominator) count. Lower it to "
        "learn faster; raise it if the objective falls.",
        d="The least EBW constant D, in frames. Raise it to hold back Gaussians that have few competitors.",
        tau="I-smoothing: frames of the back-off Gaussian that are added to the reference (numerator) statistics. "
        "Raise it if the objective rises but the errors on dev do too.",
        back_off=(
            "What I-smoothing draws each Gaussian towards: its previous value, or its maximum-likelihood "
            "estimate, which keeps many passes from drifting.",
            ["previous", "ml"],
        ),
        variance_shrinkage="For --back-off ml: the variance shrinkage of that estimate, in frames. Give it only if "
        "est-ml was given one; by default it follows the amount of speech.",
    ),
    click.option(
        "--gradient",
        type=click.Choice(["auto", *GRADIENTS, "povey"]),
        default="auto",
        help="The update of mixture weights and other probabilities: one of Normandin's five forms of the gradient, or "
        "Povey's, which has no constant. auto is povey for continuous mixtures and otherwise merialdo; the "
        "others are for comparison.",
    ),
    settings_options(
        ProbabilitySettings,
        "probabilities",
        prefix="probability_",
        epsilon="In Normandin's updates of probabilities, the constant D is the steepest descent times 1 plus "
        "this. Raise it for shorter steps.",
        d="In Normandin's updates of probabilities, the least constant D. Raise it for shorter steps.",
        step="The weight of the new probabilities against the old. Lower it if the objective falls.",
        prior="For --gradient povey: frames of the old probabilities that smooth the new. For est-mmi "
        "--anchor: how firmly it holds them. Raise it for little speech.",
        floor="The least probability after the update. Raise it for discrete models of little speech.",
    ),
    most_skipped_option,
    curve_option,
    click.argument("model_path", metavar="MODEL", type=PATH),
    statistics_arguments,
    click.argument("model_out", type=PATH),
)


def estimator_parameters(command: Command) -> Command:
    for decorate in reversed(DECORATORS):
        command = decorate(command)
    return command


def load_discriminative(paths: Sequence[Path], model: Model, most_skipped: float) -> Statistics:
    statistics = load_statistics(paths, model)
    require_enough_aligned(statistics, most_skipped, paths[0])
    if statistics.competitor is None:
        raise InputError(f"{paths[0]}: these statistics have no competitors; run acc-stats --criterion mmi")
    return statistics

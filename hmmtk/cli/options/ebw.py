"""What est-mmi and est-gbw share: their options, and the reading of their statistics."""

import click

from hmmtk.cli.options.estimation import Estimation, curve_option, estimation_arguments, most_skipped_option
from hmmtk.cli.options.settings import Command, settings_options
from hmmtk.errors import InputError
from hmmtk.train.discriminative.discrete_mmi import GRADIENTS, ProbabilitySettings
from hmmtk.train.discriminative.ebw import PARTS, EbwSettings
from hmmtk.train.statistics import Statistics

DECORATORS = (
    click.option(
        "--update",
        "parts",
        type=click.Choice(PARTS),
        multiple=True,
        default=PARTS[:2],
        help="Which parameters to update. May be repeated.",
    ),
    settings_options(
        EbwSettings,
        "ebw",
        smoothing=(
            "Give each Gaussian its own EBW constant D, which learns faster, or share one, as Normandin does.",
            ["each", "shared"],
        ),
        e="D is at least this times a Gaussian's competitor count. Raise it if the objective falls.",
        d="The least EBW constant D, in frames. Raise it to hold back Gaussians that have few competitors.",
        tau="I-smoothing: how strongly, in frames, each Gaussian is held near --back-off. Raise it if the "
        "objective rises but dev gets worse.",
        back_off=(
            "What I-smoothing holds each Gaussian near: its previous value, or its maximum-likelihood estimate.",
            ["previous", "ml"],
        ),
        variance_shrinkage="For --back-off ml: the value that est-ml was given, if any.",
    ),
    click.option(
        "--gradient",
        type=click.Choice(["auto", *GRADIENTS, "povey"]),
        default="auto",
        help="How to update mixture weights and other probabilities. auto is povey for continuous mixtures "
        "and otherwise merialdo. The rest are for comparison.",
    ),
    settings_options(
        ProbabilitySettings,
        "probabilities",
        prefix="probability_",
        epsilon="In Normandin's updates, D is 1 plus this times the least that is safe. Raise it for shorter steps.",
        d="In Normandin's updates of probabilities, the least constant D. Raise it for shorter steps.",
        step="The weight of the new probabilities against the old. Lower it if the objective falls.",
        prior="For --gradient povey and est-mmi --anchor: how strongly, in frames, probabilities are held in place.",
        floor="The least probability after the update. Raise it for discrete models of little speech.",
    ),
    estimation_arguments(most_skipped_option, curve_option),
)


def estimator_parameters(command: Command) -> Command:
    for decorate in reversed(DECORATORS):
        command = decorate(command)
    return command


def discriminative_statistics(files: Estimation) -> Statistics:
    if files.statistics.competitor is None:
        raise InputError(f"{files.stats[0]}: these statistics have no competitors; run acc-stats --criterion mmi")
    return files.statistics

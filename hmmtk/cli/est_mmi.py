"""The tool est-mmi."""

from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options import curve_option, most_skipped_option, settings_options, statistics_arguments
from hmmtk.errors import InputError
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.curve import extend_curve
from hmmtk.train.discrete_mmi import GRADIENTS, ProbabilitySettings, updated_probabilities
from hmmtk.train.ebw import EbwSettings, ebw_gaussians
from hmmtk.train.statistics import load_statistics, require_enough_aligned
from hmmtk.train.update import Moments

PARTS = ("gaussians", "weights", "transitions")


@tool(
    "est-mmi model.npz stats.npz new.npz", "est-mmi --smoothing shared --gradient merialdo model.npz stats.npz new.npz"
)
@click.option("--update", "parts", type=click.Choice(PARTS), multiple=True, default=PARTS[:2], help="May be repeated.")
@settings_options(
    EbwSettings,
    "ebw",
    smoothing=("A constant D for each Gaussian, or Normandin's one for all.", ["each", "shared"]),
    e="Each Gaussian's own D is at least this times its competitor count.",
    d="The least D.",
    tau="I-smoothing: frames of the back-off Gaussian.",
    back_off=("The back-off Gaussian.", ["previous", "ml"]),
)
@click.option(
    "--gradient",
    type=click.Choice(["auto", *GRADIENTS, "povey"]),
    default="auto",
    help="For probabilities: one of Normandin's five forms, or Povey's update, which has no constant. "
    "auto is povey for continuous mixtures and otherwise merialdo.",
)
@settings_options(
    ProbabilitySettings,
    "probabilities",
    prefix="probability_",
    epsilon="Their D is the steepest descent times 1 plus this.",
    d="Their least D.",
    step="The weight of the new probabilities against the old.",
    prior="Frames of the old probabilities, for povey.",
    floor="The least probability.",
)
@most_skipped_option
@curve_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@statistics_arguments
@click.argument("model_out", type=PATH)
def command(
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
    statistics = load_statistics(stats, model)
    require_enough_aligned(statistics, most_skipped, stats[0])
    if statistics.competitor is None:
        raise InputError(f"{stats[0]}: these statistics have no competitors; run acc-stats --criterion mmi")
    sides = statistics.reference, statistics.competitor, statistics.likelihood_counts
    if gradient == "auto":
        gradient = "povey" if model.streams[0].is_continuous else "merialdo"
    probabilities = replace(probabilities, gradient=gradient)
    streams, transitions = [], model.transitions
    for index, stream in enumerate(model.streams):
        counts = [side.streams[index] for side in sides]
        if "gaussians" in parts and stream.kind != "discrete":
            reference, competitor, likelihood = (Moments.counted(stream, own) for own in counts)
            stream = ebw_gaussians(stream, reference, competitor, likelihood, ebw)
        if "weights" in parts:
            evidence = counts[0].weights, counts[1].weights, stream.distribution_of_weight
            stream = replace(stream, weights=updated_probabilities(stream.weights, *evidence, probabilities))
        streams.append(stream)
    if "transitions" in parts and sides[1].transitions.any():  # Lattices do not keep transitions.
        evidence = sides[0].transitions, sides[1].transitions, model.topology.state_of_arc
        transitions = updated_probabilities(transitions, *evidence, probabilities)
    save_record(model_out, replace(model.keeping_canonical(), streams=tuple(streams), transitions=transitions))
    extend_curve(curve, statistics)
    log.info(f"{statistics.summary()}; {statistics.errors} misrecognised")

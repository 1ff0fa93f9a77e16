"""The tool est-ml."""

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.settings import curve_option, most_skipped_option, settings_options, statistics_arguments
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.curve import extend_curve
from hmmtk.train.m_step import update_ml
from hmmtk.train.mixing import MixingSettings
from hmmtk.train.ml import MlSettings
from hmmtk.train.statistics import load_statistics, require_enough_aligned


@tool("est-ml 0.npz stats.npz 1.npz", "est-ml --mix --gaussians 1000 5.npz stats.1.npz stats.2.npz 6.npz")
@settings_options(
    MlSettings,
    "settings",
    min_count="A state or Gaussian with no more frames than this keeps its parameters. Raise it if rare phones "
    "are overfitted.",
    transition_floor="The least transition probability. It keeps an arc that training never took usable; 0 is "
    "the textbook's.",
    weight_floor="The least mixture weight or discrete probability. Raise it for discrete models of little speech.",
    variance_floor="The least variance, as a share of that of all the speech. Raise it if Gaussians collapse "
    "on digital silence or repeated frames.",
    variance_prior="Frames of the average variance that are mixed into each Gaussian's. Raise it for little "
    "speech; 0 is the textbook's.",
    variance_shrinkage="Variance shrinkage: frames of the average log variance that are mixed into each Gaussian's. "
    "Raise it if a small corpus is overfitted. By default from 35 for a tiny corpus to 0 for "
    "three hours of speech, and 0 with --variance-prior 0.",
    tie_variances="Give the Gaussians of each mixture or codebook one variance. It steadies a model of very "
    "little speech.",
)
@click.option(
    "--mix",
    is_flag=True,
    help="After the update, mix up: merge and split Gaussians, a step towards the mixtures' final sizes. Leave it "
    "off in the last passes.",
)
@settings_options(
    MixingSettings,
    "mixing",
    gaussians="With --mix: the final number of Gaussians; 0 follows the amount of speech. Fix it to bound the "
    "model's size.",
    size="With --mix: multiplies the number of Gaussians that follows the amount of speech; lower it for a "
    "quicker model. By default from 2 for a tiny corpus to 1 for three hours.",
    growth="With --mix: the most that one step multiplies the number of Gaussians by. Raise it if there are "
    "few passes.",
    power="With --mix: a distribution's share of the Gaussians goes with this power of its frames. 0 gives all "
    "the same number.",
    frames_per_gaussian="With --mix: the fewest frames that a distribution's Gaussians may have on average. "
    "Lower it if the model stays short of --gaussians.",
)
@most_skipped_option
@curve_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@statistics_arguments
@click.argument("model_out", type=PATH)
def command(
    settings: MlSettings,
    mix: bool,
    mixing: MixingSettings,
    most_skipped: float,
    curve: Path | None,
    model_path: Path,
    stats: tuple[Path, ...],
    model_out: Path,
) -> None:
    """Re-estimate a model by maximum likelihood from the sum of some statistics files or directories.

    Statistics from `acc-stats --also mllt` also rotate the features. Those from `--also unadapted` also make the
    model speaker-adaptive, by giving it distributions for a first pass.
    """
    model = load_model(model_path)
    statistics = load_statistics(stats, model)
    require_enough_aligned(statistics, most_skipped, stats[0])
    model = update_ml(model, statistics, settings, mixing if mix else None)
    save_record(model_out, model)
    extend_curve(curve, statistics)
    log.info(f"{statistics.summary()}; {sum(len(stream.means) for stream in model.streams)} components")

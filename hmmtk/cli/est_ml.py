import click

from hmmtk.cli.common import tool
from hmmtk.cli.options.estimation import Estimation, curve_option, estimation_arguments, most_skipped_option
from hmmtk.cli.options.settings import settings_options
from hmmtk.train.m_step import update_ml
from hmmtk.train.mixing import MixingSettings
from hmmtk.train.ml import MlSettings


@tool("est-ml 0.npz stats.npz 1.npz", "est-ml --mix --gaussians 1000 5.npz stats.1.npz stats.2.npz 6.npz")
@settings_options(
    MlSettings,
    "settings",
    min_count="Do not update a state or Gaussian with this few frames. Raise it if rare phones are overfitted.",
    transition_floor="The lowest transition probability. It keeps transitions that training never used.",
    weight_floor="The least mixture weight or discrete probability. Raise it for discrete models of little speech.",
    variance_floor="The lowest variance, as a share of the overall variance. Raise it if Gaussians collapse.",
    variance_prior="Mix this many frames of the average variance into each variance. Raise it for little speech.",
    variance_shrinkage="Mix this many frames of the average log variance into each. By default from 35 for a tiny "
    "corpus to 0 for three hours of speech, and 0 with --variance-prior 0.",
    tie_variances="Give the Gaussians of each mixture or codebook one variance, for very little speech.",
)
@click.option("--mix", is_flag=True, help="Also split and merge Gaussians. Leave it off in the last passes.")
@settings_options(
    MixingSettings,
    "mixing",
    gaussians="With --mix: the final number of Gaussians. 0 chooses it from the amount of speech.",
    size="With --gaussians 0: multiplies the chosen number. By default 1 for three hours, and for less speech up to "
    "3.5, by how few its speakers are.",
    growth="With --mix: the most that one pass multiplies the number of Gaussians by.",
    power="With --mix: a state gets Gaussians in proportion to its frames to this power. 0 shares them equally.",
    frames_per_gaussian="With --mix: the fewest frames for each Gaussian. Lower it to get more Gaussians.",
)
@estimation_arguments(most_skipped_option, curve_option)
def command(settings: MlSettings, mix: bool, mixing: MixingSettings, files: Estimation) -> None:
    """Update a model by maximum likelihood. STATS are files from acc-stats, or directories of them.

    With statistics from `acc-stats --also mllt`, it also rotates the features. With those from `--also unadapted`, it
    makes the model speaker-adaptive.
    """
    model = update_ml(files.model, files.statistics, settings, mixing if mix else None)
    files.save(model, f"{sum(len(stream.means) for stream in model.streams)} components")

import click
import numpy as np

from hmmtk.cli.common import tool
from hmmtk.cli.options.estimation import Estimation, estimation_arguments, most_skipped_option
from hmmtk.cli.options.settings import settings_options
from hmmtk.errors import InputError
from hmmtk.train.tying.sharing import MAX_POOL_DISTRIBUTIONS, SharingSettings, share_distributions


@tool("acc-stats tied.npz feats/train graphs.npz stats.npz", "share-distributions tied.npz stats.npz shared.npz")
@settings_options(
    SharingSettings,
    "settings",
    keep="Stop merging when this share of each phone's distributions is left. Lower it for a smaller model.",
    max_distortion="Also stop before a merge that loses more log-likelihood than this.",
    shifts="The most distributions that move to a better cluster after each merge. 0 is quicker.",
    min_shift_gain="Move a distribution to another cluster only if it gains this much log-likelihood.",
)
@estimation_arguments(most_skipped_option)
def command(settings: SharingSettings, files: Estimation) -> None:
    """Merge similar states within each phone of a tied-mixture model. Compile the graphs again afterwards."""
    if not settings.keep <= 1:
        raise click.UsageError("--keep is a share from 0 to 1, such as 0.6")
    model = files.model
    stream = model.streams[0]
    pools_and_units = np.unique(np.column_stack([stream.pool, model.unit_of_distribution]), axis=0)
    if len(model.streams) > 1 or model.variants or stream.is_continuous or len(pools_and_units) > stream.pool.max() + 1:
        raise InputError(
            f"{files.model_path}: this needs one stream with a pool for each phone; run tie-mixtures first"
        )
    if np.bincount(stream.pool).max() > MAX_POOL_DISTRIBUTIONS:
        raise InputError(f"{files.model_path}: a phone has over {MAX_POOL_DISTRIBUTIONS} distributions; use build-tree")
    shared = share_distributions(model, files.statistics.likelihood_counts.streams[0].weights, settings)
    files.save(shared, f"kept {shared.distribution_count} of {model.distribution_count} distributions")

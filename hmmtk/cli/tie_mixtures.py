from hmmtk.cli.common import tool
from hmmtk.cli.options.estimation import Estimation, estimation_arguments, most_skipped_option
from hmmtk.errors import InputError
from hmmtk.train.tying.contexts import ContextStatistics
from hmmtk.train.tying.tied_mixtures import tie_mixtures


@tool(
    "acc-stats --viterbi --also contexts:left=0,right=1 mono.npz feats/train graphs.npz stats.npz",
    "tie-mixtures mono.npz stats.npz tied.npz",
)
@estimation_arguments(most_skipped_option)
def command(files: Estimation) -> None:
    """Let all the states of a phone share its Gaussians. Each state gets its own weights for each following phone."""
    model = files.model
    if model.variants or not all(stream.is_continuous for stream in model.streams):
        raise InputError(
            f"{files.model_path}: its Gaussians are already shared or copied; start from a model such as mono"
        )
    contexts = files.extra(ContextStatistics, "contexts:left=0,right=1")
    if not contexts.right:
        raise InputError(f"{files.stats[0]}: has no right contexts; run acc-stats --also contexts:left=0,right=1")
    model = tie_mixtures(model, contexts, [own.weights for own in files.statistics.likelihood_counts.streams])
    files.save(model, f"{model.distribution_count} distributions over {len(model.streams[0].means)} Gaussians")

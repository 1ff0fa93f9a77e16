from hmmtk import log
from hmmtk.cli.common import tool
from hmmtk.cli.options.estimation import Estimation, estimation_arguments, most_skipped_option
from hmmtk.cli.options.settings import settings_options
from hmmtk.train.tying.contexts import ContextStatistics
from hmmtk.train.tying.trees import TreeSettings, build_tree


@tool(
    "acc-stats --viterbi --also contexts:left=1,right=1 mono.npz feats/train graphs.npz stats.npz",
    "build-tree mono.npz stats.npz tri.npz",
)
@settings_options(
    TreeSettings,
    "settings",
    leaves="The most leaves (tied states). 0 chooses the number from the amount of speech.",
    size="With --leaves 0: multiplies the chosen number. Lower it for a smaller tree.",
    min_frames="The fewest frames in a leaf. Lower it if a small corpus gets fewer leaves than you ask for.",
    min_gain="Split a leaf only if it gains this much log-likelihood. Lower it for more leaves.",
    word_position="Let the trees ask where a phone is in its word. Turn it off for phone recognition.",
)
@estimation_arguments(most_skipped_option)
def command(settings: TreeSettings, files: Estimation) -> None:
    """Build decision trees that choose which phones in context share a state. Each leaf starts with one Gaussian."""
    contexts = files.extra(ContextStatistics, "contexts")
    model = build_tree(files.model, contexts, settings)
    if model.tree.left + model.tree.right and (model.tree.column < 0).all():
        log.warn("the trees ask no question, so there are no triphones; train on more speech, or give more --leaves")
    files.save(model, f"{model.distribution_count} leaves for {len(contexts.events)} states in context")

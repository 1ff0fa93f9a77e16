from hmmtk.cli.common import tool
from hmmtk.cli.options.estimation import Estimation, curve_option, estimation_arguments
from hmmtk.cli.options.settings import settings_options
from hmmtk.errors import InputError
from hmmtk.train.durations import SHAPES, DurationSettings, find_chains, with_durations


@tool("est-durations --shape gamma --duration-weight 3 chains.npz stats.npz new.npz")
@settings_options(
    DurationSettings,
    "settings",
    shape=("How durations are modelled. gamma and laplace need less speech than a histogram.", SHAPES),
    duration_weight="How much durations count against the sound. Raise it if short words are inserted.",
    transition_weight="How much the choice of the next state counts against the sound.",
)
@estimation_arguments(curve_option)
def command(settings: DurationSettings, files: Estimation) -> None:
    """Estimate how long each state lasts, in a model from expand-model --chains. Nothing else changes."""
    if not (chains := find_chains(files.model.topology)):
        raise InputError(f"{files.model_path}: it has no chains of states; make them with expand-model --chains 10")
    model = with_durations(files.model, chains, files.statistics.likelihood_counts.transitions, settings)
    files.save(model, f"{settings.shape} durations for {len(chains)} states")

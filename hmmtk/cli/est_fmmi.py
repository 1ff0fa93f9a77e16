from pathlib import Path

import click

from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.estimation import Estimation, curve_option, estimation_arguments, most_skipped_option
from hmmtk.cli.options.settings import settings_options
from hmmtk.errors import InputError
from hmmtk.features.class_transforms import RegionTransform
from hmmtk.io.records import fingerprint, load_record, save_record
from hmmtk.train.feature_space.gradient import RegionStatistics
from hmmtk.train.feature_space.region_updates import AscentHistory, AscentSettings, updated_regions
from hmmtk.train.feature_space.transforms import last_transform, with_last_transform


@tool(
    "init-transform --method fmmi model.npz feats/train 0.npz",
    "acc-stats --criterion mmi --competitors graph.npz 0.npz feats/train graphs.npz first.npz",
    "acc-stats --criterion mmi --competitors graph.npz --also fmmi --earlier first.npz \\",
    "    0.npz feats/train graphs.npz stats.npz",
    "est-fmmi --history history.npz 0.npz stats.npz 1.npz",
)
@settings_options(
    AscentSettings,
    "settings",
    update=(
        "The optimiser: Povey's scaled gradient, as for fMMI, or quasi-Newton, as for RDLT, which needs --history.",
        ["gradient", "lbfgs"],
    ),
    step="The learning rate: the first update moves the features about twice this many standard deviations. "
    "Lower it if the objective falls.",
    context_rate="The learning rate of fMMI's context expansion, relative to --step. 0 leaves the expansion as it is.",
    most_reversed="Shorten a step if it would undo the last step for more than this share of the parameters. "
    "Lower it if training oscillates.",
)
@click.option(
    "--history",
    "history_path",
    type=PATH,
    help="A file that remembers earlier steps. It is read, if it exists, and rewritten. Give the same "
    "one in every pass.",
)
@estimation_arguments(most_skipped_option, curve_option)
def command(settings: AscentSettings, history_path: Path | None, files: Estimation) -> None:
    """Update a model's fMMI, fMPE or RDLT transform, from the statistics of `acc-stats --also fmmi`.

    Follow it with a maximum-likelihood pass (acc-stats and est-ml), which the update counts on.
    """
    if settings.most_reversed > 1:
        raise click.UsageError("--most-reversed is a share, from 0 to 1")
    model = files.model
    transform = last_transform(model, RegionTransform, files.model_path)
    history = load_record(history_path, AscentHistory) if history_path and history_path.exists() else None
    if history and (history.transform != fingerprint(transform) or history.steps[0].shape != transform.matrices.shape):
        raise InputError(
            f"{history_path}: these steps did not lead to {files.model_path}; delete the file to start anew"
        )
    own = files.extra(RegionStatistics, "fmmi")
    updated, history = updated_regions(transform, own, model.streams[0], settings, history)
    gain = (history.steps[-1] * history.gradients[-1]).sum() / max(files.statistics.frames, 1)
    remark = f"{transform.classes.count} classes; predicted gain {gain:.3g} per frame"
    files.save(with_last_transform(model, updated), remark)
    if history_path:
        save_record(history_path, history)

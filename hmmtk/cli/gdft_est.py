from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.estimation import Estimation, curve_option, estimation_arguments, most_skipped_option
from hmmtk.cli.options.settings import settings_options
from hmmtk.errors import InputError
from hmmtk.features.class_transforms import GdftTransform
from hmmtk.io.records import fingerprint, save_record
from hmmtk.models.model import load_model
from hmmtk.train.feature_space.gdft import GdftSettings, updated_gdft
from hmmtk.train.feature_space.gdft_statistics import GdftStatistics
from hmmtk.train.feature_space.transforms import last_transform, with_last_transform
from hmmtk.train.statistics import Counts, Statistics


@tool(
    "init-transform model.npz feats/train 0.npz",
    "acc-stats --criterion mmi --cancel --competitors graph.npz --also gdft 0.npz feats/train graphs.npz stats.npz",
    "gdft-est 0.npz stats.npz 1.npz",
)
@settings_options(
    GdftSettings,
    "settings",
    e="A class's regulariser D is this times its competitor count, plus --d. Raise it if the objective falls.",
    d="Frames added to every class's D. Raise it to hold back rare classes.",
    projection_e="The context projection's regulariser D is this times its competitor count. Lower it to learn faster.",
    norm=(
        "What D penalises: how far the frames move or, as in the thesis, the change of the matrix.",
        ["movement", "frobenius"],
    ),
    back_off=(
        "The transform that D pulls towards. identity keeps many passes from drifting.",
        ["previous", "identity"],
    ),
    m_steps="How many updates to make from these statistics. More learn faster, but may overshoot.",
)
@click.option(
    "--multipliers",
    type=PATH,
    metavar="STATS_OUT",
    help="Write the multipliers here, for the next acc-stats --earlier.",
)
@click.option(
    "--into",
    type=PATH,
    metavar="MODEL",
    help="Put the transform into this model, which est-mmi or est-gbw made from the same statistics.",
)
@estimation_arguments(most_skipped_option, curve_option)
def command(settings: GdftSettings, multipliers: Path | None, into: Path | None, files: Estimation) -> None:
    """Update a model's GDFT feature transform, from the statistics of `acc-stats --also gdft`."""
    model = files.model
    transform = last_transform(model, GdftTransform, files.model_path)
    target = load_model(into) if into else model
    if into and fingerprint(target.transforms) != fingerprint(model.transforms):
        raise InputError(f"{into}: has other transforms than {files.model_path}; estimate it from that model")
    own = files.extra(GdftStatistics, "gdft")
    updated = with_last_transform(target, updated_gdft(transform, own, model.streams[0], settings))
    sizes = np.abs(own.multipliers.values)
    fractions = f"{((sizes > 0) & (sizes < 1)).sum()} of {sizes.size} multipliers are fractions"
    files.save(updated, f"{transform.classes.count} classes; {fractions}")
    if multipliers:
        empty = Statistics(updated.identity, files.statistics.criterion, 0, 0, 0, 0.0, Counts.zeros(updated))
        save_record(multipliers, replace(empty, extras=(own.multipliers,)))

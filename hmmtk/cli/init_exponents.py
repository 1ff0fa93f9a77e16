from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from hmmtk import log
from hmmtk.arrays import sum_by
from hmmtk.cli.common import PATH, tool
from hmmtk.errors import InputError
from hmmtk.io.records import save_record
from hmmtk.io.text import read_table
from hmmtk.models.frame_exponents import FrameExponents
from hmmtk.models.model import Model, load_model
from hmmtk.train.discriminative.exponents import class_exponents, codeword_weights, with_exponents
from hmmtk.train.statistics import load_statistics
from hmmtk.train.tying.contexts import ContextStatistics


def _by_class(model: Model, classes_path: Path, stats: Path) -> FrameExponents:
    contexts = load_statistics([stats], model).extra(ContextStatistics, "contexts:left=0,right=0", stats)
    if not len(contexts.events):
        raise InputError(f"{stats}: no utterance was aligned; check those that acc-stats names")
    outputs, row = np.unique(contexts.events[:, -1], return_inverse=True)
    units = [model.topology.units[unit] for unit in model.topology.unit_of_output[outputs]]
    table = read_table(classes_path)
    if missing := [unit for unit in units if not table.get(unit)]:
        raise InputError(f"{classes_path}: the unit {missing[0]} has no class; add a line `{missing[0]} CLASS`")
    classes = np.unique([table[unit] for unit in units], return_inverse=True)[1]
    return class_exponents(classes, sum_by(row, contexts.moments, len(outputs)), len(model.streams))


@tool(
    "init-exponents --classes classes.txt --stats stats.npz model.npz new.npz",
    "init-exponents --codebook 2 model.npz new.npz",
    "init-exponents --like trained.npz 0.npz new.npz",
)
@click.option("--classes", type=PATH, help="Lines `unit class`: give each class of frames its own exponents.")
@click.option(
    "--stats", type=PATH, help="The statistics that --classes needs, from acc-stats --also contexts:left=0,right=0."
)
@click.option(
    "--codebook",
    type=click.IntRange(min=1),
    metavar="N",
    help="Weight each frame by its codeword in codebook N, from 1.",
)
@click.option("--like", type=PATH, metavar="MODEL", help="Copy this model's trained exponents instead.")
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("model_out", type=PATH)
def command(
    classes: Path | None, stats: Path | None, codebook: int | None, like: Path | None, model_path: Path, model_out: Path
) -> None:
    """Let the weight (exponent) of each stream depend on the kind of frame. est-exponents then trains them."""
    if [classes, codebook, like].count(None) != 2 or (classes is None) != (stats is None):
        raise click.UsageError("give one of --classes with --stats, --codebook and --like")
    model = load_model(model_path)
    if like:
        other = load_model(like)
        if (other.front_end, other.dims, len(other.streams)) != (model.front_end, model.dims, len(model.streams)):
            raise InputError(f"{like}: its features or streams are not those of {model_path}; name a model like it")
        model = with_exponents(model, [stream.exponent for stream in other.streams], other.frame_exponents)
    elif classes and stats:
        model = replace(model, frame_exponents=_by_class(model, classes, stats))
    elif codebook:
        if codebook > len(model.streams) or len(model.streams[codebook - 1].first_component) != 2:
            raise InputError(f"{model_path}: it has no codebook {codebook}; use a discrete or semi-continuous model's")
        model = replace(model, frame_exponents=codeword_weights(model.streams[codebook - 1]))
    save_record(model_out, model)
    count = len(model.frame_exponents.table) if model.frame_exponents else 1
    log.info(f"exponents for {len(model.streams)} streams and {count} classes of frames")

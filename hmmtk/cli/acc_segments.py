from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, threads_option, tool
from hmmtk.errors import InputError
from hmmtk.features.store import open_features
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.accumulate import accumulate
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.segments import segment_training_set


@tool("acc-segments 0.npz data/train feats/train units.ctm stats.npz", "est-ml 0.npz stats.npz 1.npz")
@job_option
@threads_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("data_dir", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("ctm", type=PATH)
@click.argument("stats_out", type=PATH)
def command(
    job: tuple[int, int], threads: int, model_path: Path, data_dir: Path, feats_dir: Path, ctm: Path, stats_out: Path
) -> None:
    """Accumulate Baum-Welch statistics within segments that are labelled with units, to bootstrap a model.

    The CTM may leave out whole utterances. Within the others, what it leaves out is silence.
    """
    model = load_model(model_path)
    features = open_features(feats_dir, model.front_end)
    model.require_front_end(features.front_end, feats_dir)
    if model.tree.left or model.tree.right or model.tree.asks_position:
        raise InputError(f"{model_path}: segments have no context; bootstrap a model from init-model")
    training = segment_training_set(model, features, read_data_dir(data_dir), ctm)
    statistics = accumulate(training, training.features.share(*job), lambda: EStep(model, Criterion()), (), threads)
    save_record(stats_out, statistics)
    log.info(statistics.summary())

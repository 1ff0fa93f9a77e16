from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.settings import settings_options, transforms_option
from hmmtk.errors import InputError
from hmmtk.features.store import open_features
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.feature_space.transforms import SHAPES, TransformShape, with_new_transform
from hmmtk.train.row_transforms import diagonal_stream
from hmmtk.train.training_set import TrainingSet, load_speaker_transforms


def _defaults(field: str, *methods: str) -> str:
    return ", ".join(f"{getattr(SHAPES[method], field)} for {method}" for method in methods or SHAPES)


@tool(
    "init-transform model.npz feats/train new.npz",
    "init-transform --method fmmi --classes 256 --blocks 9 model.npz feats/train new.npz",
)
@click.option(
    "--method",
    type=click.Choice(list(SHAPES)),
    default="gdft",
    help="The kind of transform. gdft-est trains gdft, and est-fmmi the others.",
)
@settings_options(
    TransformShape,
    "shape",
    overrides=True,
    classes="The number of classes of frames, each with its own transform. By default it follows the amount of "
    "speech; lower it if dev gains nothing.",
    frames_per_class="Without --classes, there is a class for this many frames "
    f"({_defaults('frames_per_class')}). Lower it for more.",
    context=f"How many frames on either side the transform sees ({_defaults('context')}). More need more speech "
    "and memory.",
    stride=f"Read only every Nth frame of the context ({_defaults('stride', 'gdft', 'rdlt')}). Raise it for "
    "smaller statistics.",
    blocks=f"Transforms of each class, each with its own context expansion ({_defaults('blocks', 'fmmi')}). More "
    "need more speech.",
    top=f"The most classes that share a frame ({_defaults('top', 'fmmi', 'rdlt')}). More are smoother and slower.",
)
@transforms_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("model_out", type=PATH)
def command(
    method: str, shape: dict[str, Any], transforms: Path | None, model_path: Path, feats_dir: Path, model_out: Path
) -> None:
    """Add an untrained feature transform to a model, with a part for each class of frames."""
    model = load_model(model_path)
    features = open_features(feats_dir, model.front_end)
    diagonal_stream(model, f"{model_path}: feature-space training")
    model.require_front_end(features.front_end, feats_dir)
    if model.is_adaptive and not transforms:
        raise InputError(f"{model_path}: this model was trained adaptively; give its speakers' --transforms")
    training = TrainingSet(model, features, {}, load_speaker_transforms(transforms, model))
    model = with_new_transform(training, method, replace(SHAPES[method], **shape))
    save_record(model_out, model)
    transform = model.transforms[-1]
    log.info(f"{method} with {transform.classes.count} classes and {transform.context} frames of context on each side")

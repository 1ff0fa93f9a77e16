"""What GDFT, fMMI and RDLT share: a model's last transform is the one in training."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.class_transforms import GdftTransform, RegionTransform, first_expansion
from hmmtk.features.frame_classes import train_frame_classes
from hmmtk.features.linear import MAX_SPLICE
from hmmtk.models.model import Model
from hmmtk.train.row_transforms import diagonal_stream
from hmmtk.train.training_set import Example, TrainingSet, spread_sample

CONTEXT_SHARE = 0.1  # Of the utterances train the context; the others train the classes' maps (Hsiao 2012, 5.3.2).
BUFFER_BYTES = 2**25
SAMPLE_PER_CLASS = 600  # Frames.
MOST_CLASSES = 4096
MOST_AUTOMATIC_CLASSES = 512
MOST_NEIGHBOURS = 7  # On either side. GDFT's statistics grow with the square of their number.

Transform = TypeVar("Transform")


@dataclass(frozen=True)
class TransformShape:
    classes: int = 0  # 0 follows the amount of data.
    frames_per_class: int = 12_000
    context: int = 0  # Frames on either side.
    stride: int = 1  # Between the frames that are read. Spliced features overlap, so neighbours repeat each other.
    blocks: int = 1
    top: int = 2


SHAPES = {
    "gdft": TransformShape(frames_per_class=8000, context=4, stride=4),
    "fmmi": TransformShape(context=8, blocks=5),
    "rdlt": TransformShape(context=4, stride=4),
}


def last_transform(model: Model, kind: type[Transform], place: object) -> Transform:
    diagonal_stream(model, f"{place}: feature-space training")
    if not (model.transforms and isinstance(model.transforms[-1], kind)):
        methods = "gdft" if kind is GdftTransform else "fmmi or rdlt"
        raise InputError(f"{place}: the model has no such transform to train; run init-transform --method {methods}")
    return model.transforms[-1]


def with_last_transform(model: Model, transform: Any) -> Model:
    return replace(model, transforms=(*model.transforms[:-1], transform))


def last_input(model: Model, example: Example) -> Floats:
    """The features that the last transform is given."""
    features = model.project(example.features, example.speaker_transform)
    for transform in model.transforms[:-1]:
        features = transform.apply(features)
    return features


def trains_context(utterance: str, share: float) -> bool:
    """Decided by the name alone, so that it does not depend on the number of jobs."""
    return zlib.crc32(utterance.encode("utf-8", "surrogateescape")) % 1000 < 1000 * share


def _read_offsets(method: str, shape: TransformShape) -> tuple[int, ...]:
    if shape.context > MAX_SPLICE or shape.classes > MOST_CLASSES:
        raise InputError(f"--context may be at most {MAX_SPLICE}, and --classes at most {MOST_CLASSES}")
    if min(shape.stride, shape.blocks, shape.top, shape.frames_per_class) < 1:
        raise InputError("--stride, --blocks, --top and --frames-per-class must be at least 1")
    neighbours = 0 if method == "fmmi" else shape.context // shape.stride
    if neighbours > MOST_NEIGHBOURS:
        raise InputError(f"at most {MOST_NEIGHBOURS} frames on either side can be read; raise --stride")
    return tuple(shape.stride * index for index in range(-neighbours, neighbours + 1))


def with_new_transform(training: TrainingSet, method: str, shape: TransformShape) -> Model:
    """The model with one more transform, which changes nothing yet."""
    model, features, offsets = training.model, training.features, _read_offsets(method, shape)
    frames = features.total_frames
    count = shape.classes or min(math.ceil(frames / shape.frames_per_class), MOST_AUTOMATIC_CLASSES)
    if not 0 < count <= frames:
        raise InputError(f"{features.path}: {frames} frames are too few for {max(count, 1)} classes; give more speech")
    # Every fourth frame of four times as many utterances has more variety.
    spacing = 4 if frames > 4 * SAMPLE_PER_CLASS * count else 1
    sample = [
        model.observe(features[name], training.transforms.get(features.speaker(name)))[::spacing]
        for name in spread_sample(features.names, features, spacing * SAMPLE_PER_CLASS * max(count, 16) / frames)
    ]
    classes = train_frame_classes(np.concatenate(sample), count)
    expansion = first_expansion(shape.context, shape.blocks) if method == "fmmi" else np.ones((1, 1))
    transform = (
        GdftTransform.identity(classes, offsets)
        if method == "gdft"
        else RegionTransform.identity(classes, expansion, offsets, shape.top)
    )
    return replace(model.keeping_canonical(), transforms=(*model.transforms, transform))

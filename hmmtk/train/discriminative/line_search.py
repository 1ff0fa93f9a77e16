"""Shortening a step that lowered the objective (Normandin 1991, 5.4.3.2), for all parameters alike."""

from dataclasses import replace

from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.train.statistics import Statistics

MOST_TRIES = 3  # The whole step, a half and a quarter.


def has_fallen(before: Statistics, after: Statistics) -> bool:
    """By the frame, so that losing utterances is no gain."""
    return after.objective / max(after.frames, 1) < before.objective / max(before.frames, 1)


def _halfway_stream(old: Stream, new: Stream) -> Stream:
    names = "means", "variances", "weights", "exponent"
    return replace(new, **{name: (getattr(old, name) + getattr(new, name)) / 2 for name in names})


def halfway(old: Model, new: Model) -> Model:
    """Probabilities, Gaussians and exponents, each midway between those of a model and of its update."""
    labelled = new.frame_exponents
    if labelled:
        labelled = replace(labelled, table=(old.frame_exponents.table + labelled.table) / 2)
    streams = tuple(map(_halfway_stream, old.streams, new.streams))
    return replace(new, streams=streams, transitions=(old.transitions + new.transitions) / 2, frame_exponents=labelled)


def is_update(old: Model, new: Model) -> bool:
    """Whether they differ in no more than the values that `halfway` mixes."""

    def shapes(model: Model) -> tuple[object, ...]:
        table = model.frame_exponents.table.shape if model.frame_exponents else None
        return model.structure, table, [(stream.variances.shape, stream.weights.shape) for stream in model.streams]

    return shapes(old) == shapes(new)

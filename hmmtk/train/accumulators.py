"""Statistics that `acc-stats --also NAME` gathers beside the counts, from the same pass over the data."""

import importlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from hmmtk.errors import InputError
from hmmtk.features.linear import Projection
from hmmtk.io.settings import settings_from
from hmmtk.models.model import Model
from hmmtk.models.scores import ComponentPosteriors
from hmmtk.train.criteria import Criterion, StatePosteriors, UtterancePosteriors
from hmmtk.train.training_set import Example

SHARE_FLOOR = 1e-4  # Of a frame.

# Name -> "module:class". The class has a dataclass `Settings`, and is built from a Setup and such settings.
EXTRAS = {
    "contexts": "hmmtk.train.tying.contexts:ContextAccumulator",
    "fmmi": "hmmtk.train.feature_space.gradient:RegionAccumulator",
    "gdft": "hmmtk.train.feature_space.gdft_statistics:GdftAccumulator",
    "exponents": "hmmtk.train.discriminative.exponents:ExponentAccumulator",
    "halves": "hmmtk.train.codebooks.smoothing:HalfAccumulator",
    "lda": "hmmtk.train.lda:LdaAccumulator",
    "mllt": "hmmtk.train.mllt:MlltAccumulator",
    "pronunciations": "hmmtk.train.pronunciations:PronunciationAccumulator",
    "unadapted": "hmmtk.train.unadapted:UnadaptedAccumulator",
}


@dataclass(frozen=True)
class Setup:
    model: Model
    criterion: Criterion
    frames: int  # In the whole training set, for accumulators that need only a sample.
    projection: Projection | None = None  # For the model that is to be built, if it differs from this model's.
    earlier: Any = None  # The Statistics of an earlier pass with the same model, for accumulators that need them.


@dataclass
class UtteranceStatistics:
    """What one utterance teaches: its features, its states' posteriors and, by stream, its components'."""

    example: Example
    posteriors: UtterancePosteriors
    floor: float = SHARE_FLOOR

    def _shares(self, side: StatePosteriors | None) -> tuple[ComponentPosteriors, ...]:
        scores = self.example.scores
        streams = range(len(scores.packed.streams))
        return (
            tuple(scores.component_posteriors(side.occupancy, stream, self.floor) for stream in streams) if side else ()
        )

    @cached_property
    def reference(self) -> tuple[ComponentPosteriors, ...]:
        return self._shares(self.posteriors.reference)

    @cached_property
    def competitor(self) -> tuple[ComponentPosteriors, ...]:
        return self._shares(self.posteriors.competitor)

    @cached_property
    def likelihood(self) -> tuple[ComponentPosteriors, ...]:
        side = self.posteriors.likelihood
        return self.reference if side is None or side is self.posteriors.reference else self._shares(side)


class Accumulator(Protocol):
    """One that sets `takes_batches` is given joined examples, whose features it must read by `Example.mapped`."""

    def add(self, evidence: UtteranceStatistics) -> None: ...

    def result(self) -> Any:
        """A record that hmmtk.train.statistics.add_records can add to another, or None."""


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def accumulator_makers(requests: Sequence[str], setup: Setup) -> list[Callable[[], Accumulator]]:
    """requests: NAME or NAME:key=value,key=value."""

    def maker(request: str) -> Callable[[], Accumulator]:
        name, _, options = request.partition(":")
        if name not in EXTRAS:
            raise InputError(f"--also {name}: no such statistics; choose from {', '.join(EXTRAS)}")
        module, _, kind = EXTRAS[name].partition(":")
        accumulator = getattr(importlib.import_module(module), kind)
        pairs = (option.partition("=") for option in options.split(",") if option)
        settings = settings_from(accumulator.Settings, {key: _value(text) for key, _, text in pairs}, f"--also {name}")
        return lambda: accumulator(setup, settings)

    return [maker(request) for request in requests]

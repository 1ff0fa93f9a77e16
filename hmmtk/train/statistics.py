"""Statistics: files that add up. The criterion decides what goes in; the updates never see features."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats
from hmmtk.errors import DamagedRecord, InputError
from hmmtk.io.records import added, load_record, require, require_finite
from hmmtk.kernels.mixtures import add_at, add_moments
from hmmtk.models.model import Model
from hmmtk.models.scores import ComponentPosteriors
from hmmtk.models.stream import Stream
from hmmtk.train.coverage import Coverage

Extra = TypeVar("Extra")


@dataclass(frozen=True)
class StreamCounts:
    weights: Floats  # Shaped like the stream's.
    sums: Floats  # Like its means; with no rows if it is discrete.
    squares: Floats  # Like its variances, likewise.

    @classmethod
    def zeros(cls, stream: Stream) -> "StreamCounts":
        rows = 0 if stream.kind == "discrete" else len(stream.means)
        return cls(
            np.zeros(len(stream.weights)), np.zeros(stream.means[:rows].shape), np.zeros(stream.variances[:rows].shape)
        )

    def add(self, stream: Stream, observations: Floats, shares: ComponentPosteriors) -> None:
        add_at(self.weights, shares.mixture_weights, shares.weights)
        if len(self.sums):
            moments = self.sums, self.squares.reshape(len(self.sums), -1)
            add_moments(observations, stream.first_column, shares.frames, shares.components, shares.weights, *moments)

    def check(self) -> None:
        for array in (self.weights, self.sums, self.squares):
            require_finite(array, array.shape, "statistics")


@dataclass(frozen=True)
class Counts:
    """The expected counts of one side: references or competitors."""

    transitions: Floats
    streams: tuple[StreamCounts, ...]

    @classmethod
    def zeros(cls, model: Model) -> "Counts":
        return cls(np.zeros(len(model.transitions)), tuple(map(StreamCounts.zeros, model.streams)))

    def shapes(self) -> list[tuple[int, ...]]:
        return [self.transitions.shape] + [a.shape for s in self.streams for a in (s.weights, s.sums, s.squares)]

    def check(self) -> None:
        require_finite(self.transitions, (None,), "counts of transitions")


@dataclass(frozen=True)
class Statistics:
    model: str  # Model.identity
    criterion: str
    utterances: int  # Those that were aligned, whether or not they had anything to teach.
    skipped: int  # Those that could not be aligned.
    frames: int  # Without those of detected pauses.
    objective: float  # The criterion's, summed over utterances.
    reference: Counts
    competitor: Counts | None = None
    likelihood: Counts | None = None  # ML counts, where `reference` is not: the best paths', if scores are scaled.
    errors: int = 0  # Utterances whose best competitor has other words than the reference.
    extras: tuple[Any, ...] = ()  # Records of other estimators; see hmmtk.train.accumulators.
    unsampled_frames: int = added(0)  # About how many more the corpus has, if these are from a sample of it.
    coverage: Coverage = added(Coverage())
    speakers: float = added(0.0)  # The corpus's, shared out among the jobs. 0 if unknown.

    @property
    def corpus_frames(self) -> int:
        return self.frames + self.unsampled_frames

    @property
    def likelihood_counts(self) -> Counts:
        return self.likelihood or self.reference

    def check(self) -> None:
        require(min(self.utterances, self.skipped, self.frames, self.errors) >= 0, "a negative total")
        for stream in self.likelihood_counts.streams:
            require(stream.weights.min(initial=0) >= 0 and stream.weights.max(initial=0) < 1e15, "size of the counts")

    def find(self, kind: type[Extra]) -> Extra | None:
        return next((extra for extra in self.extras if isinstance(extra, kind)), None)

    def extra(self, kind: type[Extra], flag: str, path: object) -> Extra:
        found = self.find(kind)
        if found is None:
            raise InputError(f"{path}: lacks the statistics that this tool needs; run acc-stats --also {flag}")
        return found

    def summary(self) -> str:
        return (
            f"{self.criterion} objective {self.objective / max(self.frames, 1):.5f} per frame over {self.frames} frames"
            f" of {self.utterances} utterances; {self.skipped} skipped"
        )


def add_records(first: Any, second: Any) -> Any:
    """Numbers and arrays add, text must agree, and records and tuples add part by part.

    A record that adds in another way has a method `plus`.
    """
    require(type(first) is type(second) or {type(first), type(second)} <= {int, float}, "different kinds of statistics")
    if hasattr(first, "plus"):
        return first.plus(second)
    if dataclasses.is_dataclass(first) and not isinstance(first, type):
        names = [field.name for field in dataclasses.fields(first)]
        return type(first)(*(add_records(getattr(first, name), getattr(second, name)) for name in names))
    if isinstance(first, tuple):
        require(len(first) == len(second), "different kinds of statistics")
        return tuple(map(add_records, first, second))
    if first is None or isinstance(first, str):
        require(first == second, "another model or criterion")
        return first
    require(np.shape(first) == np.shape(second), "different sizes")
    return first + second


def statistics_files(paths: Iterable[Path]) -> list[Path]:
    """A directory stands for the .npz files in it."""
    files = []
    for path in paths:
        found = sorted(path.glob("*.npz"), key=lambda file: (len(file.name), file.name)) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: there is no .npz file here; run acc-stats first")
        files += found
    return files


def load_statistics(paths: Sequence[Path], model: Model | None = None) -> Statistics:
    """The sum of several files, which must be the model's, and are expected to be all the jobs', if it is given."""
    files, total = statistics_files(paths), None
    earlier: list[tuple[Path, Coverage, tuple[int, float]]] = []
    for path in files:
        part = load_record(path, Statistics)
        if model:
            sides = filter(None, (part.reference, part.competitor, part.likelihood))
            if part.model != model.identity or any(side.shapes() != Counts.zeros(model).shapes() for side in sides):
                raise InputError(f"{path}: these statistics are from another model; run acc-stats with this one")
        try:
            total = add_records(total, part) if total else part
        except DamagedRecord as error:
            raise InputError(f"{path}: cannot be added to {files[0]} ({error}); accumulate them alike") from None
        totals = part.frames, part.objective  # Equal totals give away a copy whose coverage is unknown.
        for other, coverage, other_totals in earlier if part.frames else ():
            if totals == other_totals:
                raise InputError(f"{path}: has the same utterances as {other}; give each job's file once")
            if part.coverage.overlaps(coverage):  # They may be other features of them, as with added noise.
                log.warn(f"{path}: has the same utterances as {other}, so they count twice; give each job's file once")
                break
        earlier.append((path, part.coverage, totals))
    assert total
    if model and (missing := total.coverage.missing()):
        raise InputError(
            f"{paths[0]}: the statistics of job {', '.join(missing)} are missing; give every job's file, or choose "
            "part of the speech with acc-stats --utterances"
        )
    return total


def require_enough_aligned(statistics: Statistics, most_skipped: float, path: object) -> None:
    total = statistics.utterances + statistics.skipped
    if not statistics.utterances or statistics.skipped > most_skipped * total:
        raise InputError(
            f"{path}: {statistics.skipped} of {total} utterances could not be aligned; they are too short for their "
            "transcripts or do not match them, so check those that acc-stats names"
        )

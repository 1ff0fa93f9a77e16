"""Each utterance's own statistics, for generalised Baum-Welch: one term for its reference and one for its competitors.

A term's sums and squares are kept in factors, as the frames that it weighs and each Gaussian's share of them, because
that is several times smaller than a row of moments for each Gaussian that it touches.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.io.record_tables import Table, write_table
from hmmtk.io.records import fingerprint, reporting_damage, require, require_array, require_within
from hmmtk.models.model import Model
from hmmtk.train.accumulators import UtteranceStatistics

FILE_BYTES = 2**25


@dataclass(frozen=True)
class UtteranceMoments:
    """One utterance's shares, stream by stream."""

    STORED_AS = "Terms"

    observations: Floats  # (frames * dims,) float32
    share_counts: Ints  # (streams,) int32 shares; 0 for a discrete stream
    side: Ints  # (shares,) uint8: 0 for the reference, 1 for the competitors
    frames: Ints  # (shares,) int32, as is the next
    components: Ints
    weights: Floats  # (shares,) float32

    def check(self) -> None:
        shares = (len(self.side),)
        require_array(self.observations, np.float32, (None,), "observations")
        require_array(self.share_counts, np.int32, (None,), "share_counts")
        require_array(self.side, np.uint8, shares, "side")
        require_array(self.frames, np.int32, shares, "frames")
        require_array(self.components, np.int32, shares, "components")
        require_array(self.weights, np.float32, shares, "weights")
        require_within(self.side, 0, 2, "side")
        require(self.share_counts.min(initial=0) >= 0 and self.share_counts.sum() == len(self.side), "sizes")

    def spans(self) -> list[slice]:
        """Each stream's shares."""
        return [slice(end - size, end) for size, end in zip(self.share_counts, self.share_counts.cumsum(), strict=True)]

    def disputed(self) -> "UtteranceMoments":
        """Without what both sides give a Gaussian at a frame, as after acc-stats --cancel."""
        streams = np.repeat(np.arange(len(self.share_counts)), self.share_counts)
        places = streams, self.frames, self.components
        keys = np.ravel_multi_index(places, [int(place.max(initial=0)) + 1 for place in places])
        _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
        net = np.bincount(cell, np.where(self.side, -self.weights, self.weights)).astype(np.float32)
        first, net = first[net != 0], net[net != 0]
        counts = np.bincount(streams[first], minlength=len(self.share_counts)).astype(np.int32)
        columns = (net < 0).astype(np.uint8), self.frames[first], self.components[first], abs(net)
        return UtteranceMoments(self.observations, counts, *columns)

    def check_against(self, model: Model) -> None:
        require(len(self.share_counts) == len(model.streams) and len(self.observations) % model.dims == 0, "sizes")
        require_within(self.frames, 0, len(self.observations) // model.dims, "frames")
        for stream, span in zip(model.streams, self.spans(), strict=True):
            require_within(self.components[span], 0, len(stream.means) * (stream.kind != "discrete"), "components")


@dataclass(frozen=True)
class TermFiles:
    """Which files hold the terms that some statistics are the sum of. Other files in their directory are ignored."""

    names: tuple[str, ...]

    def plus(self, other: "TermFiles") -> "TermFiles":
        return TermFiles(self.names + other.names)

    def check(self) -> None:
        require(all(name.isalnum() for name in self.names), "names of the files of terms")

    def read(self, directory: Path, model: Model) -> Iterator[UtteranceMoments]:
        for name in self.names:
            path = directory / f"{name}.npz"
            table = Table(path, UtteranceMoments) if path.is_file() else None
            if table is None or table.labels.get("model") != model.identity:
                raise InputError(
                    f"{path}: missing, or from another pass; give --utterance-stats the directory that acc-stats had"
                )
            for utterance in table:
                terms = table[utterance]
                with reporting_damage(path):
                    terms.check_against(model)
                yield terms


def terms_of(evidence: UtteranceStatistics, model: Model) -> UtteranceMoments:
    parts, sizes = [], []
    for stream, *sides in zip(model.streams, evidence.reference, evidence.competitor, strict=True):
        kept = slice(0 if stream.kind == "discrete" else None)
        for side, shares in enumerate(sides):
            columns = np.full(len(shares.frames), side, np.uint8), shares.frames, shares.components, shares.weights
            parts.append([column[kept] for column in columns])
        sizes.append(sum(len(part[0]) for part in parts[-2:]))
    side_of_share, frames, components, weights = map(np.concatenate, zip(*parts, strict=True))
    used, frames = np.unique(frames, return_inverse=True)
    observations = evidence.example.scores.features[used].ravel()
    columns = side_of_share, frames.astype(np.int32), components, weights.astype(np.float32)
    return UtteranceMoments(observations, np.array(sizes, np.int32), *columns)


class TermWriter:
    """An accumulator that writes its terms into a directory as it goes."""

    def __init__(self, model: Model, directory: Path, label: str) -> None:
        """label: whatever else tells these statistics from others of the same model."""
        self.model, self.directory, self.label = model, directory, label
        self.pending: list[tuple[str, UtteranceMoments]] = []
        self.size = 0
        self.names: list[str] = []

    def add(self, evidence: UtteranceStatistics) -> None:
        terms = terms_of(evidence, self.model)
        if len(terms.side):
            self.pending.append((evidence.example.name, terms))
            self.size += sum(array.nbytes for array in vars(terms).values())
        if self.size >= FILE_BYTES:
            self._flush()

    def _flush(self) -> None:
        if self.pending:
            self.names.append(fingerprint(self.label, [name for name, _ in self.pending]))
            write_table(
                self.directory / f"{self.names[-1]}.npz", UtteranceMoments, self.pending, model=self.model.identity
            )
        self.pending, self.size = [], 0

    def result(self) -> TermFiles:
        self._flush()
        return TermFiles(tuple(self.names))

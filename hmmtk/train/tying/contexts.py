"""The statistics that trees are built from: a Gaussian's worth for each output in each context that occurs."""

from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.errors import InputError
from hmmtk.features.linear import Projection
from hmmtk.io.records import fingerprint, require, require_array, require_finite, require_within
from hmmtk.kernels.mixtures import add_moments
from hmmtk.models.tree import MAX_CONTEXT
from hmmtk.search.alignment import align_path
from hmmtk.train.accumulators import Setup, UtteranceStatistics

ROWS_BEFORE_MERGING = 50_000


@dataclass(frozen=True)
class ContextStatistics:
    left: int
    right: int
    projection: Projection | None  # Of the features that were summed.
    events: Ints  # (events, left + right + 3) int32: a context, as Tree takes it, then the output
    moments: Floats  # (events, 1 + 2 * dims): frames, sums, squares

    def merged(self, events: list[Ints], moments: list[Floats]) -> "ContextStatistics":
        all_events, all_moments = np.concatenate([self.events, *events]), np.concatenate([self.moments, *moments])
        if not len(all_events):
            return self
        order = np.lexsort(all_events.T)
        firsts = np.flatnonzero(np.diff(all_events[order], axis=0, prepend=-1).any(1))
        return replace(self, events=all_events[order[firsts]], moments=np.add.reduceat(all_moments[order], firsts))

    def plus(self, other: "ContextStatistics") -> "ContextStatistics":
        same = (self.left, self.right, fingerprint(self.projection)) == (
            other.left,
            other.right,
            fingerprint(other.projection),
        )
        require(same and self.moments.shape[1] == other.moments.shape[1], "other contexts or features")
        return self.merged([other.events], [other.moments])

    def check(self) -> None:
        require(0 <= self.left <= MAX_CONTEXT and 0 <= self.right <= MAX_CONTEXT, "width of the context")
        require_array(self.events, np.int32, (None, self.left + self.right + 3), "events")
        require_within(self.events, 0, 2**24, "events")
        require_finite(self.moments, (len(self.events), None), "moments")
        require((self.moments[:, 0] > 0).all(), "a context with no frames")


class ContextAccumulator:
    takes_batches = True

    @dataclass(frozen=True)
    class Settings:
        left: int = 1
        right: int = 1

    def __init__(self, setup: Setup, settings: Settings) -> None:
        if not (0 <= settings.left <= MAX_CONTEXT and 0 <= settings.right <= MAX_CONTEXT):
            raise InputError(f"--also contexts: left and right must be from 0 to {MAX_CONTEXT}")
        require(
            not setup.projection or setup.projection.columns <= setup.model.front_end.dims, "a projection's columns"
        )
        self.setup, self.rows = setup, 0
        dims = setup.projection.dims if setup.projection else setup.model.dims
        events = np.zeros((0, settings.left + settings.right + 3), np.int32)
        projection = setup.projection or setup.model.projection
        self.total = ContextStatistics(settings.left, settings.right, projection, events, np.zeros((0, 1 + 2 * dims)))
        self.events: list[Ints] = []
        self.moments: list[Floats] = []

    def add(self, evidence: UtteranceStatistics) -> None:
        example, projection = evidence.example, self.setup.projection
        heard = example.scores.heard
        if not heard.any():
            return
        alignments = [align_path(path, self.setup.model.topology) for path in evidence.posteriors.path.utterances()]
        contexts = np.concatenate([each.contexts(self.total.left, self.total.right) for each in alignments])
        first_phones = offsets_of(np.array([len(each.units) for each in alignments]))
        phones = np.concatenate([each.phone_of_frame + first_phones[at] for at, each in enumerate(alignments)])[heard]
        outputs = np.concatenate([each.outputs for each in alignments])[heard]
        frames = (example.mapped(projection.apply) if projection else example.scores.features)[heard]
        changes = (np.diff(phones, prepend=-1) | np.diff(outputs, prepend=-1)) != 0
        runs, starts = np.cumsum(changes, dtype=np.int32) - 1, np.flatnonzero(changes)
        sums, squares = np.zeros((2, len(starts), frames.shape[1]))
        add_moments(frames, 0, np.arange(len(frames), dtype=np.int32), runs, np.ones(len(frames)), sums, squares)
        self.events.append(np.column_stack([contexts[phones[starts]], outputs[starts]]).astype(np.int32))
        self.moments.append(np.column_stack([np.bincount(runs), sums, squares]))
        self.rows += len(starts)
        if self.rows > max(ROWS_BEFORE_MERGING, len(self.total.events)):
            self.result()

    def result(self) -> ContextStatistics:
        self.total = self.total.merged(self.events, self.moments)
        self.events, self.moments, self.rows = [], [], 0
        return self.total

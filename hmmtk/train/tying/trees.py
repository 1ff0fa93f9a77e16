"""Context trees: questions found by clustering the units, and splits chosen greedily by likelihood."""

import heapq
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints, sum_by
from hmmtk.io.records import require, require_within
from hmmtk.models.model import Model
from hmmtk.models.stream import single_gaussians
from hmmtk.models.topology import SILENCE, UNKNOWN_SPEECH, Topology
from hmmtk.models.tree import FINAL, INITIAL, POSITIONS, Tree
from hmmtk.train.tying.contexts import ContextStatistics

VARIANCE_FLOOR = 0.02  # As a share of the variance of all the data.
MOST_LEAVES = 10_000  # By default.


@dataclass(frozen=True)
class TreeSettings:
    leaves: int = 0  # The most. 0 follows the amount of data.
    size: float = 1.0  # Multiplies the number that follows the data.
    min_frames: float = 60.0  # In a leaf.
    min_gain: float = 100.0  # In log-likelihood, for a split.
    word_position: bool = True  # Whether it may be asked about.


def leaves_for(frames: float, states_in_context: int = 0) -> float:
    """For an hour of speech, from 550 if it repeats a few words to 1,250 if its phones have many contexts.

    Ten minutes get 90 to 230, and ten hours 3,500.
    """
    least, most = min(frames / 650, 0.75 * frames**0.56), min(frames / 260, 4.5 * frames**0.44)
    return min(max(least, min(states_in_context / 18, most)), MOST_LEAVES)


def gaussians_of(moments: Floats, floor: Floats) -> tuple[Floats, Floats]:
    """moments: (..., 1 + 2 * dims), as in ContextStatistics."""
    averages = moments[..., 1:] / np.maximum(moments[..., :1], 1e-10)
    means = averages[..., : len(floor)]
    return means, np.maximum(averages[..., len(floor) :] - means**2, floor)


def fit(moments: Floats, floor: Floats) -> Floats:
    """The log-likelihood of frames under their own Gaussian, less a constant for each frame."""
    return -0.5 * moments[..., 0] * np.log(gaussians_of(moments, floor)[1].astype(np.float32)).sum(-1, np.float64)


def cluster_sets(moments: Floats, floor: Floats) -> list[Bools]:
    """Every cluster that forms as units merge bottom-up. moments: (units, parts, 1 + 2 * dims)."""
    moments, members = moments.copy(), np.eye(len(moments), dtype=bool)
    sets, alive = list(members.copy()), np.ones(len(moments), bool)

    def losses(unit: int) -> Floats:
        loss = (fit(moments[unit], floor) + fit(moments, floor) - fit(moments[unit] + moments, floor)).sum(1)
        return np.where(alive & (np.arange(len(alive)) != unit), loss, np.inf)

    loss = np.array([losses(unit) for unit in range(len(moments))])
    for _ in range(len(moments) - 2):
        kept, gone = divmod(int(loss.argmin()), len(loss))
        moments[kept] += moments[gone]
        members[kept] |= members[gone]
        alive[gone], loss[gone], loss[:, gone] = False, np.inf, np.inf
        loss[kept] = loss[:, kept] = losses(kept)
        sets.append(members[kept].copy())
    return sets


def find_questions(statistics: ContextStatistics, topology: Topology, floor: Floats) -> Bools:
    """Sets of units that sound alike as a whole, at their starts, in their middles, or at their ends."""
    units, outputs = statistics.events[:, statistics.left], statistics.events[:, -1]
    first, last = np.full(len(topology.units), topology.output_count), np.zeros(len(topology.units), int)
    np.minimum.at(first, units, outputs)
    np.maximum.at(last, units, outputs)
    third = 3 * (outputs - first[units]) // (last - first + 1)[units]
    moments = sum_by(units * 3 + third, statistics.moments, 3 * len(first)).reshape(len(first), 3, -1)
    # Equal counts, so that rare units join the units that they resemble and not one another.
    counts = moments[:, :, :1]
    moments = moments * np.minimum(1, np.median(counts[counts > 0]) / np.maximum(counts, 1e-10))
    sets = [found for part in (slice(3), [0], [1], [2]) for found in cluster_sets(moments[:, part], floor)]
    return np.pad(np.unique(sets, axis=0), ((0, 0), (0, max(POSITIONS - len(first), 0))))


def position_questions(values: int) -> Bools:
    positions = np.arange(values)
    sets = [positions & INITIAL > 0, positions & FINAL > 0, positions == 0, positions == INITIAL | FINAL]
    return np.array(sets) & (positions < POSITIONS)


class _Grower:
    def __init__(
        self, statistics: ContextStatistics, questions: dict[int, Bools], floor: Floats, settings: TreeSettings
    ):
        self.events, self.moments = statistics.events, statistics.moments
        self.questions, self.floor, self.settings = questions, floor, settings
        self.rows: list[Ints] = []  # Each node's events.
        self.splits: dict[int, tuple[int, Bools, int]] = {}  # Node -> column, question, first child.
        self.candidates: list[tuple[float, int, int, int]] = []

    def add_node(self, rows: Ints, may_split: bool = True) -> None:
        self.rows.append(rows)
        moments = self.moments[rows]
        total = moments.sum(0)
        if not may_split or total[0] < 2 * self.settings.min_frames:
            return
        best, unsplit = (0.0, 0, 0), float(fit(total, self.floor))
        for column, questions in self.questions.items():
            values = self.events[rows, column]
            by_value = (values == np.arange(questions.shape[1])[:, None]) @ moments
            frames = questions @ by_value[:, 0]
            usable = np.flatnonzero(np.minimum(frames, total[0] - frames) >= self.settings.min_frames)
            if len(usable):
                usable = usable[np.unique(frames[usable] + (questions[usable] @ by_value[:, 1]), return_index=True)[1]]
                yes = questions[usable] @ by_value
                gains = fit(yes, self.floor) + fit(total - yes, self.floor) - unsplit
                best = max(best, (round(float(gains.max()), 1), column, int(usable[gains.argmax()])))
        if best[0] > self.settings.min_gain:
            heapq.heappush(self.candidates, (-best[0], len(self.rows) - 1, best[1], best[2]))

    def grow(self, leaves: float) -> None:
        while self.candidates and len(self.rows) - len(self.splits) < leaves:
            _, node, column, index = heapq.heappop(self.candidates)
            question, rows = self.questions[column][index], self.rows[node]
            self.splits[node] = column, question, len(self.rows)
            answers = question[self.events[rows, column]]
            self.add_node(rows[answers])
            self.add_node(rows[~answers])


def build_tree(model: Model, statistics: ContextStatistics, settings: TreeSettings) -> Model:
    """A model with a new tree and one Gaussian in each leaf. Silence and unknown speech stay free of context."""
    topology, left, right = model.topology, statistics.left, statistics.right
    values, outputs = max(len(topology.units), POSITIONS), statistics.events[:, -1]
    dims = statistics.projection.dims if statistics.projection else model.front_end.dims
    require(len(outputs) and statistics.moments.shape[1] == 1 + 2 * dims, "statistics of contexts")
    require_within(statistics.events[:, :-2], 0, len(topology.units), "units")
    require_within(statistics.events[:, -2], 0, POSITIONS, "word positions")
    require_within(outputs, 0, topology.output_count, "outputs")
    total = statistics.moments.sum(0)
    floor = VARIANCE_FLOOR * gaussians_of(total, np.full(dims, 1e-6))[1]
    questions = dict.fromkeys(set(range(left + right + 1)) - {left}, find_questions(statistics, topology, floor))
    if settings.word_position and not model.whole_words:
        questions[left + right + 1] = position_questions(values)

    grower = _Grower(statistics, questions, floor, settings)
    for output, unit in enumerate(topology.unit_of_output):
        grower.add_node(np.flatnonzero(outputs == output), topology.units[unit] not in (SILENCE, UNKNOWN_SPEECH))
    grower.grow(settings.leaves or settings.size * leaves_for(total[0], len(outputs)))

    nodes = len(grower.rows)
    column, (yes, no) = np.full(nodes, -1, np.int32), np.zeros((2, nodes), np.int32)
    members = np.zeros((nodes, values), bool)
    for node, (column[node], members[node], child) in grower.splits.items():
        yes[node], no[node] = child, child + 1
    leaves = np.flatnonzero(column < 0)
    yes[leaves] = no[leaves] = np.arange(len(leaves))
    # A few frames of the whole corpus give unseen and rare outputs a sane Gaussian.
    moments = np.array([statistics.moments[grower.rows[leaf]].sum(0) for leaf in leaves]) + total / total[0]
    return replace(
        model,
        tree=Tree(left, right, column, members, yes, no),
        streams=(single_gaussians(*gaussians_of(moments, floor)),),
        projection=statistics.projection,
        unadapted_streams=(),
        canonical_streams=(),
        cmllr_basis=None,
        frame_exponents=None,
        variants=(),
        selection=None,
    )

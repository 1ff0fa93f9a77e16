"""Where the boundaries of a known sequence of phones lie, between frames, and how sure that is.

Forward-backward on flattened scores gives each boundary a distribution over frames. A model that taught itself has
no reason to part two phones where a person would, so the distribution is weighted by how fast the spectrum changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints, expand_ranges
from hmmtk.features.cepstra import cosine_transform
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.normalise import feature_columns
from hmmtk.graphs.batch import Batch, arcs_of
from hmmtk.graphs.graph import NONE, make_graph
from hmmtk.graphs.hmms import add_hmms
from hmmtk.kernels.trellis import ALL_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores, cells
from hmmtk.search.alignment import phone_contexts
from hmmtk.search.paths import sweep
from hmmtk.search.trellis import SearchSettings, Trellis

TEMPERATURE = 20.0  # What acoustic scores are divided by, since neighbouring frames repeat each other's evidence.
TRANSITION_WEIGHT = 0.3
CHANGE_SECONDS = 0.02  # The spectrum's change is that between its means over this long before and after.
CHANGE_POWER = 3.0
LEAST_CHANGE, MOST_CHANGE = 1e-3, 20.0  # The most is about 18 dB in every band: a splice is no better a boundary.
REACH_SECONDS = 0.4  # The furthest that a boundary moves from the best path's.
PAUSE_BONUS = 2.0  # Over the best phone, in frames that are known to hold no word.
# A pause as brief as this may be the closure of a stop, so its edges are that many times as uncertain.
CLOSURE_SECONDS, CLOSURE_DOUBT = 0.2, 3.0
LEAST_FRAMES = 1.0  # Of a phone.
PHONES_AT_ONCE, OVERLAP = 80, 8
POSTERIOR_BEAM = 10.0
OUT_OF_REACH = -1e5


@dataclass(frozen=True)
class PhoneSequence:
    """Phones and pauses that fill an utterance."""

    units: Ints  # (phones,)
    positions: Ints  # In the word; see Tree.
    edges: Ints  # (phones + 1,) frames
    wordless: Bools  # (frames,) those of the pauses that silence need not explain


@dataclass(frozen=True)
class Boundaries:
    """In frames, for each edge of a PhoneSequence."""

    places: Floats  # The median of its distribution.
    deviations: Floats  # The root mean square distance from that, before the spectrum's change is weighed in.


def spectral_change(features: Floats, front_end: FrontEnd, seconds: float = CHANGE_SECONDS) -> Floats:
    """(frames + 1,) How far the log spectrum moves at each frame's edge. Constant for another program's features."""
    if front_end.kind == "external" or not len(features):
        return np.ones(len(features) + 1)
    columns = feature_columns(front_end.coefficients, front_end.delta_order, front_end.streams)[0, : front_end.cepstra]
    scales = np.linalg.norm(cosine_transform(front_end.cepstra, front_end.mel_bins, front_end.lifter), axis=1)
    if front_end.energy != "c0":
        scales[0] /= np.sqrt(front_end.mel_bins)
    width = max(round(seconds / front_end.frame_shift_seconds), 1)
    sums = features[:, columns].take(np.arange(-width - 1, len(features) + width), 0, mode="clip").cumsum(0, np.float64)
    steps = (sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / (width * scales)
    return np.clip(np.linalg.norm(steps, axis=1), LEAST_CHANGE, MOST_CHANGE)


def phone_chain(model: Model, contexts: Ints) -> tuple[Batch, Ints, Ints, Ints]:
    """Phones' HMMs end to end; the state that each arc emits, if any; and each state's phone and distribution."""
    numbers = np.arange(len(contexts) + 1)
    final = np.where(numbers == len(contexts), 0, -np.inf).astype(np.float32)
    chain = Batch(arcs_of(numbers[:-1], numbers[1:], numbers[:-1]), final, numbers, numbers[:1])
    chain = add_hmms(chain, contexts, model.topology, model.tree)
    label, phone = chain.arcs.label, chain.owner[chain.arcs.source]
    emits, column = label != NONE, np.full(len(phone), NONE)
    states, column[emits] = np.unique(phone[emits].astype(np.int64) << 32 | label[emits], return_inverse=True)
    return chain, column, states >> 32, states & 0xFFFFFFFF


def _starts(
    model: Model, scores: FrameScores, contexts: Ints, edges: Ints, wordless: Bools, trellis: Trellis
) -> tuple[Ints, Ints, Floats] | None:
    """Phones, frames, and the probability that the phone starts at the frame. The first and last edge are fixed."""
    count, reach = len(contexts), round(REACH_SECONDS / model.front_end.frame_shift_seconds)
    numbers, is_pause = np.arange(count), contexts[:, model.tree.left] == 0
    chain, column, state_phone, distribution = phone_chain(model, contexts)
    arcs, phone, size = chain.arcs, chain.owner[chain.arcs.source], model.tree.distribution_count

    frames = np.arange(edges[0], edges[-1])
    owner = np.repeat(numbers, np.diff(edges))
    frames = frames[~is_pause[owner] | (np.minimum(frames - edges[owner], edges[owner + 1] - frames) <= 2 * reach)]
    first, end = frames.searchsorted([edges[state_phone] - reach, edges[state_phone + 1] + reach])
    state, row = expand_ranges(first, end - first)
    *distinct, cell = cells(frames[row], distribution[state])
    variants = [scores.at(distinct[0], distinct[1] + shift) for shift in range(0, scores.distribution_count, size)]
    table = np.full((len(frames), len(state_phone)), -np.inf, np.float32)
    table[row, state] = np.max(variants, axis=0)[cell]
    table = np.maximum(table - table.max(1, keepdims=True), OUT_OF_REACH)
    held = wordless[frames[row]] & is_pause[state_phone[state]]
    table[row[held], state[held]] = PAUSE_BONUS

    # The arcs' transitions are turned into weights, so that those which enter a phone can carry its number instead.
    entered = np.where(model.topology.starts_unit[arcs.transition], phone, NONE)
    weight = TRANSITION_WEIGHT * model.transition_scores[arcs.transition]
    graph = make_graph(arcs.source, arcs.destination, column, entered, arcs.word, weight, chain.final)
    settings = SearchSettings(TEMPERATURE, beam=-OUT_OF_REACH / TEMPERATURE / 2, max_active=2**30)
    if not trellis.search(graph, FrameScores.of_table(table), np.zeros(count + 1), settings, ALL_LINKS):
        return None
    paths = trellis.paths(POSTERIOR_BEAM)
    emitted = paths.per_link(np.ones(len(paths.frames)))
    row_of_node = sweep(paths.source, paths.destination, emitted, paths.node_count, summed=False)[0].astype(int)
    entering = paths.transition > 0
    starts = np.append(frames, edges[-1])[row_of_node[paths.source[entering]]]
    return paths.transition[entering], starts, paths.posteriors()[1][entering]


def _in_order(places: Floats) -> Floats:
    """Places that have crossed, or nearly, are parted evenly. The first and last stay."""
    owed = min(LEAST_FRAMES, places[-1] / len(places)) * np.arange(len(places))
    slack = np.clip(places - owed, 0, places[-1] - owed[-1])
    return owed + (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2


def _medians(edge: Ints, frame: Ints, weight: Floats, usual: Ints) -> Floats:
    """Each frame's weight is spread evenly over half a frame on either side. An edge with none stays as usual."""
    keys, key = np.unique(edge.astype(np.int64) << 32 | frame, return_inverse=True)
    edge, frame, summed = keys >> 32, keys & 0xFFFFFFFF, np.bincount(key, weight)
    weight = summed / np.bincount(edge, summed)[edge]
    placed, total = np.unique(edge), weight.cumsum()
    halves = np.arange(len(placed)) + 0.5
    middle, places = total.searchsorted(halves), usual.astype(float)
    places[placed] = frame[middle] + 0.5 - (total[middle] - halves) / weight[middle]
    return _in_order(places)


def place_boundaries(
    phones: PhoneSequence, systems: Sequence[tuple[Model, FrameScores]], change: Floats | None
) -> Boundaries:
    """The systems have the same units, and equal votes. change: from spectral_change.

    Without it the boundaries stay where they are, and only their deviations are measured.
    """
    count, trellis = len(phones.units), Trellis()
    votes = [(np.zeros(1, int), np.zeros(1, int), np.ones(1))]
    for model, scores in systems:
        contexts = phone_contexts(phones.units, phones.positions, model.tree.left, model.tree.right, True)
        for start in range(0, count, PHONES_AT_ONCE):
            first, end = max(start - OVERLAP, 0), min(start + PHONES_AT_ONCE + OVERLAP, count)
            found = _starts(model, scores, contexts[first:end], phones.edges[first : end + 1], phones.wordless, trellis)
            if found:
                own = (found[0] + first >= start) & (found[0] + first < start + PHONES_AT_ONCE)
                edge, frame, posterior = (column[own] for column in found)
                votes.append((edge + first, frame, posterior + 1e-30))
    edge, frame, weight = map(np.concatenate, zip(*votes, strict=True))
    places = phones.edges.astype(float)
    if change is not None:
        places = _medians(edge, frame, weight * change[frame] ** CHANGE_POWER, phones.edges)
    squares = np.bincount(edge, weight * (frame - places[edge]) ** 2 / np.bincount(edge, weight)[edge], count + 1)
    seconds = np.diff(places)[1:-1] * systems[0][0].front_end.frame_shift_seconds
    is_brief_pause = np.pad((phones.units[1:-1] == 0) & (seconds < CLOSURE_SECONDS), 2)[: count + 2]
    doubts = np.where(is_brief_pause[1:] | is_brief_pause[:-1], CLOSURE_DOUBT, 1)
    return Boundaries(places, doubts * np.sqrt(squares + 1 / 12))

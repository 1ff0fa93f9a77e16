"""A decoding graph that also allows for sound which is none of its sentences."""

from dataclasses import replace

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.graphs.batch import Arcs, arcs_of, batch_of, joined
from hmmtk.graphs.graph import SILENCE_WORD, Graph, make_graph
from hmmtk.kernels.mixtures import ANY_NOISE, ANY_PAUSE, ANY_SPEECH

ENTRY_COST = 5.0  # Of a stretch of background or a further sentence, in the language model's units: a rarish word's.
SPEECH_COST = 5.0  # Besides, if it is other speech: a short word alone is too little evidence of that.
PAUSE_FRAMES = 20  # Between a sentence and the background. Without a pause, "no" would be heard in "nobody".
ABRUPT_COST = 8.0  # In place of that pause beside a noise, so that a cough does not take the sentence with it.


def with_background(graph: Graph, distributions: int, noise_cost: float = 0.0, speech_cost: float = 0.0) -> Graph:
    """Any number of the graph's sentences, or none, with background before, between and after them.

    distributions: how many the model has. noise_cost, speech_cost: what each kind pays for a frame.
    Background ends as a pause does, so no word is heard in it.
    """
    added = graph.node_count + np.arange(5 + 2 * PAUSE_FRAMES)
    start, gap, between, sound, speech, before, after = np.split(added, [1, 2, 3, 4, 5, 5 + PAUSE_FRAMES])
    own, first = batch_of([graph]).arcs, np.zeros(1, int)  # Node 0 is left only once, so the graph's start moves.
    own = replace(own, source=np.where(own.source, own.source, start))
    own = replace(own, destination=np.where(own.destination, own.destination, start))
    final = np.append(graph.final, np.full(len(added), -np.inf))
    final[start], final[first] = final[0], -np.inf
    ends = np.flatnonzero(final > -np.inf)
    leaving = final[ends] - ENTRY_COST
    quiet = before[-1:]
    final[quiet] = final[sound] = final[speech] = 0

    def emitting(kind: int, source: Ints, destination: Ints, weight: Floats | float = 0.0) -> Arcs:
        return arcs_of(source, np.broadcast_to(destination, source.shape), distributions + kind, weight=weight)

    parts = [
        own,
        arcs_of(np.append(first, between), start.repeat(2)),
        emitting(ANY_PAUSE, ends, gap, leaving),
        arcs_of(np.append(gap, after[-1]), between.repeat(2), word=SILENCE_WORD),
        emitting(ANY_PAUSE, np.append(gap, before[:-1]), before),
        emitting(ANY_PAUSE, np.append(quiet, after[:-1]), after),
        arcs_of(sound, between, word=SILENCE_WORD, weight=-ABRUPT_COST),
        emitting(ANY_NOISE, gap, sound, -ABRUPT_COST),
        emitting(ANY_PAUSE, first, quiet, -ENTRY_COST),
        emitting(ANY_PAUSE, np.append(sound, quiet), quiet),
    ]
    kinds = (ANY_NOISE, sound, speech, 0, noise_cost), (ANY_SPEECH, speech, sound, SPEECH_COST, speech_cost)
    for kind, state, other, extra, each_frame in kinds:
        parts += [
            emitting(kind, np.append(first, other), state, -ENTRY_COST - extra),
            emitting(kind, quiet, state, -extra - each_frame),
            emitting(kind, state, state, -each_frame),
            emitting(ANY_PAUSE, state, after[0]),
        ]
    lookahead = np.pad(graph.lookahead, (0, len(added)), constant_values=graph.lookahead[0])
    return replace(make_graph(*joined(parts).columns(), final), lookahead=lookahead)


def with_any_speech(loop: Graph, distributions: int, frame_weight: float) -> Graph:
    """A loop of words in which any speech may also take a word's place, with no pause around it."""
    speech, between = np.split(loop.node_count + np.arange(2), 2)
    ends = np.flatnonzero(loop.final > -np.inf)
    parts = [
        batch_of([loop]).arcs,
        arcs_of(ends, speech.repeat(len(ends)), distributions + ANY_SPEECH, weight=loop.final[ends] - ENTRY_COST),
        arcs_of(speech, speech, distributions + ANY_SPEECH, weight=frame_weight),
        arcs_of(speech, between, word=SILENCE_WORD),
        arcs_of(between, np.zeros(1, int)),
    ]
    graph = make_graph(*joined(parts).columns(), np.append(loop.final, [-np.inf] * 2))
    return replace(graph, lookahead=np.append(loop.lookahead, loop.lookahead[[0, 0]]))

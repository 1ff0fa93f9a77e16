"""A transcript's graph, from which a path may leave for the background at every word boundary.

Transcripts go wrong in runs: a paragraph is left out, or the recording stops. So starting an error is dear and going
on with it is cheap, as gaps are in the alignment of two texts. That is what keeps a short, slurred word in its place.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.graphs.batch import arcs_of, batch_of, joined
from hmmtk.graphs.compile import compile_graphs
from hmmtk.graphs.graph import NONE, Graph, make_graph, word_graph
from hmmtk.graphs.pronounce import LEAST_PAUSE_CHOICE, make_vocabulary
from hmmtk.io.lexicon import SILENCE, Lexicon
from hmmtk.kernels.mixtures import ANY_SOUND
from hmmtk.models.model import Model
from hmmtk.system.align.words import Sound, Word

# A brief stay in the background pays for every frame. A long one pays only to start, but this many times as much.
BRIEF_FRAME_COST, LONG_FACTOR = 1.5, 8.0
FURTHER_SKIP = 1 / 12  # What passing over each further word costs, against the first.


@dataclass(frozen=True)
class TolerantGraph:
    graph: Graph  # The background's arcs emit ANY_SOUND.
    sound_of_word: Ints  # For each of its words, the place of the sound that it is part of. NONE for a pause.


def _readings(sounds: Sequence[Sound], jump_cost: float | None) -> tuple[Graph, list[Word], Ints, Ints]:
    """A graph of words whose node n lies before sound n; its words; and each word's sound and destination."""
    words, arcs, nodes = list[Word](), [(0, 0, NONE)], len(sounds) + 1
    for place, sound in enumerate(sounds):
        for reading in sound.readings:
            stops = [place, *range(nodes, nodes + len(reading) - 1), place + 1]
            arcs += [(source, destination, place) for source, destination in zip(stops, stops[1:], strict=False)]
            words += reading
            nodes += len(reading) - 1
    source, destination, owner = np.array(arcs).T
    own = np.arange(1, len(arcs))
    jumps = own[(source[own] == owner[own]) & (source[own] > 0)] if jump_cost is not None else own[:0]
    word, final = np.append(own, jumps), np.where(np.arange(nodes) == len(sounds), 0, -np.inf)
    weight = np.append(0.0 * own, np.full(len(jumps), -(jump_cost or 0.0)))
    return (
        word_graph(np.append(source[own], 0 * jumps), destination[word], word, weight, final),
        words,
        owner,
        destination,
    )


def tolerant_graph(
    model: Model, sounds: Sequence[Sound], filler_cost: float, skip_cost: float, in_order: bool = True
) -> TolerantGraph:
    """If not `in_order`, a long stay in the background forgets its place, and may end at any word of the transcript."""
    readable = np.array([bool(sound.readings) for sound in sounds], bool)
    places, count = np.flatnonzero(readable).tolist(), int(readable.sum())
    jump_cost = None if in_order else LONG_FACTOR / 2 * filler_cost
    sentence, words, owner, node_after = _readings([sounds[at] for at in places], jump_cost)
    pauses = {str(number): word.pause for number, word in enumerate(words) if word.pause is not None}
    lexicon = Lexicon({str(number): word.ways for number, word in enumerate(words)}, pauses)
    pausing = replace(model, silence_probability=max(model.silence_probability, LEAST_PAUSE_CHOICE))
    (graph,) = compile_graphs(pausing, make_vocabulary(model, lexicon, (SILENCE, *lexicon.entries)), [sentence])

    # The background hangs from the nodes at which pauses begin, so that the phones beside it have silence's context.
    topology, background = model.topology, model.distribution_count + ANY_SOUND
    starts_pause = topology.starts_unit & (np.append(topology.unit_of_arc, NONE) == 0)
    word_before = np.zeros(graph.node_count, np.int32)
    np.maximum.at(word_before, graph.destination, graph.word)
    gates = np.unique(graph.source[starts_pause[graph.transition]])
    gates = gates[node_after[word_before[gates]] <= count]
    boundary = node_after[word_before[gates]]

    leaving, arriving, passing, brief, long, instead = graph.node_count + np.arange(6 * (count + 1)).reshape(6, -1)
    long = long if in_order else np.full_like(long, long[0])
    entry = np.full(count + 1, filler_cost)
    entry[readable.cumsum()[~readable]] = 0  # Any speech may stand for what cannot be read.
    long_entry = LONG_FACTOR * entry
    long_entry[[0, -1]] = 3 * entry[[0, -1]]
    guessed = np.flatnonzero([sounds[at].guessed for at in places])
    parts = [
        batch_of([graph]).arcs,
        arcs_of(gates, leaving[boundary]),
        arcs_of(leaving, brief, background, weight=-entry),
        arcs_of(brief, brief, background, weight=-BRIEF_FRAME_COST * (entry > 0)),
        arcs_of(brief[boundary], gates),
        arcs_of(leaving, long, background, weight=-long_entry),
        arcs_of(np.unique(long), np.unique(long), background),
        arcs_of(long[boundary], gates)[in_order | (boundary == 0)],
        arcs_of(leaving[guessed], instead[guessed], background, weight=-skip_cost / 2),
        arcs_of(instead[guessed], instead[guessed], background),
        arcs_of(instead[guessed], arriving[guessed + 1]),
        arcs_of(leaving[:-1], passing[1:], weight=-skip_cost),
        arcs_of(passing[:-1], passing[1:], weight=-FURTHER_SKIP * skip_cost),
        arcs_of(passing, arriving),
        arcs_of(arriving[boundary], gates),
    ]
    final = np.append(graph.final, np.full(6 * (count + 1), -np.inf))
    final[[leaving[-1], brief[-1], long[-1]]] = 0
    return TolerantGraph(make_graph(*joined(parts).columns(), final), np.array([*places, NONE])[owner])

"""A decoding graph that also allows for sound which is none of its sentences."""

from dataclasses import replace

import numpy as np

from hmmtk.graphs.graph import NONE, SILENCE_WORD, Graph, make_graph
from hmmtk.kernels.mixtures import BACKGROUNDS

ENTRY_COST = 5.0  # In the language model's units: the background is as likely as a fairly rare word.


def with_background(graph: Graph, distributions: int, entry_cost: float = ENTRY_COST) -> Graph:
    """Any number of the graph's sentences, or none, with background before, between and after them.

    distributions: how many the model has. A stretch of background ends as a pause does, so no word is heard in it.
    """
    states = graph.node_count + np.arange(BACKGROUNDS)
    end = graph.node_count + BACKGROUNDS
    exits = np.union1d([0], np.flatnonzero(graph.final > -np.inf))
    source = np.repeat(np.append(exits, states), BACKGROUNDS)
    kind = np.tile(np.arange(BACKGROUNDS), len(exits) + BACKGROUNDS)
    ending = np.repeat(np.append(np.where(exits == 0, 0, graph.final[exits]), np.zeros(BACKGROUNDS)), BACKGROUNDS)
    emitting, null = np.full(len(source), NONE), np.full(BACKGROUNDS + 1, NONE)
    whole = make_graph(
        np.concatenate([graph.source, source, states, [end]]),
        np.concatenate([graph.destination, states[kind], [end] * BACKGROUNDS, [0]]),
        np.concatenate([graph.distribution, distributions + kind, null]),
        np.concatenate([graph.transition, emitting, null]),
        np.concatenate([graph.word, emitting, [SILENCE_WORD] * BACKGROUNDS, [NONE]]),
        np.concatenate([graph.weight, ending - entry_cost * (source != states[kind]), np.zeros(BACKGROUNDS + 1)]),
        np.concatenate([graph.final, [-np.inf] * BACKGROUNDS, [0.0]]),
    )
    return replace(whole, lookahead=np.pad(graph.lookahead, (0, BACKGROUNDS + 1), constant_values=graph.lookahead[0]))

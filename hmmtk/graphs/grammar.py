"""A grammar as a word graph."""

import math
from pathlib import Path

import numpy as np

from hmmtk.graphs.graph import Graph, word_graph
from hmmtk.lm.grammar import grammar_arcs


def read_grammar(path: Path) -> tuple[Graph, list[str]]:
    """The grammar's graph and the words that its labels index, of which the first is <sil>.

    Every arc has a word and lies on a path to a final node. A node may have several arcs for one word.
    """
    arcs, final = grammar_arcs(path)
    words = ["<sil>", *sorted({word for _, _, word in arcs} - {"<sil>"})]
    label = {word: number for number, word in enumerate(words)}
    node = {old: new for new, old in enumerate(sorted({end for arc in arcs for end in arc[:2]}))}
    sources, destinations, labels = np.array([(node[at], node[to], label[word]) for at, to, word in arcs]).T
    ends = np.array([final.get(old, -math.inf) for old in node])
    return word_graph(sources, destinations, labels, np.array(list(arcs.values())), ends), words

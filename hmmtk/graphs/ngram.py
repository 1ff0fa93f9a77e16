"""A back-off n-gram model as a word graph, whose paths score as `sentence_score` does."""

from collections.abc import Sequence

import numpy as np

from hmmtk.graphs.graph import Graph, word_graph
from hmmtk.io.arpa import SENTENCE_END, NgramModel
from hmmtk.lm.ngram import model_word_ids, sentence_score, start_state, word_id
from hmmtk.lm.trie import ROOT, build_trie

__all__ = ["ngram_graph", "sentence_score"]


def ngram_graph(model: NgramModel, words: Sequence[str]) -> Graph:
    """A deterministic graph over indices into `words`, of which the first is silence and has no arc.

    A node is a history, and node 0 starts a sentence. Every node but the empty history has one arc with word -1, to
    be followed only for words that the node has no arc for; a whole path then scores exactly as the model does.
    A history that no n-gram continues has no node: arcs into it pay its back-off weight and go on to the shorter
    history. So in a unigram model node 0 is the empty history.
    """
    trie = build_trie(model)
    ids = model_word_ids(model, words)
    ids[0] = -1
    labels = np.full(len(model.words), -1)
    labels[ids[ids >= 0]] = np.flatnonzero(ids >= 0)
    label = labels[trie.word]
    label[ROOT] = -1
    start, end = start_state(model, trie), word_id(model, SENTENCE_END)

    reachable = label >= 0
    reachable[[ROOT, start]] = True
    for level in trie.levels:
        reachable[level] &= reachable[trie.parent[level]]
    from_reachable = reachable[trie.parent]
    arcs = np.flatnonzero(from_reachable & (label >= 0))
    is_node = np.zeros(len(label), bool)
    is_node[trie.parent[arcs]] = is_node[trie.parent[from_reachable & (trie.word == end)]] = is_node[ROOT] = True
    is_node[start] |= trie.backoff[start] != 0

    landing, toll = np.arange(len(label)), np.zeros(len(label))
    for level in trie.levels:
        merged = level.start + np.flatnonzero(~is_node[level])
        landing[merged] = landing[trie.suffix[merged]]
        toll[merged] = trie.backoff[merged] + toll[trie.suffix[merged]]

    histories = np.flatnonzero(is_node)
    histories = np.concatenate([landing[[start]], histories[histories != landing[start]]])
    node = np.zeros(len(label), np.int64)
    node[histories] = np.arange(len(histories))
    longer = histories[histories != ROOT]
    targets = np.concatenate([arcs, trie.suffix[longer]])
    return word_graph(
        node[np.concatenate([trie.parent[arcs], longer])],
        node[landing[targets]],
        np.concatenate([label[arcs], np.full(len(longer), -1)]),
        np.concatenate([trie.log_prob[arcs], trie.backoff[longer]]) + toll[targets],
        trie.advance(histories, np.full(len(histories), end))[1] if end >= 0 else np.zeros(len(histories)),
    )

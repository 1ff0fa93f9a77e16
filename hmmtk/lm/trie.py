"""An n-gram model indexed for looking up many words at once."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.io.arpa import NgramModel

ROOT = 0
ABSENT_WORD_SCORE = -100 * math.log(10)


@dataclass(frozen=True)
class NgramTrie:
    """Entry 0 is the empty history; the others are the n-grams and all their prefixes, shortest first.

    Every array is (entries,). key: parent * vocabulary + word, ascending. suffix: the longest proper suffix that is
    an entry. A prefix that the model does not list has the probability that backing off gives it.
    """

    vocabulary: int
    levels: tuple[slice, ...]
    key: Ints
    parent: Ints
    word: Ints
    suffix: Ints
    log_prob: Floats
    backoff: Floats

    def advance(self, states: Ints, words: Ints) -> tuple[Ints, Floats]:
        """The entry that each state reaches on each word (-1 for an unknown one), and the word's log probability."""
        states, scores = states.astype(np.int64), np.zeros(len(states))
        waiting = np.arange(len(states))
        while len(waiting):
            here = states[waiting]
            wanted = here * self.vocabulary + words[waiting]
            entry = np.minimum(np.searchsorted(self.key, wanted), len(self.key) - 1)
            found = (self.key[entry] == wanted) & (words[waiting] >= 0)
            scores[waiting] += np.where(found, self.log_prob[entry], self.backoff[here])
            states[waiting] = np.where(found, entry, self.suffix[here])
            waiting = waiting[~found & (here != ROOT)]
        return states, scores


_built: WeakKeyDictionary[NgramModel, NgramTrie] = WeakKeyDictionary()


def build_trie(model: NgramModel) -> NgramTrie:
    """The model's trie, made on first use."""
    if model not in _built:
        _built[model] = _index(model)
    return _built[model]


def _index(model: NgramModel) -> NgramTrie:
    vocabulary = len(model.words)
    keys = [np.array([-1])]
    entries = [np.zeros(len(table.words), np.int64) for table in model.tables]
    for depth in range(model.order):
        tables = zip(entries[depth:], model.tables[depth:], strict=True)
        prefixes = [entry * vocabulary + table.words[:, depth] for entry, table in tables]
        distinct, which = np.unique(np.concatenate(prefixes), return_inverse=True)
        entries[depth:] = np.split(which + sum(map(len, keys)), np.cumsum([len(part) for part in prefixes])[:-1])
        keys.append(distinct)

    bounds = offsets_of(np.array([len(level) for level in keys])).tolist()
    levels = tuple(map(slice, bounds[1:-1], bounds[2:]))
    key = np.concatenate(keys)
    parent, word = np.divmod(np.maximum(key, 0), vocabulary)
    log_prob, backoff, suffix = np.full(len(key), np.nan), np.zeros(len(key)), np.full(len(key), ROOT)
    for entry, table in zip(entries, model.tables, strict=True):
        log_prob[entry], backoff[entry] = table.log_prob, table.backoff
    backoff[levels[-1]] = 0
    backoff[ROOT] = ABSENT_WORD_SCORE  # Only an unknown word fails at the root.
    trie = NgramTrie(vocabulary, levels, key, parent, word, suffix, log_prob, backoff)
    for level in levels[1:]:
        suffix[level], shorter = trie.advance(suffix[parent[level]], word[level])
        log_prob[level] = np.where(np.isnan(log_prob[level]), backoff[parent[level]] + shorter, log_prob[level])
    return trie

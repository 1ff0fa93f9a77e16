"""Where a long recording surely agrees with its transcript: runs of words that were heard in the transcript's order."""

from bisect import bisect_left
from collections.abc import Hashable, Sequence

import numpy as np

from hmmtk.arrays import Ints

PHRASE_WORDS = 4


def common_phrases(heard: Sequence[Hashable], written: Sequence[Hashable]) -> Ints:
    """(phrases, 2) Where each starts in either, for the most phrases that both have in order (Hunt and Szymanski 1977).

    Of a phrase that is heard twice, as when a reader starts again, the later is taken.
    """
    places: dict[tuple[Hashable, ...], list[int]] = {}
    for place in reversed(range(len(written) - PHRASE_WORDS + 1)):
        places.setdefault(tuple(written[place : place + PHRASE_WORDS]), []).append(place)
    ends, chains = list[int](), list[tuple | None]([None])  # By length, the chain that ends soonest in the text.
    for at in range(len(heard) - PHRASE_WORDS + 1):
        for place in places.get(tuple(heard[at : at + PHRASE_WORDS]), ()):
            length = bisect_left(ends, place)
            ends[length : length + 1], chains[length + 1 : length + 2] = [place], [(at, place, chains[length])]
    pairs, chain = [], chains[-1]
    while chain:
        *pair, chain = chain
        pairs.append(pair)
    return np.array(pairs[::-1], int).reshape(-1, 2)


def anchors(heard: Sequence[Hashable], written: Sequence[Hashable]) -> Ints:
    """(anchors, 2) The places, in either, of the words that begin the second half of three common phrases in a row."""
    phrases = common_phrases(heard, written)
    return phrases[1:-1][(phrases[2:] - phrases[:-2] == 2).all(1)] + PHRASE_WORDS // 2

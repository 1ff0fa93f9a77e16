"""Where a long recording surely agrees with its transcript: runs of words that were heard in the transcript's order."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hmmtk.arrays import Floats, Ints

PHRASE_WORDS = 4


def common_phrases(heard: Sequence[Hashable], written: Sequence[Hashable], gains: Floats) -> Ints:
    """(phrases, 2) Where each starts in either: the heaviest common subsequence of phrases (Jacobson and Vo 1992).

    gains: of the heard words, not negative. A phrase weighs what its words gain.
    """
    places: dict[tuple[Hashable, ...], list[int]] = {}
    for place in reversed(range(len(written) - PHRASE_WORDS + 1)):
        places.setdefault(tuple(written[place : place + PHRASE_WORDS]), []).append(place)
    # The chains that no other beats by both ending sooner in the text and weighing more.
    ends, totals, chains = [-1], [0.0], list[Any]([None])
    for at in range(len(heard) - PHRASE_WORDS + 1):
        weight = float(gains[at : at + PHRASE_WORDS].sum())
        for place in places.get(tuple(heard[at : at + PHRASE_WORDS]), ()):
            first = bisect_left(ends, place)
            if (total := totals[first - 1] + weight) > totals[bisect_right(ends, place) - 1]:
                beaten = slice(first, bisect_right(totals, total))
                ends[beaten], totals[beaten], chains[beaten] = [place], [total], [(at, place, chains[first - 1])]
    pairs, chain = [], chains[-1]
    while chain:
        *pair, chain = chain
        pairs.append(pair)
    return np.array(pairs[::-1], int).reshape(-1, 2)


def anchors(heard: Sequence[Hashable], written: Sequence[Hashable], gains: Floats) -> Ints:
    """(anchors, 2) The places, in either, of the words that begin the second half of three common phrases in a row."""
    phrases = common_phrases(heard, written, gains)
    return phrases[1:-1][(phrases[2:] - phrases[:-2] == 2).all(1)] + PHRASE_WORDS // 2

"""A search in which the background competes with the words."""

import math
from functools import cached_property

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.graphs.background import with_background
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import NONE, SILENCE_WORD, Graph
from hmmtk.models.model import Model
from hmmtk.search.trellis import SearchSettings

WORD_SECONDS = 0.35  # Of a typical word.
FEW_WORDS, DICTATION_COST = 50, 6.0  # The cost is for a word's length, in the language model's units.


def word_frames(model: Model) -> float:
    return WORD_SECONDS / model.front_end.frame_shift_seconds


class OpenGraph:
    """A graph of sentences, open to whatever else may be heard."""

    def __init__(self, decoding: DecodingGraph, model: Model) -> None:
        self._sentences, self._lexicon_size, self._model = decoding.graph, len(decoding.words), model

    @cached_property
    def graph(self) -> Graph:
        """Noise pays as if against the whole lexicon: it is no more like speech when a grammar allows few words.

        Any speech pays more where a sizeable lexicon may be used freely, since that is a model of any speech itself.
        """
        unused, frames = max(math.log(self._lexicon_size) - self._word_cost, 0), word_frames(self._model)
        is_dictation = unused < math.log(2) and self._word_cost > math.log(FEW_WORDS)
        costs = unused / frames, is_dictation * DICTATION_COST / frames
        return with_background(self._sentences, self._model.distribution_count, *costs)

    @cached_property
    def _word_cost(self) -> float:
        words = self._sentences.word
        return math.log(np.count_nonzero(np.bincount(words[words > SILENCE_WORD])) + 1)

    def threshold(self, settings: SearchSettings) -> float:
        """For `Background.added_to`. The background also pays what words would pay to be chosen from the vocabulary.

        So the sound decides between them, and one threshold serves a grammar and a large language model alike.
        """
        cost = max(self._word_cost + settings.word_penalty, 0)
        return settings.threshold - settings.lm_weight * cost / word_frames(self._model)

    def without_background(self, alignment: Ints) -> Ints:
        """Each frame's distribution, or -1 where it is not one of the model's own."""
        return np.where(alignment < self._model.distribution_count, alignment, NONE)

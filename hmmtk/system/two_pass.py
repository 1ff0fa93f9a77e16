"""A second search of each utterance, over the words of the first (Jelinek 1994)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hmmtk.arrays import Bools
from hmmtk.graphs.graph import Graph, word_sequence
from hmmtk.kernels.trellis import WORD_LINKS
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.blocks import BlockSearch
from hmmtk.search.second_pass import SecondPass, interval_graph
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import TimedWord, spelt
from hmmtk.system.adaptation import AdaptedSpeech
from hmmtk.system.decoder import Decoder, Recognition


class SecondDecoder(Decoder):
    def __init__(self, first: Decoder, first_speech: AdaptedSpeech, second: SecondPass) -> None:
        super().__init__(second.model, replace(first.decoding, language=second.language), first.settings)
        self._first, self._first_speech, self._second = first, first_speech, second
        self._found: dict[str, tuple[Graph, Bools]] = {}  # For a model of its own, which searches again to adapt.

    def competitors(self, name: str, scores: FrameScores, settings: SearchSettings) -> tuple[Graph, FrameScores]:
        """The first search's words, and silence where it heard background."""
        if name not in self._found:
            first = self._first.decode(name, self._first_speech.scores(name), WORD_LINKS)
            words, other = word_sequence([]), np.zeros(len(scores), bool)
            if first.lattice and first.path:
                words, emitted = interval_graph(first.lattice), first.path.distribution
                other = emitted[emitted >= 0] >= self._first.model.distribution_count
            self._found[name] = words, other
        words, other = self._found.pop(name) if self.model is self._first.model else self._found[name]
        return self._second.compile(words), self.model.background.silenced(scores, other)


def decode_in_blocks(
    first: Decoder,
    second: SecondPass,
    speeches: Sequence[AdaptedSpeech],
    names: Sequence[str],
    seconds: float,
    threads: int = 1,
) -> Iterator[Recognition]:
    """speeches: as each pass's model sees them."""

    def decode(name: str) -> Recognition:
        scores, words, last = [speech.scores(name) for speech in speeches], list[TimedWord](), False
        graph, scores[0] = first.competitors(name, scores[0], first.settings)
        search = BlockSearch(first.model, graph, first.decoding.language, second, first.settings, seconds)
        while not last:
            stop = search.start + search.length
            last = stop >= len(scores[0])
            block = slice(search.start, stop)
            words += search.search([each.of_frames(block, recycle=each) for each in scores], last).words
        text = spelt((each.word for each in words), first.decoding.words)
        return Recognition(name, text, search.complete, timed=tuple(words))

    return ordered_map(decode, names, min(threads, len(names)))

"""A second search of each utterance, over the words of the first (Jelinek 1994)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import Graph, word_sequence
from hmmtk.kernels.trellis import WORD_LINKS
from hmmtk.parallel import ordered_map
from hmmtk.search.blocks import BlockSearch
from hmmtk.search.second_pass import SecondPass, interval_graph
from hmmtk.search.words import TimedWord, spelt
from hmmtk.system.adaptation import AdaptedSpeech
from hmmtk.system.decoder import Decoder, Recognition


class SecondDecoder(Decoder):
    def __init__(self, first: Decoder, first_speech: AdaptedSpeech, second: SecondPass) -> None:
        super().__init__(second.model, replace(first.decoding, language=second.language), first.settings)
        self._first, self._first_speech, self._second = first, first_speech, second
        self._word_graphs: dict[str, Graph] = {}  # For a model of its own, which searches again to adapt.

    def decoding_for(self, name: str) -> DecodingGraph:
        words = self._word_graphs.get(name)
        if words is None:
            lattice = self._first.decode(name, self._first_speech.scores(name), WORD_LINKS).lattice
            words = interval_graph(lattice) if lattice else word_sequence([])
            if self.model is not self._first.model:
                self._word_graphs[name] = words
        return replace(self.decoding, structure=self.model.structure, graph=self._second.compile(words))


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
        search = BlockSearch(first.model, first.decoding, second, first.settings, seconds)
        scores, words, last = [speech.scores(name) for speech in speeches], list[TimedWord](), False
        while not last:
            stop = search.start + search.length
            last = stop >= len(scores[0])
            block = slice(search.start, stop)
            words += search.search([each.of_frames(block, recycle=each) for each in scores], last).words
        text = spelt((each.word for each in words), first.decoding.words)
        return Recognition(name, text, search.complete, timed=tuple(words))

    return ordered_map(decode, names, min(threads, len(names)))

"""A second search of each utterance, over the words of the first (Jelinek 1994)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hmmtk.errors import InputError
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import Graph, word_sequence
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.lexicon import read_lexicon
from hmmtk.kernels.trellis import WORD_LINKS
from hmmtk.models.model import load_model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.blocks import BlockSearch
from hmmtk.search.rescoring import load_language
from hmmtk.search.second_pass import SecondPass, interval_graph
from hmmtk.search.words import TimedWord
from hmmtk.system.adaptation import AdaptedSpeech
from hmmtk.system.decoder import Decoder, Recognition
from hmmtk.system.directory import SystemFiles


def load_second_pass(system: SystemFiles) -> SecondPass:
    """A fine model that the system lacks is the same as the coarse one."""
    decoding, model = system.graph, system.model
    if decoding.language is None:
        raise InputError(f"{system.directory}: a second pass follows a search with an n-gram model; give --lm")
    if system.fine_model:
        model = load_model(system.fine_model)
        if model.front_end != system.model.front_end:
            raise InputError(f"{system.fine_model}: its front end is not the first model's; train both on one kind")
    lexicon = read_lexicon(system.lexicon)
    if missing := [word for word in decoding.words[1:] if word not in lexicon.entries]:
        raise InputError(f"{system.lexicon}: it lacks {missing[0]}, which the graph has; give the graph's lexicon")
    language, estimates = load_language(system.fine_lm, decoding.words) if system.fine_lm else (decoding.language, None)
    return SecondPass(model, make_vocabulary(model, lexicon, decoding.words), language, estimates)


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


def _stretch(scores: FrameScores, start: int, stop: int) -> FrameScores:
    exponents = scores.exponents[start:stop] if len(scores.exponents) > 1 else scores.exponents
    return FrameScores(scores.packed, scores.features[start:stop], exponents, scores)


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
            words += search.search([_stretch(each, search.start, stop) for each in scores], last).words
        spelt = tuple(first.decoding.words[each.word] for each in words)
        return Recognition(name, spelt, search.complete, timed=tuple(words))

    return ordered_map(decode, names, min(threads, len(names)))

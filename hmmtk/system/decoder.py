"""Recognition of whole utterances."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from hmmtk.arrays import Ints
from hmmtk.features.store import FeatureSet
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.kernels.trellis import ALL_LINKS, NO_LINKS, WORD_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.background import OpenGraph
from hmmtk.search.trellis import SearchSettings, StatePath, Trellis
from hmmtk.search.words import TimedWord, spelt, timed_words
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, adapt

RETRIES = 2
FIRST_PASS_WEIGHT = 0.75  # Times lm_weight.
FIRST_PASS_LENIENCE = 0.1  # Times lm_weight, off the threshold: speech fits worse before it is adapted to.
# The cap is divided by this, if it has paths to spare: a transform hardly suffers from a few more errors in its words.
FIRST_PASS_ACTIVE, FIRST_PASS_FEWEST = 4, 250


def first_pass_settings(tuned: SearchSettings) -> SearchSettings:
    """For the searches that a speaker is adapted from.

    Where errors are many, tuned weights drop the doubtful words. A transform fitted to that makes speech look like
    silence, and the next search drops more. So these searches follow the sound more closely.
    """
    eager = tuned.reweighted(FIRST_PASS_WEIGHT * tuned.lm_weight, min(tuned.word_penalty, 0.0))
    active = max(tuned.max_active // FIRST_PASS_ACTIVE, min(tuned.max_active, FIRST_PASS_FEWEST))
    return replace(eager, max_active=active, threshold=tuned.threshold - FIRST_PASS_LENIENCE * tuned.lm_weight)


@dataclass(frozen=True)
class Recognition:
    name: str
    words: tuple[str, ...]
    complete: bool  # False if no path reached a final node, so that this is the best partial one.
    path: StatePath | None = None  # None if there is no path at all.
    lattice: Lattice | None = None
    timed: tuple[TimedWord, ...] = ()


class Decoder:
    """Usable from any thread."""

    def __init__(self, model: Model, decoding: DecodingGraph, settings: SearchSettings, retries: int = RETRIES) -> None:
        """retries: how often a search that loses every complete path is made again, wider; lastly with no beam."""
        self.model, self.decoding, self.settings, self.retries = model, decoding, settings, retries
        self._own, self._open = threading.local(), OpenGraph(decoding, model)

    def competitors(self, name: str, scores: FrameScores, settings: SearchSettings) -> tuple[Graph, FrameScores]:
        """The graph to search and its scores, with the background unless the threshold rules it out."""
        if settings.threshold == -math.inf:
            return self.decoding.graph, scores
        background = self.model.background.added_to(scores, self._open.threshold(settings))
        return self._open.graph, background

    def decode(
        self, name: str, scores: FrameScores, links: int = NO_LINKS, settings: SearchSettings | None = None
    ) -> Recognition:
        """links: WORD_LINKS or ALL_LINKS for a word or a state lattice."""
        if not hasattr(self._own, "trellis"):
            self._own.trellis = Trellis()
        trellis, decoding = self._own.trellis, self.decoding
        language = decoding.lattice_language if links == WORD_LINKS else decoding.language
        settings = settings or self.settings
        graph, scores = self.competitors(name, scores, settings)
        search = partial(trellis.search, graph, scores, self.model.transition_scores)
        complete = search(settings, links, language, max(self.retries - 1, 0))
        if not complete and self.retries:
            complete = search(replace(settings, beam=math.inf, max_active=4 * settings.max_active), links, language)
        if not complete and not trellis.finish(anywhere=True):
            return Recognition(name, (), False)
        path = trellis.best_path()
        words = spelt(path.words.tolist(), decoding.words)
        lattice = trellis.lattice() if links != NO_LINKS else None
        timed = tuple(timed_words(path.word, path.frame))
        return Recognition(name, words, complete, path, lattice, timed)

    def first_pass(self, name: str, scores: FrameScores) -> Ints | None:
        path = self.decode(name, scores, settings=first_pass_settings(self.settings)).path
        return None if path is None else self._open.without_background(path.distribution[path.distribution >= 0])

    def adapt(
        self, features: FeatureSet, names: Sequence[str], settings: AdaptationSettings, threads: int = 1
    ) -> AdaptedSpeech:
        return adapt(self.model, features, names, self.first_pass, settings, threads)

    def decode_all(
        self,
        speech: AdaptedSpeech,
        names: Sequence[str],
        links: int = NO_LINKS,
        threads: int = 1,
        confidences: bool = False,
    ) -> Iterator[Recognition]:
        """Confidences and MBR come from word lattices, so with ALL_LINKS the words are just the best path's."""
        votes = (confidences or self.settings.mbr) and links != ALL_LINKS

        def decode(name: str) -> Recognition:
            found = self.decode(name, speech.scores(name), WORD_LINKS if votes else links)
            if not votes or not found.lattice:
                return found
            from hmmtk.lattice.mbr import lattice_words

            timed = tuple(lattice_words(found.lattice, self.settings, confidences, self.decoding.words))
            return replace(found, words=spelt((each.word for each in timed), self.decoding.words), timed=timed)

        return ordered_map(decode, names, min(threads, len(names)))

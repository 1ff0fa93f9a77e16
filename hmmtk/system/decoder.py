"""Recognition of whole utterances."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hmmtk.arrays import Ints
from hmmtk.features.store import FeatureSet
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.lattice import Lattice
from hmmtk.kernels.trellis import NO_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.trellis import Path, SearchSettings, Trellis
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, adapt

FIRST_PASS_BEAM = 0.8  # Times the beam.
FIRST_PASS_ACTIVE = 0.5  # Times the cap on active tokens.


@dataclass(frozen=True)
class Recognition:
    name: str
    words: tuple[str, ...]
    complete: bool  # False if no path reached a final node, so that this is the best partial one.
    path: Path | None = None  # None if there is no path at all.
    lattice: Lattice | None = None


class Decoder:
    """Usable from any thread."""

    def __init__(self, model: Model, decoding: DecodingGraph, settings: SearchSettings) -> None:
        self.model, self.decoding, self.settings = model, decoding, settings
        self._own = threading.local()

    def decode(
        self, name: str, scores: FrameScores, links: int = NO_LINKS, settings: SearchSettings | None = None
    ) -> Recognition:
        """links: WORD_LINKS or ALL_LINKS for a word or a state lattice."""
        if not hasattr(self._own, "trellis"):
            self._own.trellis = Trellis()
        trellis, decoding = self._own.trellis, self.decoding
        rules = self.model.transition_scores, settings or self.settings, links, decoding.language
        complete = trellis.search(decoding.graph, scores, *rules)
        if not complete and not trellis.finish(anywhere=True):
            return Recognition(name, (), False)
        path = trellis.best_path()
        words = tuple(decoding.words[word] for word in path.words.tolist())
        return Recognition(name, words, complete, path, trellis.lattice() if links != NO_LINKS else None)

    def first_pass(self, name: str, scores: FrameScores) -> Ints | None:
        beam, active = FIRST_PASS_BEAM * self.settings.beam, max(int(FIRST_PASS_ACTIVE * self.settings.max_active), 1)
        path = self.decode(name, scores, settings=replace(self.settings, beam=beam, max_active=active)).path
        return None if path is None else path.distribution[path.distribution >= 0]

    def adapt(
        self, features: FeatureSet, names: Sequence[str], settings: AdaptationSettings, threads: int = 1
    ) -> AdaptedSpeech:
        return adapt(self.model, features, names, self.first_pass, settings, threads)

    def decode_all(
        self, speech: AdaptedSpeech, names: Sequence[str], links: int = NO_LINKS, threads: int = 1
    ) -> Iterator[Recognition]:
        return ordered_map(lambda name: self.decode(name, speech.scores(name), links), names, min(threads, len(names)))

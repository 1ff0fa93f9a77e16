"""All the passes of a system over some speech."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hmmtk.features.store import FeatureSet
from hmmtk.graphs.graph import NONE, Graph
from hmmtk.io.record_tables import Table
from hmmtk.kernels.trellis import NO_LINKS, WORD_LINKS
from hmmtk.models.scores import FrameScores
from hmmtk.search.words import spelt
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech
from hmmtk.system.decoder import Decoder, Recognition
from hmmtk.system.directory import SystemFiles
from hmmtk.train.training_set import load_speaker_transforms


@dataclass(frozen=True)
class Request:
    links: int = NO_LINKS  # As for Decoder.decode.
    confidences: bool = False
    transforms: Path | None = None  # The speakers', for the first model, in place of adapting it.
    block_seconds: float = 0.0  # 0 for whole utterances. Blocks give no lattices or confidences.
    threads: int = 1
    boost: float = 0.0  # Taken off the log-likelihood of each frame that has the unit of `alignments`.
    alignments: Table[Graph] | None = None


@dataclass(frozen=True, eq=False)
class BoostedSpeech(AdaptedSpeech):
    """Speech whose right units are handicapped, so that a search finds the competitors of boosted MMI."""

    boost: float = 0.0
    alignments: Table[Graph] | None = None

    def scores(self, name: str, recycle: FrameScores | None = None) -> FrameScores:
        scores = super().scores(name, recycle)
        if self.alignments is None or name not in self.alignments:
            return scores
        aligned = self.alignments[name].distribution
        return scores.boosted(self.boost, self.model.unit_of_distribution, aligned[aligned >= 0])


def recognise_all(
    system: SystemFiles,
    decoder: Decoder,
    features: FeatureSet,
    names: Sequence[str],
    adaptation: AdaptationSettings,
    request: Request,
) -> Iterator[Recognition]:
    """decoder: of the system's model and graph. With MBR, a request for words alone goes to its partners too."""
    is_plain = request.links == NO_LINKS and not request.transforms and not request.block_seconds
    if not (is_plain and decoder.settings.mbr and system.partners):
        return _recognise_alone(system, decoder, features, names, adaptation, request)
    from hmmtk.lattice.mbr import combined_words

    settings = [decoder.settings, *(partner.search_settings() for partner in system.partners)]
    settings = [replace(own, threshold=decoder.settings.threshold) for own in settings]
    voters = [
        _recognise_alone(
            each,
            Decoder(each.model, each.graph, replace(own, mbr=False)),
            features,
            names,
            adaptation,
            Request(WORD_LINKS, threads=request.threads),
        )
        for each, own in zip((system, *system.partners), settings, strict=True)
    ]

    words = system.words
    numbers = {word: number for number, word in enumerate(words)}
    renumbered = [np.array([*map(numbers.get, it.graph.words), NONE], np.int32) for it in (system, *system.partners)]

    def vote(*found: Recognition) -> Recognition:
        heard = [
            (replace(each.lattice, word=number[each.lattice.word]), own)
            for each, number, own in zip(found, renumbered, settings, strict=True)
            if each.lattice
        ]
        if not heard:
            return found[0]
        timed = tuple(combined_words([lattice for lattice, _ in heard], [own for _, own in heard], words))
        return replace(found[0], words=spelt((each.word for each in timed), words), timed=timed)

    return map(vote, *voters)


def _recognise_alone(
    system: SystemFiles,
    decoder: Decoder,
    features: FeatureSet,
    names: Sequence[str],
    adaptation: AdaptationSettings,
    request: Request,
) -> Iterator[Recognition]:
    threads = request.threads
    if request.transforms:
        speech = AdaptedSpeech(system.model, features, load_speaker_transforms(request.transforms, system.model))
    else:
        speech = decoder.adapt(features, names, adaptation, threads)
    if request.alignments is not None:
        request.alignments.require_structure(system.model.structure)
        speech = BoostedSpeech(
            speech.model, features, speech.transforms, speech.own_model, request.boost, request.alignments
        )
    if system.has_second_pass or request.block_seconds:
        from hmmtk.system.two_pass import SecondDecoder, decode_in_blocks

        fine = SecondDecoder(decoder, speech, system.second_pass)
        fine_speech = fine.adapt(features, names, adaptation, threads) if system.fine_model else speech
        if request.block_seconds:
            speeches = [speech, fine_speech] if system.fine_model else [speech]
            return decode_in_blocks(decoder, system.second_pass, speeches, names, request.block_seconds, threads)
        decoder, speech = fine, fine_speech
    return decoder.decode_all(speech, names, request.links, threads, request.confidences)

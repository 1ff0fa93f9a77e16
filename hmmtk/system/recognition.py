"""All the passes of a system over some speech."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hmmtk.features.store import FeatureSet
from hmmtk.kernels.trellis import NO_LINKS
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech
from hmmtk.system.decoder import Decoder, Recognition
from hmmtk.system.directory import SystemFiles
from hmmtk.train.examples import load_speaker_transforms


@dataclass(frozen=True)
class Request:
    links: int = NO_LINKS  # As for Decoder.decode.
    confidences: bool = False
    transforms: Path | None = None  # The speakers', for the first model, in place of adapting it.
    block_seconds: float = 0.0  # 0 for whole utterances. Blocks give no lattices or confidences.
    threads: int = 1


def recognise_all(
    system: SystemFiles,
    decoder: Decoder,
    features: FeatureSet,
    names: Sequence[str],
    adaptation: AdaptationSettings,
    request: Request,
) -> Iterator[Recognition]:
    """decoder: of the system's model and graph."""
    threads = request.threads
    if request.transforms:
        speech = AdaptedSpeech(system.model, features, load_speaker_transforms(request.transforms, system.model))
    else:
        speech = decoder.adapt(features, names, adaptation, threads)
    if system.has_second_pass or request.block_seconds:
        from hmmtk.system.two_pass import SecondDecoder, decode_in_blocks

        fine = SecondDecoder(decoder, speech, system.second_pass)
        fine_speech = fine.adapt(features, names, adaptation, threads) if system.fine_model else speech
        if request.block_seconds:
            speeches = [speech, fine_speech] if system.fine_model else [speech]
            return decode_in_blocks(decoder, system.second_pass, speeches, names, request.block_seconds, threads)
        decoder, speech = fine, fine_speech
    return decoder.decode_all(speech, names, request.links, threads, request.confidences)

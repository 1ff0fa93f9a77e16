"""Errors and CPU time of searching the same features whole, in two passes, in blocks and as a stream.

Usage, from the checkout: .venv/bin/python -m benchmarks.search_modes SYSTEM_DIR COARSE_ARPA FEATS_DIR TEXT [JOINED]

The system's own lm.arpa is the fine model, and nothing is adapted. With JOINED, that many utterances are spliced
at a time, so that each search crosses many blocks and pauses.
"""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.store import open_features
from hmmtk.io.text import read_transcripts
from hmmtk.search.edit_distance import edit_distance
from hmmtk.system.adaptation import AdaptationSettings
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles
from hmmtk.system.stream import FeatureStream
from hmmtk.system.stream_settings import StreamSettings

Search = Callable[[Floats], Sequence[str]]


def main(directory: Path, coarse: Path, feats_dir: Path, text: Path, joined: int = 1) -> None:
    one, two = SystemFiles(directory), SystemFiles(directory, lm_path=coarse, fine_lm_path=directory / "lm.arpa")
    features, transcripts, settings = open_features(feats_dir), read_transcripts(text), one.search_settings()
    groups = [features.names[first : first + joined] for first in range(0, len(features), joined)]
    model = one.model.unadapted
    decoder = Decoder(model, one.graph, settings)
    assert two.second_pass  # Compiled before the clock starts.

    def streamed(system: SystemFiles, streaming: StreamSettings) -> Search:
        def search(frames: Floats) -> list[str]:
            stream = FeatureStream(system, settings, AdaptationSettings(passes=0), streaming)
            return [word.label for phrase in stream.accept(frames, last=True) for word in phrase.words]

        return search

    searches: dict[str, Search] = {
        "whole": lambda frames: decoder.decode("", model.scores(model.observe(frames))).words,
        "stream": streamed(one, StreamSettings()),
        "blocks of 2 s": streamed(two, StreamSettings(block_seconds=2)),
    }
    print(f"{'search':<16}{'words':>7}{'errors':>8}{'%':>8}{'CPU s':>8}")
    for name, search in searches.items():
        began, errors, words = time.process_time(), 0, 0
        for group in groups:
            reference = [word for each in group for word in transcripts[each]]
            errors += edit_distance(reference, search(np.concatenate([features[each] for each in group])))
            words += len(reference)
        print(
            f"{name:<16}{words:>7}{errors:>8}{100 * errors / words:>8.2f}{time.process_time() - began:>8.1f}",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) not in (5, 6):
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:5]), *map(int, sys.argv[5:]))

"""What decode does with audio on standard input."""

import sys
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path
from typing import cast

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.atomic import write_lines
from hmmtk.io.ctm import Interval, write_ctm
from hmmtk.io.raw_audio import RawAudio
from hmmtk.system.directory import SystemFiles
from hmmtk.system.stream import AudioStream, FeatureStream, Phrase

NAME = "stdin"


def decode_stream(
    system: SystemFiles, search: FeatureStream, rate: int | None, output: Path | None, ctm: Path | None
) -> None:
    """Each sentence is a line, `stdin-NUMBER words...`, whose words are printed as they settle."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("standard input: there is no pipe; send audio through one, as in the example of --help")
    audio = RawAudio(cast(BufferedReader, sys.stdin.buffer), rate or system.model.front_end.sample_rate)
    stream, timed = AudioStream(system.model, search, audio.rate), list[Interval]()

    def phrases() -> Iterator[Phrase]:
        for samples in audio:
            yield from stream.accept(samples)
        yield from stream.finish()

    def pieces() -> Iterator[str]:
        sentences, is_open = 0, False
        for phrase in phrases():
            if phrase.words and not is_open:
                sentences, is_open = sentences + 1, True
                yield f"{NAME}-{sentences}"
            yield "".join(f" {word.label}" for word in phrase.words) + "\n" * (phrase.ends_sentence and is_open)
            is_open &= not phrase.ends_sentence
            timed.extend(phrase.words if ctm else ())
        if not search.frames:
            raise InputError("standard input: no audio came; check the program that feeds the pipe")
        if not search.complete:
            log.warn("no path reached the end, so the last line is the best partial one")
        log.info(f"{sentences} sentences, {search.frames} frames")

    if output:
        write_lines(output, "".join(pieces()).splitlines())
    else:
        for piece in pieces():
            print(piece, end="", flush=True)
    if ctm:
        write_ctm(ctm, {NAME: timed})

"""What decode does with audio on standard input."""

import json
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
from hmmtk.system.sentences import Phrase
from hmmtk.system.stream import AudioStream, FeatureStream

NAME = "stdin"


def decode_stream(
    system: SystemFiles, search: FeatureStream, rate: int | None, output: Path | None, ctm: Path | None, as_json: bool
) -> None:
    """Each sentence is a line, `stdin-NUMBER words...`, whose words are printed as they settle.

    As JSON, a sentence is printed when it ends, after a line for each new guess at it.
    """
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("standard input: there is no pipe; send audio through one, as in the example of --help")
    audio = RawAudio(cast(BufferedReader, sys.stdin.buffer), rate or system.model.front_end.sample_rate)
    stream, timed = AudioStream(system.model, search, audio.rate), list[Interval]()

    def batches() -> Iterator[list[Phrase]]:
        yield from map(stream.accept, audio)
        yield stream.finish()

    def pieces() -> Iterator[str]:
        number, is_open, guess = 1, False, ""
        for phrases in batches():
            for phrase in phrases:
                name, sentence = f"{NAME}-{number}", phrase.sentence
                if not as_json:
                    yield name * (not is_open) + "".join(f" {it.label}" for it in phrase.words) + "\n" * bool(sentence)
                elif sentence:
                    yield sentence.as_json(name) + "\n"
                if sentence and not sentence.complete:
                    log.warn(f"{name}: no path reached the end, so this is the best partial one")
                number, is_open, guess = number + bool(sentence), not sentence, "" if sentence else guess
                timed.extend(phrase.words if ctm else ())
            if as_json and not output and guess != (guess := search.partial.text):
                yield json.dumps({"id": f"{NAME}-{number}", "partial": guess}, ensure_ascii=False) + "\n"
        if not search.frames:
            raise InputError("standard input: no audio came; check the program that feeds the pipe")
        log.info(f"{number - 1} sentences, {search.frames} frames")

    if output:
        write_lines(output, "".join(pieces()).split("\n")[:-1])
    else:
        for piece in pieces():
            print(piece, end="", flush=True)
    if ctm:
        write_ctm(ctm, {NAME: timed})

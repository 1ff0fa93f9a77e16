"""A stopwatch that obeys "start" and "stop".

python stopwatch.py english             listens to the microphone; pip install sounddevice first
python stopwatch.py english talk.wav    listens to a recording
"""

import sys
from collections.abc import Iterator
from typing import Any

import soundfile

import hmmtk

WAITING = "public <command> = (start | go) {start};"
RUNNING = "public <command> = stop {stop};"
RATE = 16000


def microphone() -> Iterator[Any]:
    import sounddevice

    with sounddevice.RawInputStream(RATE, channels=1, dtype="int16") as device:
        while True:
            yield device.read(RATE // 10)[0]


def main(system: str, recording: str | None = None) -> None:
    rate = soundfile.info(recording).samplerate if recording else RATE
    stream = hmmtk.load_system(system).stream(rate, grammar=WAITING, end_pause=0.3)

    def phrases() -> Iterator[Any]:
        for audio in soundfile.blocks(recording, rate // 10) if recording else microphone():
            yield from stream.accept(audio)
        yield from stream.finish()

    started = 0.0
    for phrase in phrases():
        said = phrase.sentence
        if said and "start" in said.tags:
            started = said.words[0].start
            print("running", flush=True)
            stream.set_grammar(RUNNING)
        elif said and "stop" in said.tags:
            print(f"{said.words[0].start - started:.1f} seconds", flush=True)
            stream.set_grammar(WAITING)


if __name__ == "__main__":
    main(*sys.argv[1:])

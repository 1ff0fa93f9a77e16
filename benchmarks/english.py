"""The ready system beside pocketsphinx, which has the same model, dictionary and trigram.

    python -m benchmarks.english decode DATA_DIR WORK
    python -m benchmarks.english align DATA_DIR WORK --marked TEXTGRIDS

Each side is one new process on one thread, and its CPU time includes starting and loading. pocketsphinx has its
defaults, and hears each utterance whole. The audio must be 16 kHz, in a file for each utterance.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

SHIFT_SECONDS = 0.01
FILL_CACHE = "from pathlib import Path; from hmmtk.system.directory import SystemFiles; SystemFiles(Path('english'))"


def pocketsphinx_side(job: str, data: Path, out: Path) -> None:
    import soundfile
    from pocketsphinx import Decoder

    from hmmtk.io.datadir import read_data_dir

    decoder, lines = Decoder(loglevel="FATAL", **({"lm": None} if job == "align" else {})), []

    def hear(samples: bytes) -> None:
        decoder.start_utt()
        decoder.process_raw(samples, full_utt=True)
        decoder.end_utt()

    for name, utterance in read_data_dir(data).utterances.items():
        samples = soundfile.read(utterance.audio, dtype="int16")[0].tobytes()
        if job == "decode":
            hear(samples)
            lines.append(f"{name} {decoder.hyp().hypstr if decoder.hyp() else ''}\n")
            continue
        try:
            decoder.set_align_text(" ".join(utterance.words))
            hear(samples)
            decoder.set_alignment()  # A second pass finds the phones.
            hear(samples)
        except RuntimeError:  # A word that the dictionary lacks, or no path.
            continue
        words = [
            (it.start, it.duration, it.name.split("(")[0]) for it in decoder.get_alignment() if it.name[0] not in "<["
        ]
        write_words(out / f"{name}.TextGrid", words, len(samples) / 32000)
    (out / "text").write_text("".join(lines))


def write_words(path: Path, words: list[tuple[int, int, str]], seconds: float) -> None:
    from praatio import textgrid

    entries = [(start * SHIFT_SECONDS, (start + frames) * SHIFT_SECONDS, word) for start, frames, word in words]
    grid = textgrid.Textgrid()
    grid.addTier(textgrid.IntervalTier("words", entries, 0, seconds))
    grid.save(str(path), "long_textgrid", True)


def measured(*command: object) -> str:
    process = subprocess.Popen([sys.executable, "-m", *map(str, command)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss >> 10} MB"


def report(side: str, job: str, data: Path, out: Path, marked: Path | None) -> None:
    out.mkdir(parents=True, exist_ok=True)
    if side == "pocketsphinx":
        cost = measured("benchmarks.english", "--as-pocketsphinx", job, data, out)
    else:
        subprocess.run([sys.executable, "-c", FILL_CACHE + ".graph" * (job == "decode")], check=True)
        last = ["--output", out / "text"] if job == "decode" else [out]
        cost = measured("hmmtk", job, "--threads", 1, "english", data, *last)
    print(f"{side}: {cost}", flush=True)
    if job == "decode" or marked:
        scoring = ["score", data / "text", out / "text"] if job == "decode" else ["score-alignments", marked, out]
        subprocess.run([sys.executable, "-m", "hmmtk", *map(str, scoring)], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=("decode", "align"))
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--marked", type=Path, help="TextGrids that people marked, named as the utterances are")
    parser.add_argument("--side", choices=("hmmtk", "pocketsphinx"), help="measure only this one")
    parser.add_argument("--as-pocketsphinx", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.as_pocketsphinx:
        pocketsphinx_side(given.job, given.data, given.work)
    else:
        for side in [given.side] if given.side else ("hmmtk", "pocketsphinx"):
            report(side, given.job, given.data, given.work / f"{given.job}-{side}", given.marked)


if __name__ == "__main__":
    main()

"""Joins a data directory into one recording, spoils its transcript, aligns it, and counts the words that stay put.

Run it as `python -m benchmarks.long_alignment`. Options that it does not know go to align.
"""

import argparse
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from hmmtk.io.audio import read_audio
from hmmtk.io.ctm import read_ctm
from hmmtk.io.datadir import read_data_dir

UTTERANCES_BETWEEN_PAUSES = 40
PASSAGE_SECONDS, PASSAGE_WORDS = 30, 180
TOLERANCE_SECONDS = 0.03

Word = tuple[str, float, float, bool]  # With the start and end of its utterance, and whether it was really spoken.


def spoil(words: tuple[str, ...], vocabulary: list[str], share: float, random: np.random.Generator) -> list:
    """In equal parts, words are replaced, dropped, followed by another, and replaced by one in no lexicon."""
    spoilt = []
    for word in words:
        other = str(random.choice([each for each in vocabulary if each != word]))
        changes = [(other, False)], [], [(word, True), (other, False)], [("Zanzibar", False)]
        spoilt += changes[random.integers(len(changes))] if random.random() < share else [(word, True)]
    return spoilt


def with_passages(truth: list[Word], count: int, random: np.random.Generator) -> list[Word]:
    """At even distances, in turn, a passage is left out and one of random words is put in."""
    words = [word for word, *_ in truth]
    for number, time in enumerate(np.linspace(0, truth[-1][2], 2 * count + 2)[1:-1]):
        added = [(str(word), time, time, False) for word in random.choice(words, PASSAGE_WORDS * (number % 2))]
        resumes = time if added else time + PASSAGE_SECONDS
        truth = [it for it in truth if it[1] < time] + added + [it for it in truth if it[1] >= resumes]
    return truth


def join_recordings(
    source: Path, folder: Path, changed: float, pause: float = 0.0, copies: int = 1, passages: int = 0
) -> list[Word]:
    """Writes a data directory of one recording, with `pause` seconds of digital silence now and then."""
    utterances, random = list(read_data_dir(source).utterances.values()), np.random.default_rng(0)
    vocabulary = sorted({word for utterance in utterances for word in utterance.words})
    rate, truth = read_audio(utterances[0].audio).rate, []
    folder.mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(folder / "joined.wav", "w", rate, 1, "PCM_16") as file:
        for index, utterance in enumerate(utterances * copies):
            if index % UTTERANCES_BETWEEN_PAUSES == 1:
                file.write(np.zeros(round(pause * rate), np.int16))
            start = file.frames / rate
            file.write(read_audio(utterance.audio, utterance.start, utterance.end).samples.astype(np.int16))
            spoilt = spoil(utterance.words, vocabulary, changed, random)
            truth += [(word, start, file.frames / rate, spoken) for word, spoken in spoilt]
    truth = with_passages(truth, passages, random)
    (folder / "wav.scp").write_text("joined joined.wav\n")
    (folder / "text").write_text(" ".join(["joined", *(word for word, *_ in truth)]) + "\n", "utf-8")
    return truth


def words_inside(truth: list[Word], ctm: Path) -> np.ndarray:
    """Whether the whole of each word lies within its own utterance."""
    found = read_ctm(ctm)["joined"]
    assert [interval.label for interval in found] == [word for word, *_ in truth]
    pairs = zip(found, truth, strict=True)
    return np.array([max(start - it.start, it.end - end) <= TOLERANCE_SECONDS for it, (_, start, end, _) in pairs])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("system", "data", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--changed", type=float, default=0.02)
    parser.add_argument("--pause", type=float, default=0.0)
    parser.add_argument("--copies", type=int, default=1)
    parser.add_argument("--passages", type=int, default=0)
    given, options = parser.parse_known_args()
    truth = join_recordings(given.data, given.out / "data", given.changed, given.pause, given.copies, given.passages)
    command = "align", "--threads", "1", *options, given.system, given.out / "data", given.out
    subprocess.run([sys.executable, "-m", "hmmtk", *command], check=True)
    used, inside = resource.getrusage(resource.RUSAGE_CHILDREN), words_inside(truth, given.out / "words.ctm")
    rows = [line.split("\t") for line in (given.out / "misfits.tsv").read_text("utf-8").splitlines()[1:]]
    spans = [(float(row[2]) - 0.006, float(row[3]) + 0.006) for row in rows if row[5]]
    found = read_ctm(given.out / "words.ctm")["joined"]
    listed = np.array([any(start <= it.start and it.end <= end for start, end in spans) for it in found])
    spoken = np.array([word[3] for word in truth])
    print(
        f"{truth[-1][2] / 60:.1f} minutes, {used.ru_utime + used.ru_stime:.1f} CPU s, {used.ru_maxrss / 1024:.0f} MB; "
        f"inside their utterances: {inside[spoken].sum()} of {spoken.sum()} spoken words; listed as misfits: "
        f"{listed[~spoken].sum()} of {(~spoken).sum()} wrong words, {listed[spoken].sum()} of {spoken.sum()} right ones"
    )


if __name__ == "__main__":
    main()

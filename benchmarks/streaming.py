"""The memory of decode while an hour of audio goes through its pipe. Needs Linux's /proc.

Usage, from the checkout: .venv/bin/python -m benchmarks.streaming [MINUTES]

It trains the tests' tiny adaptive system, and streams their generated sounds, which are not speech. The fourth of the
six stretches is background noise alone, where rival paths have no reason to merge.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from hmmtk.search.edit_distance import edit_distance
from tests import helpers

STRETCHES, QUIET_STRETCH = 6, 4


def megabytes(process: int, kind: str) -> float:
    fields = dict(line.split(":", 1) for line in Path(f"/proc/{process}/status").read_text().splitlines())
    return int(fields[kind].split()[0]) / 1e3


def main(folder: Path, minutes: float) -> None:
    corpus, rng = helpers.make_corpus(folder), np.random.default_rng(0)
    tri = helpers.train_tri(corpus, helpers.train_mono(corpus, folder / "mono"), folder / "tri")
    command = [sys.executable, "-m", "hmmtk", "decode", helpers.train_sat(corpus, tri, folder / "sat"), "-"]
    sentences = [rng.choice(list(helpers.LEXICON), 8).tolist() for _ in range(50)]
    sounds = [(words, helpers.speak(words, rng, 1.05)[0]) for words in sentences]
    said, sent = [], 0
    print(f"{'minutes':>8}{'resident MB':>13}{'peak MB':>9}")
    with (
        (folder / "hyp").open("wb") as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output) as process,
    ):
        assert process.stdin
        for stretch in range(1, STRETCHES + 1):
            while sent < stretch / STRETCHES * minutes * 60 * helpers.RATE:
                words, samples = sounds[rng.integers(len(sounds))]
                if stretch == QUIET_STRETCH:
                    words, samples = [], rng.normal(0, 0.003, helpers.RATE)
                process.stdin.write((samples * 32767).astype("<i2").tobytes())
                said, sent = said + words, sent + len(samples)
            resident, peak = megabytes(process.pid, "VmRSS"), megabytes(process.pid, "VmHWM")
            print(f"{sent / helpers.RATE / 60:>8.0f}{resident:>13.1f}{peak:>9.1f}", flush=True)
    heard = [word for line in (folder / "hyp").read_text().splitlines() for word in line.split()[1:]]
    print(f"{edit_distance(said, heard)} errors in {len(said)} words")
    sys.exit(process.returncode)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), float(sys.argv[1]) if len(sys.argv) > 1 else 60)

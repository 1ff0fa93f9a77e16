"""Every system of egs/mboshi, on a small tree in that corpus's layout. The audio is not speech."""

import subprocess

import numpy as np
import pytest
from helpers import LEXICON, SPEAKERS, run_ok, speak, write_wav

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def work(root, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("mboshi"), np.random.default_rng(0)
    for part, count in (("train", 16), ("dev", 3)):
        for speaker, factor in SPEAKERS["train"].items():
            for index in range(count):
                words = rng.choice(list(LEXICON), rng.integers(3, 7)).tolist()
                audio = write_wav(folder / part / f"{speaker}_{part}{index}.wav", speak(words, rng, factor)[0])
                audio.with_suffix(".mb.cleaned").write_text(" ".join(words))
    options = "--corpus", folder, "--work", folder / "work", "--nj", "1", "--systems", "all"
    done = subprocess.run([root / "egs/mboshi/run.sh", *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "work"


def test_every_system_recognises_the_test_set(work):
    rows = [line.split("\t") for line in (work / "results.tsv").read_text().splitlines()]
    rates = {row[0]: float(row[4]) for row in rows if row[1] == "test"}
    assert rates.keys() >= {"tied_shared", "two_pass", "gdft_bmmi", "fmmi_bmmi", "gdft_fmmi_sebw", "best"}
    assert max(rates.values()) < 20, rates


def test_the_best_system_alone_gives_the_recipes_words_from_audio(work, tmp_path):
    best = (work / "exp/best").rename(tmp_path / "elsewhere")
    assert run_ok("decode", best, work / "data/test").stdout == (best / "decode_test/hyp.txt").read_text()

"""egs/tidigits from audio to its table, on a small tree in the layout of TIDIGITS. The audio is not speech."""

import subprocess

import numpy as np
import pytest
import soundfile
from helpers import LEXICON, RATE, run_ok, speak

SOUND_OF = dict(zip("1289zo", LEXICON, strict=True))
SPEAKERS = {
    "train/man/aa": 0.93,
    "train/man/ab": 0.96,
    "train/woman/ac": 1.07,
    "train/woman/ad": 1.04,
    "test/man/ba": 0.95,
    "test/woman/bb": 1.05,
}


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("tidigits") / "CD 1", np.random.default_rng(0)
    for speaker, factor in SPEAKERS.items():
        (folder / speaker).mkdir(parents=True)
        lengths = rng.integers(2, 6, 20 if "/aa" in speaker or "/ac" in speaker else 6)
        for digits in [*SOUND_OF, *("".join(rng.choice(list(SOUND_OF), length)) for length in lengths)]:
            samples, _ = speak([SOUND_OF[digit] for digit in digits], rng, factor)
            soundfile.write(folder / speaker / f"{digits}a.wav", samples, RATE, "PCM_16", format="NIST")
    return folder


def run_recipe(root, tree, work, *options):
    command = [root / "egs/tidigits/run.sh", "--corpus", tree, "--work", work, "--nj", "1", *options]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = [line.split("\t") for line in (work / "results.tsv").read_text().splitlines()]
    return done, {row[0]: float(row[4]) for row in rows if row[1] == "test"}


def test_a_tidigits_tree_is_recognised_and_a_second_run_does_nothing(root, tree, tmp_path):
    done, rates = run_recipe(root, tree, tmp_path, "--systems", "discrete")
    assert rates["discrete"] < 20
    assert done.stdout.endswith((tmp_path / "results.tsv").read_text())
    assert "nothing to do" in run_recipe(root, tree, tmp_path, "--systems", "discrete")[0].stderr


@pytest.mark.slow
def test_every_system_trains_and_the_best_can_be_copied(root, tree, tmp_path):
    _, rates = run_recipe(root, tree, tmp_path, "--systems", "all")
    assert max(rates.values()) < 30, rates
    best = (tmp_path / "exp" / "best").rename(tmp_path / "elsewhere")
    assert run_ok("decode", best, tmp_path / "data" / "test").stdout == (best / "decode_test" / "hyp.txt").read_text()

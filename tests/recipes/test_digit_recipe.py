"""egs/tidigits from audio to its table, on a small tree in the layout of TIDIGITS. The audio is not speech."""

import shutil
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
        lengths = rng.integers(2, 5, 12 if "/aa" in speaker or "/ac" in speaker else 2)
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


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    """Shared, so that features, codebooks and the first system are made once."""
    return tmp_path_factory.mktemp("work")


def test_a_tidigits_tree_is_recognised_and_a_second_run_does_nothing(root, tree, work):
    done, rates = run_recipe(root, tree, work, "--systems", "discrete")
    assert rates["discrete"] < 20
    assert done.stdout.endswith((work / "results.tsv").read_text())
    assert "nothing to do" in run_recipe(root, tree, work, "--systems", "discrete")[0].stderr


@pytest.mark.slow
def test_every_system_trains_and_the_best_can_be_copied(root, tree, work, tmp_path):
    _, rates = run_recipe(root, tree, work, "--systems", "all", "--mmi-passes", "1")
    assert len(rates) == 24 and max(rates.values()) < 30, rates
    best = shutil.copytree(work / "exp" / "best", tmp_path / "elsewhere")
    assert run_ok("decode", best, work / "data" / "test").stdout == (best / "decode_test" / "hyp.txt").read_text()


def test_the_template_has_the_systems_for_a_small_vocabulary_only(root, tmp_path):
    (tmp_path / "work/data").mkdir(parents=True)

    def plan(words, systems):
        (tmp_path / "work/data/lexicon.txt").write_text("".join(f"w{word} a\nw{word} b\n" for word in range(words)))
        options = "--train", tmp_path, "--test", tmp_path, "--work", tmp_path / "work", "--systems", systems
        return subprocess.run([root / "egs/template/run.sh", *options, "--dry-run"], capture_output=True, text=True)

    assert "make_units.sh" in plan(200, "discrete_mmi").stdout
    refused = plan(201, "mono,semicont_exp")
    assert (
        refused.returncode == 1 and "semicont_exp is for at most 200 words, and the lexicon has 201" in refused.stderr
    )
    rest = plan(201, "all")
    assert rest.returncode == 0 and "exp/best" in rest.stdout
    assert "exp/discrete" not in rest.stdout and "exp/continuous" not in rest.stdout

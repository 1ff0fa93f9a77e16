"""egs/tidigits from audio to its table, on a small tree in the layout of TIDIGITS. The audio is not speech."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from helpers import LEXICON, RATE, run_ok, speak, write_data_dir, write_wav

from hmmtk.models.model import load_model

SOUND_OF = dict(zip("1289zo", LEXICON, strict=True))
BY_MMI = [
    *(
        f"discrete_{name}"
        for name in ("corrective", "near_miss", "mmi", "anchored", "exp", "frame_exp", "frame_weight")
    ),
    *("semicont_mmi", "semicont_exp", "gender_mmi", "continuous_mmi", "continuous_sat_mmi"),
]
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
            said = [SOUND_OF[digit] for digit in digits]
            if speaker.startswith("train") and len(said) == 4 and rng.random() < 0.5:
                said[1] = "ma" if said[1] != "ma" else "ku"  # So that discriminative training has errors to learn from.
            samples, _ = speak(said, rng, factor)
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
def test_normandins_update_corrects_errors(root, tmp_path):
    """Some say `ma` nearly as `si`, which likelihood gives too little weight. The little speech is dev too."""
    rng, utterances, work = np.random.default_rng(0), {}, tmp_path / "work"
    for index in range(120):
        words = rng.choice(["ma", "si", "ku"], 3).tolist()
        said = [(["si"], rng, 1.02) if word == "ma" and index % 7 == 0 else ([word], rng) for word in words]
        audio = write_wav(tmp_path / f"{index}.wav", np.concatenate([speak(*how)[0] for how in said]))
        utterances[f"s{index % 4}-{index}"] = audio, f"s{index % 4}", words
    data = write_data_dir(tmp_path / "data", utterances)
    options = "--train", data, "--dev", data, "--test", data
    options += "--work", work, "--nj", "1", "--mmi-speeds=1", "--mmi-passes=6", "--systems", "discrete,discrete_mmi"
    subprocess.run([root / "egs/template/run.sh", *options], check=True)

    rows = [line.split("\t") for line in (work / "results.tsv").read_text().splitlines()]
    errors = {row[0]: int(row[3]) for row in rows if row[1] == "dev"}
    assert errors["discrete_mmi"] < errors["discrete"]
    update = (work / "exp/discrete_mmi/log/est.1.log").read_text()
    assert "--gradient merialdo" in update and "--anchor" not in update


@pytest.fixture(scope="module")
def rates(root, tree, work):
    return run_recipe(root, tree, work, "--systems", "all", "--mmi-passes", "1")[1]


@pytest.mark.slow
def test_every_system_trains_and_the_best_can_be_copied(rates, work, tmp_path):
    assert len(rates) == 25 and max(rates.values()) < 30, rates
    best = shutil.copytree(work / "exp" / "best", tmp_path / "elsewhere")
    assert run_ok("decode", best, work / "data" / "test").stdout == (best / "decode_test" / "hyp.txt").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("system", BY_MMI)
def test_mmi_raises_its_objective(rates, work, system):
    """As check-step measures it, on the same utterances before and after the first update."""
    last_check = max(work.glob(f"exp/{system}/log/check.1.*.log"))
    before, after = map(float, re.findall(r"objective (\S+) per frame", last_check.read_text()))
    assert after > before
    if "exp" in system or "frame" in system:
        first, start = (load_model(work / "exp" / name / "model.npz") for name in (f"{system}_first", "discrete"))
        learnt = first.frame_exponents.table if first.frame_exponents else [it.exponent for it in first.streams]
        assert np.ptp(learnt) > 0 == np.ptp([it.exponent for it in start.streams])


@pytest.mark.slow
def test_gdft_and_gbw_raise_their_objective(rates, root, tree, work):
    """Each figure is from before its pass's update, so it takes two passes to see one."""
    run_recipe(root, tree, work, "--systems", "continuous_gdft,continuous_gbw", "--mmi-passes", "2")
    for system in ("continuous_gdft", "continuous_gbw"):
        before, after = np.loadtxt(work / "exp" / system / "training.tsv", skiprows=1, usecols=1)
        assert after > before, system


def test_the_template_has_the_systems_for_a_small_vocabulary_only(root, tmp_path):
    (tmp_path / "work/data").mkdir(parents=True)

    def plan(words, systems):
        (tmp_path / "work/data/lexicon.txt").write_text("".join(f"w{word} a\nw{word} b\n" for word in range(words)))
        options = "--train", tmp_path, "--test", tmp_path, "--work", tmp_path / "work", "--systems", systems
        return subprocess.run([root / "egs/template/run.sh", *options, "--dry-run"], capture_output=True, text=True)

    steps = plan(200, "discrete_mmi,gender_mmi").stdout
    training = re.findall(r"train_(?:codebooks|further|mmi)\.sh.*", steps)
    assert "make_units.sh" in steps and len(training) == 5
    assert all("normandin/speeds" in step for step in training), "MMI and its baselines hear the same copies"
    refused = plan(201, "mono,semicont_exp")
    assert (
        refused.returncode == 1 and "semicont_exp is for at most 200 words, and the lexicon has 201" in refused.stderr
    )
    rest = plan(201, "all")
    assert rest.returncode == 0 and "exp/best" in rest.stdout
    assert "exp/discrete" not in rest.stdout and "exp/continuous" not in rest.stdout

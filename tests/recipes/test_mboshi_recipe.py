"""The systems of egs/mboshi, on a small tree in that corpus's layout. The audio is not speech."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import LEXICON, SPEAKERS, run_ok, speak, write_wav

from hmmtk.io.text import read_table
from hmmtk.models.model import load_model

pytestmark = pytest.mark.slow

# Each step at least once; the other systems differ in its options. MPE needs more confusable sounds than these.
TRAINED = "mono", "tri", "lda", "sat", "tied", "gbw", "gdft", "gdft_fmmi", "gdft_fmmi_sebw", "single_pass"
SYSTEMS = *TRAINED, "tied_shared", "two_pass", "subwords", "best"
SITTINGS = "2015-09-08-11-18-39", "2016-02-18-19-03-41"


def with_two_passes(root, folder):
    """A copy of the shell scripts in which discriminative steps make two passes, the fewest that show a gain."""
    for name in ("steps", "utils"):
        shutil.copytree(root / name, folder / name)
    for name in ("egs/mboshi", "egs/template", "egs/tidigits"):
        shutil.copytree(root / name, folder / name, ignore=shutil.ignore_patterns("work"))
    for name in ("bin", "conf", "hmmtk", ".venv", "pyproject.toml"):
        (folder / name).symlink_to(root / name)
    for name in ("discriminative", "gdft", "fmmi", "single_pass"):
        step = folder / f"steps/train_{name}.sh"
        step.write_text(re.sub(r"(?m)^passes=\d+", "passes=2", step.read_text()))
    for recipe in folder.glob("egs/*/run.sh"):
        recipe.write_text(re.sub(r"(train_discriminative.sh .*--passes) \d+", r"\1 2", recipe.read_text()))
    return folder


@pytest.fixture(scope="module")
def work(root, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("mboshi"), np.random.default_rng(0)
    for part, count in (("train", 12), ("dev", 2)):
        for speaker, factor in list(SPEAKERS["train"].items())[:3]:
            for index in range(count):
                words = rng.choice(list(LEXICON), rng.integers(3, 7)).tolist()
                name = f"{speaker}_{SITTINGS[index % 2]}_{part}{index}.wav"
                audio = write_wav(folder / part / name, speak(words, rng, factor)[0])
                if part == "train" and index % 4 == 1:  # A wrong word, so that discriminative training has errors.
                    words[1] = {"ma": "ku", "ku": "si"}.get(words[1], "ma")
                if (part, speaker, index) == ("train", "ann", 0):  # It is held out, and so gives dev unknown words.
                    words = [word + word[-1] for word in words]
                audio.with_suffix(".mb.cleaned").write_text(" ".join(words))
    options = "--corpus", folder, "--work", folder / "work", "--nj", "1", "--systems", ",".join(SYSTEMS)
    recipe = with_two_passes(root, tmp_path_factory.mktemp("scripts")) / "egs/mboshi/run.sh"
    done = subprocess.run([recipe, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "work"


def test_every_system_recognises_the_test_set(work):
    rows = [line.split("\t") for line in (work / "results.tsv").read_text().splitlines()]
    rates = {row[0]: float(row[4]) for row in rows if row[1] == "test"}
    assert rates.keys() >= set(SYSTEMS) and max(rates.values()) < 20, rates


def test_all_training_raises_its_objective(work):
    """Each figure is from before its pass's update, so an update that does nothing leaves them equal."""
    curves = {path.parent.name: np.loadtxt(path, skiprows=1, usecols=1) for path in work.glob("exp/*/training.tsv")}
    assert curves.keys() > set(TRAINED)
    assert not {name: curve for name, curve in curves.items() if not curve[-1] > curve[0] + 1e-5}


def test_sittings_are_adapted_to_and_models_have_the_parts_that_their_steps_add(work):
    assert len(read_table(work / "data/train/spk2utt")) == 3 * len(SITTINGS)
    sat, tied, shared = (load_model(work / "exp" / name / "model.npz") for name in ("sat", "tied", "tied_shared"))
    assert sat.is_adaptive and len(sat.cmllr_basis) > 10
    assert shared.distribution_count < tied.distribution_count


def test_best_tries_subwords_when_dev_has_unknown_words(work):
    assert (work / "exp/vote_subwords/chosen").read_text().split()[1].endswith("_1000")


def test_the_best_system_alone_gives_the_recipes_words_from_audio(work, tmp_path):
    best = (work / "exp/best").rename(tmp_path / "elsewhere")
    assert run_ok("decode", best, work / "data/test").stdout == (best / "decode_test/hyp.txt").read_text()

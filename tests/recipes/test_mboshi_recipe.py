"""The systems of egs/mboshi, on a small tree in that corpus's layout. The audio is not speech."""

import subprocess

import numpy as np
import pytest
from helpers import LEXICON, SPEAKERS, run_ok, speak, write_wav

from hmmtk.io.text import read_table
from hmmtk.models.model import load_model

pytestmark = pytest.mark.slow

DISCRIMINATIVE = [
    *("bmmi", "bmmi_lattices", "mmi", "mpe", "mce", "gbw", "rebw", "sebw", "gdft", "fmmi", "rdlt"),
    *("gdft_bmmi", "fmmi_bmmi", "gdft_fmmi", "gdft_fmmi_sebw"),
]
TRAINED = "mono", "tri", "lda", "sat", "tied", *DISCRIMINATIVE
SYSTEMS = *TRAINED, "single_pass", "tied_shared", "two_pass", "subwords", "best"
SITTINGS = "2015-09-08-11-18-39", "2016-02-18-19-03-41"


@pytest.fixture(scope="module")
def work(root, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("mboshi"), np.random.default_rng(0)
    for part, count in (("train", 12), ("dev", 2)):
        for speaker, factor in list(SPEAKERS["train"].items())[:3]:
            for index in range(count):
                words = rng.choice(list(LEXICON), rng.integers(3, 7)).tolist()
                name = f"{speaker}_{SITTINGS[index % 2]}_{part}{index}.wav"
                samples = speak(words, rng, factor)[0]
                if part == "train" and index % 4 == 3:  # Someone talks over it, which gives MPE and MCE close calls.
                    samples += np.resize(speak(rng.choice(list(LEXICON), 8), rng, factor)[0], len(samples))
                audio = write_wav(folder / part / name, samples)
                if part == "train" and index % 4 == 1:  # A wrong word, so that discriminative training has errors.
                    words[1] = {"ma": "ku", "ku": "si"}.get(words[1], "ma")
                if (part, speaker, index) == ("train", "ann", 0):  # It is held out, and so gives dev unknown words.
                    words = [word + word[-1] for word in words]
                audio.with_suffix(".mb.cleaned").write_text(" ".join(words))
    options = "--corpus", folder, "--work", folder / "work", "--nj", "1", "--systems", ",".join(SYSTEMS)
    command = [root / "egs/mboshi/run.sh", *options, "--mmi-passes", "2", "--mmi-speeds", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "work"


def test_every_system_recognises_the_test_set(work):
    rows = [line.split("\t") for line in (work / "results.tsv").read_text().splitlines()]
    rates = {row[0]: float(row[4]) for row in rows if row[1] == "test"}
    assert rates.keys() >= set(SYSTEMS) and max(rates.values()) < 20, rates


def gain(system):
    """Each figure is from before its pass's update, so an update that does nothing leaves them equal."""
    first, *_, last = np.loadtxt(system / "training.tsv", skiprows=1, usecols=1)
    return last - first


@pytest.mark.parametrize("system", [*TRAINED, "sat_bmmi"])
def test_training_raises_its_objective(work, system):
    # A pass of train_fmmi.sh ends with an ML update, which gains 0.0003 by itself.
    assert gain(work / "exp" / system) > (0.001 if system.endswith(("fmmi", "rdlt")) else 0)


def test_ebw_and_gbw_start_level_and_part_after_one_pass(work):
    table = run_ok("collect-results", "--passes", work, "bmmi_lattices", "gbw").stdout
    start, first, _ = (line.split()[1:] for line in table.splitlines()[2:])
    assert start[:2] == start[2:] and first[0] != first[2]


def test_at_one_speed_mmi_hears_just_the_speech_of_its_baseline(work):
    own, heard = (read_table(work / "feats/mfcc_pitch" / name / "utt2num_frames") for name in ("train", "speeds"))
    assert own == heard


def test_a_second_single_pass_sees_the_gain_of_the_first(root, work, tmp_path):
    feats = work / "feats/mfcc_pitch"
    options = "--nj", "1", "--passes", "2", "--lattices", work / "lattices/lda", "--dev", feats / "dev"
    subprocess.run(
        [root / "steps/train_single_pass.sh", *options, feats / "train", work / "exp/lda", tmp_path], check=True
    )
    assert gain(tmp_path) > 0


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

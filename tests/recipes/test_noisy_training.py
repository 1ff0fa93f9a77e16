import subprocess

import numpy as np
import pytest
from helpers import RATE, write_wav


@pytest.fixture
def template(root, tiny_corpus, tmp_path):
    def run(*options):
        data = tiny_corpus.data()
        command = root / "egs/template/run.sh", "--train", data, "--dev", data, "--test", data, "--nj", "1", *options
        result = subprocess.run([*command, "--work", "work"], capture_output=True, text=True, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
        return result.stdout + result.stderr

    return run


def test_every_training_set_has_noisy_copies_and_no_other_set_has(template):
    steps = template("--noise", "generated", "--systems", "all", "--dry-run").splitlines()
    features = [line for line in steps if "make_feats.sh" in line or "make_warped_feats.sh" in line]
    assert any("warped/train" in line for line in features) and any("speeds" in line for line in features)
    assert all(("--noise generated" in line) == ("data/train" in line) for line in features)


@pytest.mark.slow
def test_a_new_recording_in_the_folder_of_noise_trains_the_system_again(template, tmp_path):
    def model():
        template("--noise", "my sounds", "--systems", "mono")
        return (tmp_path / "work/exp/mono/model.npz").read_bytes()

    (tmp_path / "my sounds").mkdir()
    write_wav(tmp_path / "my sounds/hiss.wav", np.random.default_rng(0).normal(0, 0.1, RATE))
    first = model()
    assert "noisy1-" in (tmp_path / "work/feats/mfcc_pitch/train/utt2source").read_text()
    write_wav(tmp_path / "my sounds/hum.wav", 0.1 * np.sin(np.arange(RATE) / 10))
    assert model() != first

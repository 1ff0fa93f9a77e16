"""Whisper's smallest encoder, from the hub: its numbers, and a system trained on it with generated sounds."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from helpers import run_ok

from hmmtk.errors import InputError
from hmmtk.features.encoder.network import log_mel
from hmmtk.features.encoder.options import using_encoder
from hmmtk.features.encoder.weights import open_encoder, with_checksum
from hmmtk.features.frontend import load_front_end
from hmmtk.models.model import load_model

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def front_end(root):
    try:
        with using_encoder(download=True):
            return with_checksum(load_front_end(root / "conf/frontend/whisper_tiny.yaml"))
    except InputError as error:
        pytest.skip(str(error))


def test_input_and_outputs_are_those_of_transformers(front_end):
    """Its WhisperFeatureExtractor and WhisperEncoder gave these, in float32 with the first 100 positions."""
    time = np.arange(32000) / 16000
    sweep = 8000 * np.sin(2 * np.pi * (200 + 900 * time) * time) * np.sin(7 * time) + 300 * np.sin(1e4 * time**3)
    mel = [[0.4078, -0.7084, -0.7068], [-0.7084, 0.219, -0.6372], [-0.7084, -0.7084, -0.7084]]
    outputs = [[0.23, 0.87, -109.99, 3.83], [-1.06, -0.06, 0.16, 0.82], [0.18, 0.18, -0.86, 2.34]]
    samples = sweep.astype(np.float32)
    assert np.allclose(log_mel(samples, 80)[np.ix_([5, 40, 79], [0, 90, 199])], mel, atol=1e-3)
    assert np.allclose(open_encoder(front_end)(samples)[np.ix_([0, 37, 99], [1, 200, 400, 767])], outputs, 0.03, 0.12)


def test_a_system_trains_on_it_and_then_takes_plain_audio(front_end, root, tiny_corpus, tmp_path):
    corpus, work = tiny_corpus, tmp_path / "work"
    command = [root / "egs/template/run.sh", "--work", work, "--front-end", "whisper_tiny", "--systems", "mono"]
    command += [word for part in ("train", "dev", "test") for word in (f"--{part}", corpus.data(part))]
    command += ["--lexicon", corpus.lexicon, "--lm", corpus.lm, "--nj", "1"]

    def run(*options):
        return subprocess.run(
            [*command, *options], capture_output=True, text=True, env=os.environ | {"HMMTK_CORES": "1"}
        )

    refused = run("--encoder-dir", corpus.data())
    assert refused.returncode == 1 and "no model.safetensors" in refused.stderr and not (work / "feats").exists()
    assert (done := run()).returncode == 0 and "by LDA" in done.stderr, done.stderr
    assert len(list(work.glob("feats/audio.encoded/*"))) == sum(map(len, corpus.transcripts.values()))
    shutil.rmtree(work / "feats/audio.encoded")
    assert "nothing to do" in run().stderr

    system = shutil.move(work / "exp/mono", tmp_path / "system")
    shutil.rmtree(work)
    assert load_model(system / "model.npz").front_end.encoder_sha256 == front_end.encoder_sha256
    run_ok("adapt-model", system, corpus.data("dev"), tmp_path / "adapted")
    for each in (system, tmp_path / "adapted"):
        assert corpus.word_errors(run_ok("decode", each, corpus.data("test")).stdout) <= 3
    run_ok("align", system, corpus.data("test"), tmp_path / "aligned")
    found = [line.split() for line in (tmp_path / "aligned/words.ctm").read_text().splitlines()]
    marked = [start for name in sorted(corpus.transcripts["test"]) for start, _ in corpus.word_times[name]]
    assert np.median(np.abs(np.array([float(row[2]) for row in found]) - marked)) < 0.03

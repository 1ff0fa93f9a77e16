import json
import shutil
import socket
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from helpers import assert_refused, run_captured, run_ok

from hmmtk.errors import InputError
from hmmtk.features.encoder import network, stream, weights
from hmmtk.features.extract import features_of_samples
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.online import OnlineFeatures
from hmmtk.features.store import open_features

pytest.importorskip("onnxruntime", reason="needs the extra neural")
safetensors = pytest.importorskip("safetensors.numpy", reason="needs the extra neural")

WIDTH, NAME = 128, "nobody/random-whisper"


def write_weights(folder, seed):
    """A Whisper of two layers with random weights."""
    shapes = {"conv1": (WIDTH, 80, 3), "conv2": (WIDTH, WIDTH, 3), "embed_positions": (1500, WIDTH)}
    for layer in ("layers.0", "layers.1"):
        shapes |= {f"{layer}.self_attn.{part}_proj": (WIDTH, WIDTH) for part in ("q", "k", "v", "out")}
        shapes |= {f"{layer}.fc1": (2 * WIDTH, WIDTH), f"{layer}.fc2": (WIDTH, 2 * WIDTH)}
        shapes |= {f"{layer}.{part}_layer_norm": (WIDTH,) for part in ("self_attn", "final")}
    rng, tensors = np.random.default_rng(seed), {}
    for name, shape in shapes.items():
        tensors[f"model.encoder.{name}.weight"] = rng.normal(0, 0.1, shape).astype(np.float16)
        tensors[f"model.encoder.{name}.bias"] = rng.normal(0, 0.1, shape[0]).astype(np.float16)
    folder.mkdir()
    safetensors.save_file(tensors, folder / "model.safetensors")
    return folder


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    place = tmp_path_factory.mktemp("encoder")
    write_weights(place / "weights", 0)
    (place / "config.yaml").write_text(f'encoder: {NAME}\nencoder_layers: "1 2"\nencoder_dims: 6\ndelta_order: 0\n')
    return place


@pytest.fixture(autouse=True)
def own_cache_and_no_network(monkeypatch, tmp_path):
    def refuse(*arguments):
        raise OSError("no network in this test")

    monkeypatch.setattr("hmmtk.io.cache._home", lambda: tmp_path)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    weights._opened.cache_clear()


@pytest.fixture
def data(tiny_corpus, tmp_path):
    run_ok("subset-data", "--count", 8, tiny_corpus.root / "data/train", tmp_path / "data")
    return tmp_path / "data"


@pytest.fixture
def compute(place, data, tmp_path):
    def compute(*options, name="feats"):
        given = "--front-end", place / "config.yaml", "--encoder-dir", place / "weights"
        run_ok("compute-feats", *given, *options, data, tmp_path / name)
        return open_features(tmp_path / name)

    return compute


def test_features_depend_on_neither_threads_nor_neighbours_nor_kept_outputs(compute, data, tmp_path):
    first, second = compute("--threads", 1), compute("--threads", 3, name="again")
    assert first.front_end == second.front_end and first.front_end.dims == 13 + 6
    assert all(np.array_equal(first[name], second[name]) for name in first)
    name, path = (data / "wav.scp").read_text().splitlines()[3].split(maxsplit=1)
    samples, rate = soundfile.read(path, dtype="int16")
    alone = features_of_samples(samples.astype(np.float32), rate, first.front_end)
    assert np.allclose(alone, first[name] - first[name].mean(0), atol=1e-3)
    assert not list(tmp_path.glob("feats/*.encoded"))


def test_an_interrupted_run_goes_on_and_nothing_is_encoded_twice(compute, monkeypatch):
    encode, calls = weights.Encoder.__call__, []

    def counted(self, samples):
        calls.append(len(samples))
        if len(calls) == 5:
            raise InputError("stopped")
        return encode(self, samples)

    monkeypatch.setattr(weights.Encoder, "__call__", counted)
    with pytest.raises(AssertionError, match="stopped"):
        compute("--threads", 1)
    assert len(compute("--threads", 1)) == 8 and len(calls) == 8 + 1


@pytest.mark.parametrize("seconds", [0.5, 12, 12.01, 37.3])
def test_windows_join_into_the_whole_however_the_audio_arrives(seconds):
    samples = np.arange(int(seconds * network.RATE), dtype=np.float32)
    for blocks in (1, 7):
        windows = stream.Windows(network.RATE)
        cut = [each for block in np.array_split(samples, blocks) for each in windows.accept(block, False)]
        cut += windows.accept(samples[:0], True)
        joined = stream.cross_faded([each[:: network.SHIFT, None].copy() for each in cut])
        assert np.allclose(joined[:, 0], samples[:: network.SHIFT]) and max(map(len, cut)) <= 12 * network.RATE


def test_windows_that_disagree_leave_no_step():
    joined = stream.cross_faded([np.zeros((stream.HOP + stream.OVERLAP, 1)), np.ones((300, 1))])
    assert joined[0] == 0 and joined[-1] == 1 and np.abs(np.diff(joined[:, 0])).max() < 0.011


def test_audio_shorter_than_a_frame_has_no_features_and_a_stream_is_refused(compute):
    front_end = compute().front_end
    for count in (0, 50):
        assert features_of_samples(np.ones(count, np.float32), 8000, front_end).shape == (0, front_end.dims)
    with pytest.raises(InputError, match="give it files"):
        OnlineFeatures(front_end, 8000)


def test_other_weights_are_refused(compute, data, tmp_path):
    checksum, other = compute().front_end.encoder_sha256, write_weights(tmp_path / "other", 1)
    outcome = run_captured("compute-feats", "--like", tmp_path / "feats", "--encoder-dir", other, data, tmp_path / "x")
    assert_refused(outcome, "not the weights", checksum)


def test_the_error_says_what_is_missing(place, data, tmp_path, monkeypatch):
    def attempt(*options):
        return run_captured("compute-feats", "--config", place / "config.yaml", *options, data, tmp_path / "x")

    assert_refused(attempt(), NAME, "--download", "--encoder-dir")
    assert_refused(attempt("--encoder-dir", data), "no model.safetensors")
    cut = shutil.copytree(place / "weights", tmp_path / "cut") / "model.safetensors"
    cut.write_bytes(cut.read_bytes()[:-100])
    assert_refused(attempt("--encoder-dir", cut.parent), "copy the file again")
    monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *names: socket.getaddrinfo("localhost", 1))
    assert "download failed (no network in this test)" in attempt("--download").stderr
    monkeypatch.setattr(weights, "EXTRA", ("no_such_module",))
    assert_refused(attempt("--download"), "hmmtk[neural]")


@pytest.mark.parametrize(
    "change", [{"encoder": "../up"}, {"encoder_layers": "0"}, {"encoder_dims": 0}, {"encoder_sha256": "../x"}]
)
def test_bad_settings_are_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        replace(FrontEnd(encoder=NAME, encoder_layers="1", encoder_dims=4), **change).check()


def test_a_damaged_projection_is_refused(compute, place, data, tmp_path):
    compute()
    settings = json.loads((tmp_path / "feats/frontend.yaml").read_text())
    (tmp_path / "cut.yaml").write_text(json.dumps(settings | {"encoder_dims": 5}))
    outcome = run_captured("compute-feats", "--config", tmp_path / "cut.yaml", data, tmp_path / "x")
    assert_refused(outcome, "encoder_projection")

from dataclasses import replace

import numpy as np
import pytest
import soundfile

from hmmtk.errors import InputError
from hmmtk.features.store import open_features
from hmmtk.features.vq import Codebooks, sample_frames, train_codebook
from hmmtk.io.records import DamagedRecord, load_record


def squared_distances(frames, means):
    return ((frames[:, None] - means) ** 2).sum(axis=2)


def test_separate_clusters_are_found():
    rng = np.random.default_rng(0)
    centres = np.array([[0, 0], [10, 1], [21, 0], [1, 12], [30, 14]]) + 1000
    frames = (centres[rng.integers(0, 5, 5000)] + rng.normal(size=(5000, 2)) * [1.5, 1]).astype(np.float32)
    means, variances = train_codebook(frames, 5)
    assert squared_distances(centres, means).min(axis=1).max() < 0.05
    np.testing.assert_allclose(variances, [[2.25, 1]] * 5, rtol=0.2)


def test_distortion_is_near_the_optimum_for_a_gaussian():
    """Max 1960: the best 8 levels for a unit Gaussian leave a mean squared error of 0.03454."""
    frames = np.random.default_rng(0).normal(size=(40000, 1))
    means, _ = train_codebook(frames, 8)
    assert squared_distances(frames, means).min(axis=1).mean() == pytest.approx(0.03454, rel=0.04)


@pytest.mark.parametrize("size", [1, 2, 7, 33, 41])
def test_no_cell_is_empty_even_when_most_frames_are_alike(size):
    frames = np.concatenate([np.zeros((9000, 3)), np.random.default_rng(0).normal(size=(40, 3))])
    means, variances = train_codebook(frames, size)
    assert len(set(squared_distances(frames, means).argmin(axis=1))) == len(means) == size
    assert (variances > 0).all()
    np.testing.assert_array_equal(train_codebook(frames, size)[0], means)


@pytest.mark.parametrize("frames", [np.ones((100, 2)), np.eye(3)])
def test_too_few_different_frames_are_refused(frames):
    with pytest.raises(InputError, match="codewords"):
        train_codebook(frames, 4)


@pytest.fixture
def feats(run_tool, root, tmp_path):
    for seed in range(3):
        samples = np.random.default_rng(seed).normal(0, 0.03, 16000) * (1.05 + np.sin(np.arange(16000) / 2000))
        soundfile.write(tmp_path / f"{seed}.wav", samples, 8000)
    (tmp_path / "wav.scp").write_text("".join(f"u{seed} {tmp_path}/{seed}.wav\n" for seed in range(3)))
    run_tool("compute-feats", "--config", root / "conf/frontend/normandin.yaml", tmp_path, tmp_path / "feats")
    return tmp_path / "feats"


def test_a_sample_is_spread_evenly(feats):
    features = open_features(feats)
    everything = np.concatenate([features[name] for name in features.names])
    np.testing.assert_array_equal(sample_frames(features, 10**6), everything)
    np.testing.assert_array_equal(sample_frames(features, len(everything) // 3), everything[::3])


def test_each_stream_gets_a_codebook_and_energy_does_not_swamp_its_slope(run_tool, feats, tmp_path):
    assert run_tool("vq-train", "--sizes", "12,10,8", feats, tmp_path / "vq.npz").code == 0
    codebooks = load_record(tmp_path / "vq.npz", Codebooks)
    assert codebooks.front_end == open_features(feats).front_end
    assert [means.shape for means in codebooks.means] == [(12, 6), (10, 6), (8, 2)]
    assert (codebooks.scales[0] == 1).all()
    assert codebooks.scales[2][0] > 3 * codebooks.scales[2][1]
    assert ((codebooks.means[2] / codebooks.scales[2]).std(axis=0) > 0.5).all()
    with pytest.raises(DamagedRecord):
        replace(codebooks, scales=codebooks.scales[::-1]).check()


def test_sizes_must_match_the_streams(run_tool, feats, tmp_path):
    outcome = run_tool("vq-train", "--sizes", "8", feats, tmp_path / "vq.npz")
    assert outcome.code == 1
    assert "128,128,32" in outcome.stderr
    assert run_tool("vq-train", "--sizes", "8,x", feats, tmp_path / "vq.npz").code == 2
    assert not (tmp_path / "vq.npz").exists()


def test_no_codeword_is_spent_on_pauses(run_tool, root, tmp_path):
    """Twelve seconds of bursts, and then twelve of a faint hum that is unlike anything between them."""
    rng, times = np.random.default_rng(0), np.arange(96000) / 8000
    bursts = rng.normal(0, 0.1, len(times)) * (0.05 + (times % 0.4 < 0.2))
    soundfile.write(tmp_path / "u.wav", np.append(bursts, 1e-3 * np.sin(2 * np.pi * 200 * times)), 8000)
    (tmp_path / "wav.scp").write_text(f"u {tmp_path}/u.wav\n")
    run_tool("compute-feats", "--config", root / "conf/frontend/normandin.yaml", tmp_path, tmp_path / "feats")
    run_tool("vq-train", "--sizes", "2,2,2", tmp_path / "feats", tmp_path / "vq.npz")
    cepstra = open_features(tmp_path / "feats")["u"][:, :6]
    heard, hum = cepstra[:1100].mean(0), cepstra[1300:].mean(0)
    for mean in load_record(tmp_path / "vq.npz", Codebooks).means[0]:
        assert np.linalg.norm(mean - heard) < np.linalg.norm(mean - hum)

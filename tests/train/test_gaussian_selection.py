import numpy as np
from helpers import random_model, run_ok

from hmmtk.kernels.simd import LANES
from hmmtk.train.selection import SelectionSettings, with_selection


def log_densities(frames, means, variances):
    return -0.5 * (np.log(2 * np.pi * variances) + (frames[:, None] - means) ** 2 / variances).sum(2)


def test_a_block_of_frames_scores_the_gaussians_of_its_nearest_clusters_or_all_if_a_mixture_has_none():
    rng = np.random.default_rng(0)
    full = random_model(rng, list("abcdefgh"), components=12)
    model, (stream,) = with_selection(full, SelectionSettings(16, 2)), full.streams
    frames = (np.repeat(rng.normal(size=(4, 3)), LANES, 0) + rng.normal(0, 0.2, (4 * LANES, 3))).astype(np.float32)
    nearest = np.argsort(-log_densities(frames, model.selection.means, model.selection.variances))[:, :2]
    chosen = np.repeat([np.isin(model.selection.cluster, block) for block in nearest.reshape(4, -1)], LANES, 0)
    weighted, first = (
        stream.weights * np.exp(log_densities(frames, stream.means, stream.variances)),
        stream.first_weight,
    )
    some, everything = (np.add.reduceat(terms, first[:-1], 1) for terms in (weighted * chosen, weighted))
    assert (some == 0).any() and ((some > 0) & (some < everything / 2)).any()
    np.testing.assert_allclose(model.scores(frames).table(), np.log(np.where(some > 0, some, everything)), atol=1e-3)
    every_cluster = with_selection(full, SelectionSettings(16, 99))
    np.testing.assert_allclose(every_cluster.scores(frames).table(), np.log(everything), atol=1e-3)


def test_an_adaptive_system_decodes_the_same_with_selection(tiny_sat, tiny_corpus, tmp_path):
    run_ok("select-gaussians", "--kept", 4, tiny_sat / "model.npz", tmp_path / "quick.npz")
    inputs = tiny_sat, tiny_corpus.feats("test")
    assert run_ok("decode", "--model", tmp_path / "quick.npz", *inputs).stdout == run_ok("decode", *inputs).stdout

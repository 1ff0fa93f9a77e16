"""LDA, MLLT and CMLLR against known answers."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import accumulate, random_model, run_ok, train_pass

from hmmtk.adapt.cmllr import Cmllr, CmllrSettings
from hmmtk.features.linear import affine
from hmmtk.features.store import open_features
from hmmtk.models.model import load_model
from hmmtk.models.stream import single_gaussians
from hmmtk.train.lda import LdaStatistics, estimate_lda
from hmmtk.train.mllt import MlltStatistics, rotated
from hmmtk.train.row_transforms import weighted_scatter
from hmmtk.train.statistics import load_statistics

DIMS = 4
PLAIN = CmllrSettings(prior_frames=0.0, silence_weight=1.0, iterations=8)


def drawn(rng, stream, frames):
    """Frames from a stream, and their distributions."""
    gaussians = rng.choice(len(stream.weights), frames, p=stream.weights / stream.weights.sum())
    features = rng.normal(stream.means[gaussians], np.sqrt(stream.variances[gaussians]))
    return features.astype(np.float32), stream.distribution_of_weight[gaussians].astype(np.int32)


@pytest.fixture
def speaker():
    """A model, a transform, and frames that the transform takes to the model's, with their alignment."""
    rng = np.random.default_rng(0)
    model = random_model(rng, states=4, dims=DIMS, components=2)
    model.streams[0].means[:] *= 3
    truth = np.eye(DIMS, DIMS + 1) + rng.normal(0, 0.2, (DIMS, DIMS + 1))
    features, alignment = drawn(rng, model.streams[0], 8000)
    return model, truth, affine(np.linalg.inv(np.vstack([truth, np.eye(DIMS + 1)[-1]]))[:-1], features), alignment


def test_cmllr_recovers_a_known_transform(speaker):
    model, truth, features, alignment = speaker
    np.testing.assert_allclose(Cmllr(model, PLAIN).estimate([features], [alignment]), truth, atol=0.05)


def test_cmllr_raises_its_auxiliary_function_to_a_peak_and_so_the_likelihood(speaker):
    model, _, features, alignment = speaker
    cmllr, transform, likelihoods = Cmllr(model, PLAIN), np.eye(DIMS, DIMS + 1), []
    for _ in range(4):
        scores = model.scores(affine(transform, features)).at(np.arange(len(features), dtype=np.int32), alignment)
        likelihoods.append(scores.mean() + np.linalg.slogdet(transform[:, :-1])[1])
        rows = cmllr.statistics(features, alignment, transform)
        assert np.diff([rows.objective(rows.solve(transform, sweeps)) for sweeps in range(6)]).min() > -1e-6
        transform = rows.solve(transform, 200)
    assert np.diff(likelihoods).min() > -1e-5 and likelihoods[-1] > likelihoods[0] + 0.1
    nudges = np.random.default_rng(1).normal(0, 1e-3, (20, DIMS, DIMS + 1))
    assert max(rows.objective(transform + nudge) for nudge in nudges) < rows.objective(transform)


def test_a_speaker_with_little_speech_stays_near_the_identity(speaker):
    model, _, features, alignment = speaker
    cmllr, identity = Cmllr(model, replace(PLAIN, prior_frames=200.0)), np.eye(DIMS, DIMS + 1)
    assert (cmllr.estimate([], []) == identity).all()
    assert 0 < np.abs(cmllr.estimate([features[:2]], [alignment[:2]]) - identity).max() < 0.05


def test_cmllr_takes_first_pass_mixtures_of_other_sizes(speaker):
    model, truth, features, alignment = speaker
    larger = random_model(np.random.default_rng(1), states=4, dims=DIMS, components=9).streams
    found = Cmllr(replace(model, unadapted_streams=larger), replace(PLAIN, iterations=1)).estimate(
        [features], [alignment]
    )
    np.testing.assert_allclose(found, Cmllr(model, replace(PLAIN, iterations=1)).estimate([features], [alignment]))


@pytest.mark.parametrize("frames", [1, 256, 300])
def test_weighted_scatter_equals_the_twin(frames):
    vectors, weights = np.random.default_rng(0).normal(size=(2, frames, 5))
    expected = np.einsum("tc,ti,tj->cij", weights, vectors, vectors)
    np.testing.assert_allclose(weighted_scatter(vectors, weights), expected, atol=1e-3)


def test_mllt_finds_the_rotation_that_makes_every_covariance_diagonal():
    rng = np.random.default_rng(2)
    model, mixing = random_model(rng, states=4, dims=DIMS), np.eye(DIMS) + rng.normal(0, 0.4, (DIMS, DIMS))
    count = model.distribution_count
    covariances = mixing @ (rng.uniform(0.1, 4, (count, DIMS, 1)) * np.eye(DIMS)) @ mixing.T
    means, volumes = rng.normal(size=(count, DIMS)), []
    for _ in range(30):
        rotation = model.projection.matrix[:, :-1] if model.projection else np.eye(DIMS)
        seen = rotation @ covariances @ rotation.T
        variances = np.diagonal(seen, 0, 1, 2)
        volumes.append(np.log(variances).sum() - np.linalg.slogdet(seen)[1].sum())  # 0 only if all are diagonal.
        model = replace(model, streams=(single_gaussians(means @ rotation.T, variances),))
        model, gain = rotated(model, MlltStatistics(100.0 * count, 100 * np.einsum("gd,gij->dij", 1 / variances, seen)))
        assert gain > -1e-9
    assert np.diff(volumes).max() < 1e-9 and volumes[-1] < 1e-3 * volumes[0]
    np.testing.assert_allclose(model.streams[0].means, affine(model.projection.matrix, means), atol=1e-4)


def test_an_mllt_pass_gains_more_likelihood_than_a_plain_one(tiny_corpus, tiny_mono, tmp_path):
    objectives = []
    for name, options in (("plain", []), ("mllt", ["--also", "mllt:silence_weight=1.0"])):
        system = shutil.copytree(tiny_mono, tmp_path / name)
        train_pass(tiny_corpus, system, options)
        statistics = load_statistics([accumulate(tiny_corpus, system)])
        objectives.append(statistics.objective / statistics.frames)
    assert np.linalg.det(load_model(system / "model.npz").projection.matrix[:, :-1]) == pytest.approx(1)
    assert objectives[1] > objectives[0] + 0.5


def test_lda_solves_the_generalised_eigenproblem():
    linalg, rng = pytest.importorskip("scipy.linalg"), np.random.default_rng(3)
    classes = rng.integers(0, 8, 2000)  # A ninth class has no frames.
    x = rng.normal(size=(8, 6))[classes] + rng.normal(size=(2000, 6)) @ rng.normal(size=(6, 6)) + 5
    sums = np.eye(9)[classes].T @ np.column_stack([x, np.ones(len(x))])
    projection = estimate_lda(LdaStatistics(sums, x.T @ x), columns=2, dims=4)
    centres = np.array([x[classes == each].mean(0) for each in range(8)])[classes]
    _, vectors = linalg.eigh(np.cov(centres.T, bias=True), np.cov((x - centres).T, bias=True))
    expected, found = vectors.T[::-1][:4], projection.matrix[:, :-1]
    np.testing.assert_allclose(found * np.sign((found * expected).sum(1))[:, None], expected, atol=1e-4)
    np.testing.assert_allclose(affine(projection.matrix, x).mean(0), 0, atol=1e-4)
    assert projection.context == 1


def test_lda_statistics_are_those_of_the_spliced_frames(tiny_corpus, tiny_mono, tmp_path):
    inputs = tiny_mono / "model.npz", tiny_corpus.feats(), tiny_mono / "graphs"
    run_ok("acc-stats", "--also", "lda:context=1,silence_weight=1.0", *inputs, tmp_path / "stats.npz")
    found, features = load_statistics([tmp_path / "stats.npz"]).find(LdaStatistics), open_features(tiny_corpus.feats())
    padded = [np.pad(features[name][:, :13].astype(float), ((1, 1), (0, 0)), "edge") for name in features]
    x = np.vstack([np.hstack([each[:-2], each[1:-1], each[2:]]) for each in padded])
    np.testing.assert_allclose(found.scatter, x.T @ x, rtol=1e-5, atol=1)
    np.testing.assert_allclose(found.sums.sum(0), np.append(x.sum(0), len(x)), atol=0.1)

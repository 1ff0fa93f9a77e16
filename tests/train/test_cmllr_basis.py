import shutil

import numpy as np
import pytest
from helpers import assert_refused, random_model, run_ok, write_wav

from hmmtk.adapt.basis import curvature, estimate_basis, estimate_in_basis, gradient, gradient_at_identity
from hmmtk.adapt.cmllr import Cmllr, CmllrSettings
from hmmtk.io.datadir import data_from_audio
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles

DIMS = 8


@pytest.fixture(scope="module")
def cmllr():
    model = random_model(np.random.default_rng(0), units="abcdef", dims=DIMS, components=1)
    return Cmllr(model, CmllrSettings(prior_frames=1))


def test_the_gradient_and_curvature_are_those_of_finite_differences(cmllr):
    rng, identity, statistics = np.random.default_rng(1), np.eye(DIMS, DIMS + 1), cmllr.prior * 7.0
    point, step = identity + 0.1 * rng.normal(size=identity.shape), 1e-4 * rng.normal(size=identity.shape)
    rise = statistics.objective(point + step) - statistics.objective(point - step)
    assert rise == pytest.approx(2 * (gradient(statistics, point) * step).sum(), rel=1e-4)
    bend = sum(weight * statistics.objective(identity + at * step) for at, weight in ((-1, 1), (0, -2), (1, 1)))
    assert -bend == pytest.approx(statistics.count * step.ravel() @ curvature(statistics) @ step.ravel(), rel=1e-3)


def test_the_gradient_at_the_identity_needs_no_scatter(cmllr):
    rng = np.random.default_rng(3)
    clip = rng.normal(size=(90, DIMS)).astype(np.float32), rng.integers(0, cmllr.model.distribution_count, 90), None
    expected = gradient(cmllr.statistics(*clip), np.eye(DIMS, DIMS + 1))
    np.testing.assert_allclose(gradient_at_identity(*cmllr.terms(*clip)), expected, atol=1e-3)


def test_a_sample_of_silence_has_the_weight_of_it_all(cmllr):
    spoken = int(np.flatnonzero(cmllr.model.unit_of_distribution)[0])
    frames, _, count = cmllr.terms(np.zeros((1030, DIMS), np.float32), np.repeat([0, spoken], [1000, 30]), None)
    assert len(frames) == 125 + 30 and count == pytest.approx(0.05 * 1000 + 30)


def test_a_few_frames_recover_a_transform_that_is_like_the_training_ones(cmllr):
    rng, stream = np.random.default_rng(2), cmllr.model.streams[0]
    ways = 0.06 * rng.normal(size=(2, DIMS, DIMS + 1))

    def speaker(frames):
        transform = np.eye(DIMS, DIMS + 1) + np.tensordot(rng.normal(size=2), ways, 1)
        alignment = rng.integers(1, len(stream.means), frames)
        canonical = rng.normal(stream.means[alignment], np.sqrt(stream.variances[alignment]))
        features = np.linalg.solve(transform[:, :-1], (canonical - transform[:, -1]).T).T
        return transform, features.astype(np.float32), alignment

    basis = estimate_basis(cmllr.model, cmllr, (speaker(300)[1:] for _ in range(60)))
    distances = np.zeros(3)
    for _ in range(20):
        true, features, alignment = speaker(25)
        found = estimate_in_basis(cmllr, basis, [features], [alignment]), cmllr.estimate([features], [alignment])
        distances += [np.square(each - true).sum() for each in (*found, np.eye(DIMS, DIMS + 1))]
    assert distances[0] < 0.6 * distances[1:].min()


def test_a_model_with_a_basis_adapts_to_a_clip_but_not_to_silence(tiny_corpus, tiny_tri, tiny_sat, tmp_path, run_tool):
    folder = shutil.copytree(tiny_sat, tmp_path / "system")
    inputs = tiny_corpus.feats(), folder / "graphs", folder / "model.npz"
    assert_refused(run_tool("est-basis", tiny_tri / "model.npz", *inputs), "not trained adaptively")
    run_ok("est-basis", "--transforms", folder / "transforms", folder / "model.npz", *inputs)

    system, names = SystemFiles(folder), sorted(tiny_corpus.transcripts["test"])
    clips = [*map(tiny_corpus.audio, names), write_wav(tmp_path / "mute.wav", np.zeros(4000))]
    features = features_from_audio(system.model, data_from_audio(clips), AdaptationSettings())
    decoder = Decoder(system.model, system.graph, system.search_settings())
    transforms = decoder.adapt(features, features.names, AdaptationSettings()).transforms
    assert sorted(transforms) == names
    cmllr = Cmllr(system.model, CmllrSettings())
    for name in names:
        alignment = decoder.first_pass(name, system.model.unadapted.score_features(features[name]))
        assert cmllr.gain(system.model.project(features[name]), alignment, transforms[name]) > 0
    assert tiny_corpus.word_errors(run_ok("decode", folder, *clips).stdout) <= 2

from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model

from hmmtk.adapt.mllr import Mllr
from hmmtk.errors import InputError

DIMS = 4


@pytest.fixture
def model():
    """Some 180 Gaussians, so far apart that each frame's is plain."""
    model = random_model(np.random.default_rng(0), [f"p{index}" for index in range(30)], 3, DIMS)
    (stream,) = model.streams
    return replace(model, streams=(replace(stream, means=10 * stream.means),))


def speech(model, means, frames, seed=1):
    """Frames from the Gaussians of speech, moved to these means, and their distributions."""
    rng, (stream,) = np.random.default_rng(seed), model.streams
    weights = stream.weights * (model.unit_of_distribution != 0)[stream.distribution_of_weight]
    gaussians = rng.choice(len(weights), frames, p=weights / weights.sum())
    features = rng.normal(means[gaussians], np.sqrt(stream.variances[gaussians])).astype(np.float32)
    return [features], [stream.distribution_of_weight[gaussians].astype(np.int32)]


def moved(means, seed):
    rng = np.random.default_rng(seed)
    return means @ (np.eye(DIMS) + rng.normal(0, 0.04, (DIMS, DIMS))).T + rng.normal(0, 0.7, DIMS)


def error_left(mllr, truth, frames):
    """Of the means of speech after adapting, as a share of what it was before."""
    found = mllr.adapted(mllr.solve(mllr.statistics(*speech(mllr.model, truth, frames)))).streams[0].means
    own = mllr.roots[1].gaussians
    return np.linalg.norm((found - truth)[own]) / np.linalg.norm((mllr.stream.means - truth)[own])


def test_a_known_transform_is_recovered(model):
    assert error_left(Mllr(model, 15_000, 1), moved(model.streams[0].means, 2), 20_000) < 0.04


def test_what_discriminative_training_added_to_the_means_is_kept(model):
    (stream,) = model.streams
    margins = moved(stream.means, 3) - stream.means
    trained = replace(model, streams=(replace(stream, means=stream.means + margins),), canonical_streams=(stream,))
    heard = speech(model, moved(stream.means, 2), 5000)
    plain, kept = (
        each.adapted(each.solve(each.statistics(*heard))) for each in (Mllr(model, 1000, 1), Mllr(trained, 1000, 1))
    )
    np.testing.assert_allclose(kept.streams[0].means - plain.streams[0].means, margins, atol=1e-6)


def test_the_tree_recovers_two_transforms_that_one_cannot(model):
    means, mllr = model.streams[0].means, Mllr(model, 1000, 1)
    truth, half = moved(means, 2), mllr.roots[1].children[0].gaussians
    truth[half] = moved(means, 3)[half]
    assert error_left(mllr, truth, 20_000) < 0.1
    assert error_left(Mllr(model, 15_000, 1), truth, 20_000) > 0.3


def test_one_class_with_no_prior_is_weighted_least_squares(model):
    mllr, (stream,) = Mllr(model, 2500, 0), model.streams
    statistics = mllr.statistics(*speech(model, moved(stream.means, 2), 3000))
    found, seen = mllr.adapted(mllr.solve(statistics)).streams[0].means, statistics.counts > 0
    extended = np.column_stack([stream.means, np.ones(len(seen))])[seen]
    for dim in range(DIMS):
        scale = np.sqrt(statistics.counts / stream.variances[:, dim])[seen]
        targets = statistics.sums[seen, dim] / statistics.counts[seen]
        row = np.linalg.lstsq(extended * scale[:, None], targets * scale, rcond=None)[0]
        np.testing.assert_allclose(found[seen, dim], extended @ row, atol=1e-3)


@pytest.mark.parametrize("prior_frames", [0, 200])
def test_the_auxiliary_function_rises_with_each_level_of_the_tree_and_the_likelihood_with_it(model, prior_frames):
    (stream,) = model.streams
    (features,), (distributions,) = data = speech(model, moved(stream.means, 2), 3000)
    statistics, models = Mllr(model, 1, 1).statistics(*data), [model]
    for min_frames in (2500, 1000, 100):
        mllr = Mllr(model, min_frames, prior_frames)
        models.append(mllr.adapted(mllr.solve(statistics)))
    assert (np.diff([statistics.objective(each.streams[0]) for each in models]) > 0).all()
    likelihoods = [each.scores(features).at(np.arange(3000, dtype=np.int32), distributions).sum() for each in models]
    assert min(likelihoods[1:]) > likelihoods[0]


def test_little_speech_changes_nothing_and_a_few_sounds_do_not_wreck_the_others(model):
    (stream,) = model.streams
    truth, mllr = moved(stream.means, 2), Mllr(model, 100, 200)
    assert mllr.solve(mllr.statistics([], [])) == mllr.solve(mllr.statistics(*speech(model, truth, 50))) == []
    (features,), (distributions,) = speech(model, truth, 20_000)
    one = distributions == distributions[0]
    found = mllr.adapted(mllr.solve(mllr.statistics([features[one]], [distributions[one]]))).streams[0].means
    assert 0 < np.linalg.norm(found - stream.means) < np.linalg.norm(truth - stream.means)


def test_a_discrete_model_is_refused():
    with pytest.raises(InputError, match="MLLR needs"):
        Mllr(random_model(np.random.default_rng(0), kind="discrete"), 1, 1)

"""Trees find a planted effect of context; merging and splitting keep a mixture's moments."""

import itertools
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import accumulate, random_model, random_stream
from stand_ins import calls

from hmmtk.features.store import open_features
from hmmtk.models.model import load_model
from hmmtk.models.stream import single_gaussians
from hmmtk.train.mixing import MixingSettings, allocation, gaussians_for, hastened, merged, resized, size_for, split
from hmmtk.train.statistics import load_statistics
from hmmtk.train.tying.contexts import ContextStatistics
from hmmtk.train.tying.trees import TreeSettings, build_tree, leaves_for

TREE = TreeSettings(leaves=100, min_frames=20.0, min_gain=20.0, word_position=True)
MIXING = MixingSettings(gaussians=60, growth=2.0, power=0.5, frames_per_gaussian=20.0, merge_count=5.0)
UNITS = "abcdef"  # Numbered from 1. The first three sound alike, and so do the next two. The last is never heard.


def planted():
    """Unit a changes after d and e, and unit b at the end of a word. The pair e a is never heard."""
    model, events, moments = random_model(np.random.default_rng(0), UNITS, states=1, dims=2), [], []
    for left, unit, right, position in itertools.product(range(6), range(6), range(6), range(4)):
        if (left, unit) != (5, 1) or position == 0 and right == 0:
            mean = np.array(
                [[-20, 0.0, 0.1, 0.2, 20, 20.1][unit], 2 * (unit == 1 and left > 3 or unit == 2 and position > 1)]
            )
            mean = mean + np.random.default_rng(len(events)).normal(0, 0.01, 2)
            events.append([left, unit, right, position, unit])
            moments.append(10 * np.concatenate([[1], mean, 1 + mean**2]))
    return model, ContextStatistics(1, 1, None, np.array(events, np.int32), np.array(moments))


def test_a_tree_asks_just_the_questions_that_matter():
    model = build_tree(*planted(), TREE)
    model.check()
    assert model.distribution_count == 7 + 2

    def shift(*context):
        return model.streams[0].means[model.tree.distributions(np.array([context[1]]), np.array([context]))[0], 1]

    assert [shift(left, 1, 3, 1) for left in range(6)] == pytest.approx([0, 0, 0, 0, 2, 2], abs=0.02)
    assert [shift(1, 2, 1, position) for position in range(4)] == pytest.approx([0, 0, 2, 2], abs=0.02)


def test_a_tree_keeps_to_its_limits():
    assert build_tree(*planted(), replace(TREE, leaves=8)).distribution_count == 8
    assert build_tree(*planted(), replace(TREE, min_frames=800.0)).distribution_count == 7
    assert not build_tree(*planted(), replace(TREE, word_position=False)).tree.asks_position


def test_every_context_heard_or_not_gets_a_model_of_its_own_output(tiny_corpus, tiny_tri):
    for model in (build_tree(*planted(), TREE), load_model(tiny_tri / "model.npz")):
        units, outputs = range(len(model.topology.units)), range(model.topology.output_count)
        rows = np.array(list(itertools.product(outputs, units, units, range(4))))
        contexts = np.column_stack([rows[:, 1], model.topology.unit_of_output[rows[:, 0]], rows[:, 2:]])
        found = model.tree.distributions(rows[:, 0], contexts)
        assert (model.output_of_distribution[found] == rows[:, 0]).all()
        assert set(found) == set(range(model.distribution_count)) > set(outputs)
    assert np.isfinite(model.scores(open_features(tiny_corpus.feats())["ann-00"]).table()).all()


def mixture_moments(stream):
    """Each mixture's total weight, mean and second moments."""
    products = stream.means[:, :, None] * stream.means[:, None, :] if stream.kind == "full" else stream.means**2
    terms = np.column_stack(
        [np.ones(len(products)), stream.means, (stream.variances + products).reshape(len(products), -1)]
    )
    return np.add.reduceat(stream.weights[:, None] * terms, stream.first_weight[:-1])


@pytest.mark.parametrize("kind", ["diagonal", "full"])
def test_merging_keeps_every_moment_and_splitting_the_weight_and_mean(kind):
    stream = random_stream(np.random.default_rng(1), 8, 3, kind, components=6)
    before = mixture_moments(stream)
    doomed = np.setdiff1d(np.arange(len(stream.means)), stream.first_component)[::2]
    smaller, larger = merged(stream, doomed), split(stream, np.full(8, 13))
    smaller.check(), larger.check()
    assert len(smaller.means) == len(stream.means) - len(doomed) and (larger.mixture_sizes == 13).all()
    np.testing.assert_allclose(mixture_moments(smaller), before)
    np.testing.assert_allclose(mixture_moments(larger)[:, :4], before[:, :4])
    np.testing.assert_allclose(mixture_moments(larger), before, atol=0.5)
    assert len(np.unique(larger.means, axis=0)) == len(larger.means)


def test_a_gaussian_is_merged_into_its_nearest_neighbour():
    stream = random_stream(np.random.default_rng(2), 1, 1, components=3)
    stream = replace(
        stream, means=np.array([[0.0], [10], [9]]), variances=np.ones((3, 1)), weights=np.array([0.6, 0.2, 0.2])
    )
    assert merged(stream, np.array([2])).means.ravel().tolist() == [0, 9.5]


def test_gaussians_are_shared_out_by_a_power_of_occupancy():
    assert allocation(np.array([0.0, 30, 1e4, 4e4]), 32, MIXING).tolist() == [1, 1, 10, 20]


def test_mixtures_reach_their_size_and_stay_there():
    stream, sizes = random_stream(np.random.default_rng(3), 6, 2, components=1), []
    for _ in range(7):
        stream = resized(stream, 1000 * stream.weights, 6000, MIXING)
        sizes.append(len(stream.means))
    assert sizes == [12, 24, 48, 60, 60, 60, 60]


@pytest.mark.parametrize(
    ("hours", "leaves", "gaussians"), [(1 / 6, 92, 706), (1, 554, 4235), (10, 3520, 35000), (1000, 10_000, 200_000)]
)
def test_default_sizes_follow_the_speech_up_to_a_limit(hours, leaves, gaussians):
    frames = hours * 360_000
    assert (leaves_for(frames), gaussians_for(frames)) == pytest.approx((leaves, gaussians), rel=0.01)


def test_a_small_corpus_of_few_speakers_gets_the_most_gaussians():
    assert [size_for(500_000, speakers) for speakers in (1, 2, 5, 100, 0)] == pytest.approx(
        [2.25, 2.25, 1.5, 1.15, 1.5]
    )
    assert size_for(2_000_000, 1) == size_for(2_000_000, 100) == 1


def test_jobs_share_out_the_speakers(run_tool, tiny_corpus, tiny_mono, tmp_path):
    inputs = tiny_mono / "model.npz", tiny_corpus.feats("train"), tiny_mono / "graphs"
    for job in 1, 2, 3:
        run_tool("acc-stats", "--job", f"{job}/3", "--max-frames", 300, *inputs, tmp_path / f"{job}.npz")
    features = open_features(inputs[1])
    assert load_statistics([tmp_path]).speakers == pytest.approx(len(set(map(features.speaker, features))))


def test_hastened_halves_find_two_clusters_sooner_and_keep_their_mixtures_mean():
    frames = np.random.default_rng(0).normal(np.repeat([-0.7, 0.7], 20_000))[:, None]

    def gap(haste):
        stream = split(single_gaussians(frames.mean(0)[None], np.ones((1, 1))), np.array([2]))
        for _ in range(4):  # EM of the means and weights.
            shares = stream.weights * np.exp(-((frames - stream.means.T) ** 2) / 2)
            shares /= shares.sum(1, keepdims=True)
            new = replace(stream, weights=shares.mean(0), means=shares.T @ frames / shares.sum(0)[:, None])
            stream = hastened(stream, new) if haste else new
            assert stream.weights @ stream.means == pytest.approx(frames.mean(0))
        return np.ptp(stream.means)

    assert abs(gap(True) - 1.4) < abs(gap(False) - 1.4) / 2


def test_many_contexts_earn_more_leaves_while_the_frames_suffice():
    assert [round(leaves_for(240_000, states)) for states in (800, 4000, 12_000, 90_000)] == [369, 369, 667, 923]


@pytest.mark.parametrize("step", ["train_tree.sh", "train_lda_mllt.sh", "train_sat.sh"])
def test_the_steps_samples_let_a_large_corpus_reach_its_size(kit, tmp_path, step):
    lines = calls(kit, tmp_path, f"{step} feats from out").splitlines()
    for hours in (1, 4, 10, 40, 80):
        frames = seen = hours * 360_000
        gaussians = leaves_for(frames)
        for line in lines:
            if line.startswith("acc-stats"):
                options = dict(re.findall(r"--(max-frames|least-share) (\S+)", line))
                seen = max(
                    min(int(options.get("max-frames", frames)), frames), float(options.get("least-share", 0)) * frames
                )
            elif "--mix" in line:
                gaussians = max(gaussians, min(gaussians_for(seen), MixingSettings().growth * gaussians))
        assert gaussians == pytest.approx(gaussians_for(frames)), hours


def test_a_sample_of_a_given_size_does_not_grow(kit, tmp_path):
    made = calls(kit, tmp_path, "train_tree.sh --sample-frames 1000 feats from out")
    assert "--max-frames 1000 " in made and "--least-share" not in made


def test_a_sample_has_at_least_its_share(tiny_corpus, tiny_tri, tmp_path):
    system = shutil.copytree(tiny_tri, tmp_path / "tri")

    def frames(*options):
        return load_statistics([accumulate(tiny_corpus, system, *options)]).frames

    whole = frames()
    assert frames("--max-frames", 1, "--least-share", 0.5) == pytest.approx(whole / 2, rel=0.1)
    assert frames("--max-frames", whole, "--least-share", 0.1) == whole

"""Joining utterances end to end changes the speed of a pass, and not its sums."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from hmmtk.features.linear import Projection
from hmmtk.graphs.batch import side_by_side
from hmmtk.graphs.graph import make_graph
from hmmtk.kernels.trellis import ALL_LINKS
from hmmtk.models.model import load_model
from hmmtk.search.trellis import Trellis
from hmmtk.system.adaptation import AdaptedSpeech, transcript_aligner
from hmmtk.train.accumulate import accumulate
from hmmtk.train.accumulators import Setup, accumulator_makers
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.fixed_alignments import fixed_alignments
from hmmtk.train.statistics import load_statistics
from hmmtk.train.training_set import open_training_set


class OneByOne(EStep):
    pass


@pytest.fixture(scope="module")
def training(tiny_corpus, tiny_sat):
    model = load_model(tiny_sat / "model.npz")
    return open_training_set(model, tiny_corpus.feats("train"), tiny_sat / "graphs", tiny_sat / "transforms")


@pytest.mark.parametrize("criterion", [Criterion(), Criterion(viterbi=True), Criterion(annealing=4)])
@pytest.mark.parametrize("hopeless", [0, 1])
def test_batches_sum_to_the_utterances(training, criterion, hopeless):
    names, model = training.features.names, training.model
    graphs = {name: training.graphs[name] for name in names}
    if hopeless:
        graphs[names[2]] = make_graph([0], [1], [0], [0], [-1], [0], [-np.inf, 0])  # One frame long.
    training = replace(training, graphs=graphs)
    assert EStep(model, criterion).takes_batches and not OneByOne(model, criterion).takes_batches
    joined = accumulate(training, names, lambda: EStep(model, criterion))
    apart = accumulate(training, names, lambda: OneByOne(model, criterion))
    assert (joined.utterances, joined.skipped, joined.frames) == (len(names) - hopeless, hopeless, apart.frames)
    assert joined.objective == pytest.approx(apart.objective, rel=1e-8)
    np.testing.assert_allclose(joined.reference.transitions, apart.reference.transitions, atol=1e-3)
    np.testing.assert_allclose(joined.reference.streams[0].sums, apart.reference.streams[0].sums, atol=1e-2)


@pytest.mark.parametrize("criterion", [Criterion(), Criterion(annealing=4, word_penalty=2, lm_scale=0.5)])
@pytest.mark.parametrize("exponent", [1.0, 0.7])
def test_alignments_need_no_search_to_give_its_sums(training, criterion, exponent, monkeypatch):
    names, (stream,) = training.features.names, training.model.streams
    model = replace(training.model, streams=(replace(stream, exponent=exponent),) * 2, pause_cost=3.0)
    monkeypatch.setattr(type(model), "pauses", lambda self, features: np.arange(len(features)) % 7 == 0)
    fixed = replace(training, model=model, graphs=dict(fixed_alignments(training, names, 1.0)))
    searched = accumulate(fixed, names, lambda: OneByOne(model, criterion))
    monkeypatch.delattr(Trellis, "search_joined")
    direct = accumulate(fixed, names, lambda: EStep(model, criterion))
    assert (direct.utterances, direct.frames) == (len(names), searched.frames)
    assert direct.objective == pytest.approx(searched.objective, rel=1e-6)
    np.testing.assert_allclose(direct.reference.transitions, searched.reference.transitions, atol=1e-3)
    np.testing.assert_allclose(direct.reference.streams[1].sums, searched.reference.streams[1].sums, atol=1e-2)


def test_batches_give_the_same_contexts_scatter_and_unadapted_sums(training):
    model, names, criterion = training.model, training.features.names, Criterion(viterbi=True)
    projection = Projection(2, 1, np.random.default_rng(0).normal(size=(3, 7)))
    extras = accumulator_makers(["contexts:left=2,right=2", "lda", "unadapted"], Setup(model, criterion, 1, projection))
    assert all(make().takes_batches for make in extras)
    joined, apart = (accumulate(training, names, partial(kind, model, criterion), extras) for kind in (EStep, OneByOne))
    np.testing.assert_array_equal(joined.extras[0].events, apart.extras[0].events)
    for read in (
        lambda e: e[0].moments,
        lambda e: e[1].sums,
        lambda e: e[1].scatter,
        lambda e: e[2].counts.streams[0].sums,
    ):
        np.testing.assert_allclose(read(joined.extras), read(apart.extras), rtol=1e-5, atol=1e-2)


def test_a_workspace_that_fills_at_a_join_loses_nothing(training):
    names, settings = training.features.names[:4], Criterion().search(reference=True)
    example, totals = training.joined(names), set()
    assert example.graph.node_count == side_by_side([training.graphs[name] for name in names])[0].node_count
    for room in (2, 7, 64, 2**16):
        trellis = Trellis(room)
        arguments = example.graph, example.scores, training.model.transition_scores, settings, ALL_LINKS
        assert trellis.search_joined(*arguments, example.joins)
        totals.add(round(trellis.paths().posteriors()[0], 5))
    assert len(totals) == 1


def test_saved_alignments_give_the_sums_of_viterbi_training(run_tool, tiny_corpus, tiny_sat, tmp_path):
    def sums(*options):
        inputs = tiny_sat / "model.npz", tiny_corpus.feats("train"), tiny_sat / "graphs"
        result = run_tool("acc-stats", "--transforms", tiny_sat / "transforms", *options, *inputs, tmp_path / "s.npz")
        assert result.code == 0, result.stderr
        return load_statistics([tmp_path / "s.npz"])

    summed = sums("--save-alignments", tmp_path / "all", "--threads", "2")
    sums("--save-alignments", tmp_path / "some", "--max-frames", "1000")
    best, reused = sums("--viterbi"), sums("--reuse-alignments", tmp_path / "all")
    assert reused.objective == pytest.approx(best.objective, rel=1e-7)
    np.testing.assert_allclose(reused.reference.streams[0].sums, best.reference.streams[0].sums, atol=1e-3)
    fixed = open_training_set(
        load_model(tiny_sat / "model.npz"),
        tiny_corpus.feats("train"),
        tiny_sat / "graphs",
        tiny_sat / "transforms",
        tmp_path / "all",
    )
    speech, align = (
        AdaptedSpeech(fixed.model, fixed.features, fixed.transforms),
        transcript_aligner(replace(fixed, alignments=None)),
    )
    for name in fixed.features.names[:3]:
        np.testing.assert_array_equal(fixed.fixed_distributions(name), speech.alignment(name, align))
    partly = sums("--reuse-alignments", tmp_path / "some")
    assert partly.utterances == best.utterances and best.objective < partly.objective < summed.objective

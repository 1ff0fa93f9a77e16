"""The statistics of MMI are its derivatives, and the updates go up them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model, random_stream

from hmmtk.features.store import FeatureSet
from hmmtk.graphs.compile import sentence_graphs
from hmmtk.graphs.decoding import build_decoding_graph
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.lexicon import read_lexicon
from hmmtk.models.frame_exponents import FrameExponents
from hmmtk.train.accumulate import accumulate
from hmmtk.train.accumulators import Setup, accumulator_makers
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.discriminative.discrete_mmi import GRADIENTS, ProbabilitySettings, gradient, updated_together
from hmmtk.train.discriminative.ebw import EbwSettings, update_ebw
from hmmtk.train.discriminative.exponents import ascended, codeword_weights, exponent_gradients, updated_exponents
from hmmtk.train.training_set import TrainingSet
from hmmtk.train.update import Moments

CRITERION = Criterion("mmi", lm_weight=2.0, beam=math.inf)
KINDS = {
    "discrete": {"kind": "discrete"},
    "semicontinuous": {"pools": 1},
    "continuous": {},
    "full": {"kind": "full"},
}


class Frames(FeatureSet):
    cepstral_mean = None

    def __init__(self, front_end, table):
        super().__init__(None, front_end, {name: len(rows) for name, rows in table.items()}, {}, {})
        self.table = table

    def __getitem__(self, name):
        return self.table[name].copy()


class Problem:
    """Two utterances of noise, and a model of two streams with exponents of both kinds."""

    def __init__(self, folder, kind, columns=2):
        rng = np.random.default_rng(1)
        model = random_model(rng, dims=4)
        streams = tuple(
            random_stream(rng, model.distribution_count, 2, first_column=column, exponent=exponent, **KINDS[kind])
            for column, exponent in ((0, 0.7), (2, 1.2))
        )
        labelled = FrameExponents(random_stream(rng, 3, 4), rng.uniform(0.6, 1.4, (3, columns)))
        self.model = replace(model, streams=streams, frame_exponents=labelled)
        (folder / "lexicon.txt").write_text("ab a b\nca c a\nb b\n")
        self.decoding = build_decoding_graph(model, folder / "lexicon.txt")
        vocabulary = make_vocabulary(model, read_lexicon(folder / "lexicon.txt"))
        self.graphs = dict(sentence_graphs(model, vocabulary, {"u": [1, 3], "v": [2]}))
        self.frames = Frames(model.front_end, {name: rng.normal(size=(12, 4)).astype("f") for name in self.graphs})
        self.statistics = self.gather(self.model, ["exponents"])

    def gather(self, model, also=()):
        training, extras = TrainingSet(model, self.frames, self.graphs), Setup(model, CRITERION, 24)
        return accumulate(
            training, ["u", "v"], lambda: EStep(model, CRITERION, self.decoding), accumulator_makers(also, extras)
        )

    def with_stream(self, index, **fields):
        streams = list(self.model.streams)
        streams[index] = replace(streams[index], **fields)
        return replace(self.model, streams=tuple(streams))

    def assert_gradient(self, slopes, values, model_with, relative=True):
        """Along three random directions. Scores are float32, so the steps are of 1%."""
        rng = np.random.default_rng(2)
        for _ in range(3):
            step = 0.01 * rng.uniform(-1, 1, values.shape) * (values if relative else 1)
            higher, lower = (self.gather(model_with(values + sign * step)).objective for sign in (1, -1))
            assert abs(higher - lower) > 2e-5
            assert (higher - lower) / 2 == pytest.approx((slopes * step).sum(), rel=0.01, abs=3e-6)

    def gain(self, model):
        return self.gather(model).objective - self.statistics.objective


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_of_probabilities_equal_finite_differences(tmp_path, kind):
    problem = Problem(tmp_path, kind)
    model, sides = problem.model, (problem.statistics.reference, problem.statistics.competitor)
    stream = model.streams[1]
    slopes = gradient("exact", stream.weights, *(s.streams[1].weights for s in sides), stream.distribution_of_weight)
    problem.assert_gradient(slopes / CRITERION.lm_weight, stream.weights, lambda x: problem.with_stream(1, weights=x))
    slopes = gradient("exact", model.transitions, *(s.transitions for s in sides), model.topology.state_of_arc)
    problem.assert_gradient(slopes / CRITERION.lm_weight, model.transitions, lambda x: replace(model, transitions=x))


@pytest.mark.parametrize("kind", ["semicontinuous", "continuous", "full"])
def test_gradients_of_means_and_variances_equal_finite_differences(tmp_path, kind):
    """Normandin 1991, eqs. 2.53 to 2.56."""
    problem = Problem(tmp_path, kind)
    stream, statistics = problem.model.streams[1], problem.statistics
    ours, theirs = (Moments.counted(stream, side.streams[1]) for side in (statistics.reference, statistics.competitor))
    net, means = (ours - theirs) * (1 / CRITERION.lm_weight), stream.means
    covariances, squares = (x if kind == "full" else x[:, :, None] * np.eye(2) for x in (stream.variances, net.squares))
    precisions, counts = np.linalg.inv(covariances), net.counts[:, None, None]
    by_means = np.einsum("gij,gj->gi", precisions, net.sums - net.counts[:, None] * means)
    problem.assert_gradient(by_means, means, lambda x: problem.with_stream(1, means=x), relative=False)

    cross = net.sums[:, :, None] * means[:, None, :]
    scatter = squares - cross - cross.transpose(0, 2, 1) + counts * means[:, :, None] * means[:, None, :]
    slopes = precisions @ (scatter - counts * covariances) @ precisions / 2
    if kind == "full":
        problem.assert_gradient(
            slopes, covariances, lambda x: problem.with_stream(1, variances=(x + x.transpose(0, 2, 1)) / 2)
        )
    else:
        problem.assert_gradient(
            slopes.diagonal(0, 1, 2), stream.variances, lambda x: problem.with_stream(1, variances=x)
        )


@pytest.mark.parametrize("columns", [1, 2], ids=["frame weights", "frame exponents"])
@pytest.mark.parametrize("kind", ["discrete", "semicontinuous"])
def test_gradients_of_exponents_equal_finite_differences(tmp_path, kind, columns):
    problem = Problem(tmp_path, kind, columns)
    model, labelled = problem.model, problem.model.frame_exponents
    by_stream, by_table = exponent_gradients(model, problem.statistics.extras[0])

    def with_own(values):
        return replace(model, streams=tuple(replace(s, exponent=x) for s, x in zip(model.streams, values, strict=True)))

    problem.assert_gradient(by_stream, np.array([0.7, 1.2]), with_own)
    problem.assert_gradient(
        by_table, labelled.table, lambda x: replace(model, frame_exponents=replace(labelled, table=x))
    )
    assert problem.gain(updated_exponents(model, problem.statistics.extras[0], 0.02)) > 0


@pytest.mark.parametrize("smoothing", ["each", "shared"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_objective_rises_on_every_pass_when_d_is_large(tmp_path, kind, smoothing):
    problem = Problem(tmp_path, kind)
    model, statistics = problem.model, problem.statistics
    rules = EbwSettings(smoothing, d=50, tau=0), ProbabilitySettings("exact", d=100)
    for _ in range(4):
        model = update_ebw(model, statistics, *rules, ("gaussians", "weights", "transitions"))
        before, statistics = statistics, problem.gather(model)
        assert statistics.objective > before.objective


@pytest.mark.parametrize("form", [*GRADIENTS, "povey"])
def test_a_short_step_of_each_form_goes_uphill(tmp_path, form):
    problem = Problem(tmp_path, "discrete")
    model = update_ebw(problem.model, problem.statistics, EbwSettings(), ProbabilitySettings(form, step=0.2))
    assert problem.gain(model) > 0
    assert all(np.allclose(stream.per_distribution(stream.weights), 1) for stream in model.streams)


def test_the_five_forms_by_hand():
    arguments = np.array([0.25, 0.75]), np.array([3.0, 1.0]), np.array([2.0, 4.0]), np.zeros(2, int)
    expected = [[4, -4], [20, -20], [2, -2], [3 / 4 - 1 / 3, 1 / 4 - 2 / 3], [0.1, -0.3]]
    assert np.allclose([gradient(form, *arguments) for form in GRADIENTS], expected)


def test_one_constant_serves_all_of_a_models_probabilities():
    """The first table's gradient is 0.5, -0.5, and so D is 0.5. The second's is 0.1, -0.1."""
    half, group = np.array([0.5, 0.5]), np.zeros(2, int)
    tables = [(half, np.array(reference), half, group) for reference in ([1.0, 0.0], [0.6, 0.4])]
    steep, gentle = updated_together(tables, ProbabilitySettings(epsilon=0, floor=0))
    assert steep == pytest.approx([1, 0]) and gentle == pytest.approx([0.6, 0.4])


def test_a_step_of_exponents_keeps_their_mean_and_its_bound():
    values, usage = np.array([0.5, 1.0, 2.0]), np.array([3.0, 1.0, 2.0])
    moved = ascended(values, np.array([5.0, 4.0, 1.0]), usage, 0.1)
    assert moved @ usage == pytest.approx(values @ usage)
    assert np.abs(moved / values - 1).max() == pytest.approx(0.1)
    assert ascended(values, 7 * usage, usage, 0.1).tolist() == values.tolist()


def test_a_frame_is_weighted_by_its_nearest_codeword():
    rng = np.random.default_rng(0)
    stream = random_stream(rng, 2, 2, "discrete", components=9, first_column=1)
    stream, frames = replace(stream, variances=np.ones((9, 2))), rng.normal(size=(50, 3))
    nearest = ((frames[:, None, 1:] - stream.means) ** 2).sum(2).argmin(1)
    assert codeword_weights(stream).classes(frames).tolist() == nearest.tolist()

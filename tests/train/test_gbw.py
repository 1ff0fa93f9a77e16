"""The identities of Hsiao 2012, chapter 4."""

import copy
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import accumulate, assert_refused, random_model, random_stream, run_captured, run_ok

from hmmtk.io.records import load_record
from hmmtk.models.model import load_model
from hmmtk.models.scores import ComponentPosteriors
from hmmtk.train.discriminative.ebw import EbwSettings, ebw_gaussians, side_moments, smoothing_constants
from hmmtk.train.discriminative.gbw import GbwSettings, gbw_gaussians
from hmmtk.train.discriminative.gbw_terms import TermFiles, UtteranceMoments
from hmmtk.train.statistics import Counts, Statistics
from hmmtk.train.update import Moments

DIMS = 2


class Problem:
    """Six utterances, in which references and competitors give random shares of their frames to a few Gaussians."""

    def __init__(self, kind="diagonal"):
        rng = np.random.default_rng(1)
        self.model = random_model(rng, units=("a",), dims=DIMS, kind=kind, components=2)
        (self.stream,) = self.model.streams
        self.terms, sides = [], (Counts.zeros(self.model), Counts.zeros(self.model))
        for _ in range(6):
            frames, components = rng.integers(0, [[20], [len(self.stream.means)]], (2, 40), np.int32)
            side, weights = (rng.random(40) < 0.4).astype(np.uint8), rng.random(40, np.float32)
            features = rng.normal(0, 1, (20, DIMS)).astype(np.float32)
            self.terms.append(
                UtteranceMoments(features.ravel(), np.array([40], np.int32), side, frames, components, weights)
            )
            for own, counts in zip((side == 0, side == 1), sides, strict=True):
                shares = ComponentPosteriors(
                    frames[own], components[own], components[own], weights[own].astype(float), None
                )
                counts.streams[0].add(self.stream, features, shares)
        self.statistics = Statistics(self.model.identity, "mmi", 6, 0, 120, 0.0, *sides)
        self.moments = side_moments(self.statistics, self.stream, 0)

    def solve(self, ebw=None, **settings):
        return gbw_gaussians(
            self.model, self.statistics, lambda: self.terms, GbwSettings(**settings), ebw or EbwSettings()
        )

    def ebw(self, **settings):
        return ebw_gaussians(self.stream, *self.moments, EbwSettings(**settings))

    def distances(self, offsets, components):
        variances = self.stream.variances[components]
        covariances = variances if variances.ndim == 3 else variances[:, :, None] * np.eye(DIMS)
        return np.einsum("ni,nij,nj->n", offsets, np.linalg.inv(covariances), offsets) / 2

    def q(self, means):
        """Each term's negative log-likelihood, less what does not depend on the means."""
        values = []
        for terms in self.terms:
            offsets = terms.observations.reshape(-1, DIMS)[terms.frames] - means[terms.components]
            values += list(np.bincount(terms.side, terms.weights * self.distances(offsets, terms.components)))
        return np.array(values)


def assert_same(first, second, tolerance=1e-9):
    assert first.means == pytest.approx(second.means, abs=tolerance)
    assert first.variances == pytest.approx(second.variances, abs=tolerance)


@pytest.fixture(scope="module", params=["diagonal", "full"])
def problem(request):
    return Problem(request.param)


def test_gbw_with_baum_welchs_multipliers_is_baum_welch(problem):
    (stream,) = problem.solve(start="bw", regularise=False, iterations=0).streams
    means, variances = problem.moments[0].gaussians()
    assert_same(stream, replace(stream, means=means, variances=variances), 1e-3)


def test_gbw_with_ebws_multipliers_is_ebw(problem):
    assert_same(problem.solve(iterations=0).streams[0], problem.ebw())


def test_targets_out_of_reach_lead_from_baum_welch_to_ebw(problem):
    solution = problem.solve(EbwSettings(d=200), start="bw", target=1e3)
    assert (solution.multipliers == [1, -1]).all()
    assert_same(solution.streams[0], problem.ebw(d=200), 1e-5)


@pytest.mark.parametrize("target", [0.03, None])
def test_the_duals_solution_is_a_general_optimisers_solution_of_the_primal(problem, target):
    from scipy.optimize import minimize

    smoothing, old = 60.0, problem.stream.means
    if target is None:  # Each side's terms should gain, for a disputed frame, what EBW gives that side on average.
        problem = copy.copy(problem)
        problem.terms = [terms.disputed() for terms in problem.terms]
    frames = np.array([np.bincount(terms.side, terms.weights) for terms in problem.terms])
    falls = (problem.q(old) - problem.q(problem.ebw(e=0, d=smoothing, tau=0).means)).reshape(6, 2)
    margins = [target, -target] if target else falls.sum(0) / frames.sum(0)
    # What a unit of Q costs above its target and below it. The default charges only for falling short, but doubly.
    above, below = np.tile([[1, 1], [1, 1]] if target else [[2, 0], [0, 2]], 6)
    targets = problem.q(old) - (frames * margins).ravel()

    def parts(point):
        return point[: old.size].reshape(old.shape), point[old.size :]

    def primal(point):  # Eq. 4.4
        means, slack = parts(point)
        return slack.sum() + smoothing * problem.distances(means - old, np.arange(len(old))).sum()

    def constraints(point):
        means, slack = parts(point)
        return np.append(slack - above * (problem.q(means) - targets), slack + below * (problem.q(means) - targets))

    start, bounds = np.append(old, frames), {"type": "ineq", "fun": constraints}
    found = minimize(primal, start, method="SLSQP", constraints=bounds, options={"ftol": 1e-10, "maxiter": 300})
    solution = problem.solve(EbwSettings(e=0, d=smoothing, tau=0), target=target, iterations=150)
    multipliers = solution.multipliers.ravel()
    assert ((multipliers < above - 0.01) & (multipliers > 0.01 - below)).sum() == round(12 * solution.free) >= 2
    assert (np.diff(solution.dual_values) > -1e-9).all()
    assert solution.dual_values[-1] == pytest.approx(found.fun, abs=1e-4)
    assert solution.streams[0].means == pytest.approx(parts(found.x)[0], abs=1e-3)


def test_disputed_terms_have_the_same_difference_and_no_cell_on_both_sides(problem):
    for terms in problem.terms:
        tables = np.zeros((2, 2, 20, len(problem.stream.means)))
        for table, own in zip(tables, (terms, terms.disputed()), strict=True):
            own.check()
            np.add.at(table, (own.side, own.frames, own.components), own.weights)
        assert tables[1] == pytest.approx(tables[0] - tables[0].min(0), abs=1e-6)


@pytest.mark.parametrize("tau", [5, 50, 5000])
def test_the_default_targets_move_the_multipliers_however_short_the_step(problem, tau):
    solution = problem.solve(EbwSettings(tau=tau, back_off="previous"))
    plain = problem.ebw(tau=tau, back_off="previous").means
    assert (abs(solution.multipliers - [1, -1]) > 0.1).mean() > 0.5
    assert np.linalg.norm(solution.streams[0].means - plain) > 0.1 * np.linalg.norm(plain - problem.stream.means)


def test_without_a_regulariser_the_dual_still_rises_and_the_model_is_sound(problem):
    solution = problem.solve(start="bw", regularise=False, target=5.0, iterations=8)
    assert solution.dual_values[-1] > solution.dual_values[0]
    solution.streams[0].check()


def test_recursive_means_follow_the_closed_form(problem):
    """Eq. 4.31, with the starting point that it leaves out."""
    net = problem.moments[0] - problem.moments[1]
    ratio, free = (100 / (net.counts + 100))[:, None], net.sums / net.counts[:, None]
    means = problem.ebw(e=0, d=100, tau=0, m_steps=3).means
    assert means == pytest.approx(free + ratio**3 * (problem.stream.means - free))


def test_statistical_ebw_frees_only_the_gaussians_whose_ratio_is_small():
    stream = random_stream(np.random.default_rng(0), 2, DIMS, components=1)
    wanted = Moments.of_gaussians(stream.means + 0.5, stream.variances)
    competitor = Moments.of_gaussians(stream.means, stream.variances) * np.array([5.0, 60.0])
    reference = competitor + wanted * 100.0  # So K is 10 / 110 and at least 120 / 220.
    plain, free = (ebw_gaussians(stream, reference, competitor, reference, EbwSettings(tau=0, threshold=threshold))
                   for threshold in (0, 0.375))  # fmt: skip
    assert free.means[0] == pytest.approx(wanted.sums[0], abs=1e-4)
    assert plain.means[0] == pytest.approx(stream.means[0] + 0.5 * 100 / 110)
    assert (free.means[1] == plain.means[1]).all()


@pytest.mark.parametrize("kind", ["diagonal", "full"])
@pytest.mark.parametrize("settings", [{}, {"m_steps": 4}, {"threshold": 1.0}, {"back_off": "ml", "tau": 1.0}])
def test_variances_stay_positive_on_any_statistics(kind, settings):
    rng = np.random.default_rng(2)
    stream = random_stream(rng, 300, 3, kind)
    size = len(stream.means)

    def side():
        counts = 10 ** rng.uniform(-8, 6, size) * (rng.random(size) < 0.8)
        return Moments.of_gaussians(rng.normal(0, 30, (size, 3)), stream.variances * 0) * counts

    reference, competitor, settings = side(), side(), EbwSettings(**{"e": 0, "tau": 0, **settings})
    ebw_gaussians(stream, reference, competitor, reference, settings).check()
    net = reference - competitor  # D alone is enough: the floor is not what saves them.
    old = Moments.of_gaussians(stream.means, stream.variances)
    _, variances = (net + old * smoothing_constants(net, competitor.counts, stream, settings)).gaussians()
    assert (np.linalg.eigvalsh(variances) if kind == "full" else variances).min() > 0


def test_backing_off_to_ml_keeps_the_pull_on_variances():
    stream = random_stream(np.random.default_rng(4), 2, 1, components=1)
    seen = Moments.of_gaussians(np.array([[1.0], [5.0]]), np.array([[1.0], [4.0]])) * np.array([10.0, 20.0])
    updated = ebw_gaussians(stream, seen, seen, seen, EbwSettings(tau=1e9, back_off="ml", variance_shrinkage=10))
    assert updated.means.ravel() == pytest.approx([1, 5], rel=1e-3)
    first, second = (10 + 3 * 3) / 13, (80 + 3 * 3) / 23  # With three frames of the average variance, which is 3.
    mean = (10 * first + 20 * second) / 30
    expected = [(first * mean) ** (1 / 2), second ** (2 / 3) * mean ** (1 / 3)]
    assert updated.variances.ravel() == pytest.approx(expected, rel=5e-3)


@pytest.fixture(scope="module")
def trained(tiny_corpus, tiny_mono, tmp_path_factory):
    """A system with the statistics and terms of one pass of MMI, scaled so that competitors matter."""
    system = shutil.copytree(tiny_mono, tmp_path_factory.mktemp("gbw") / "system")
    competing = "--criterion", "mmi", "--lm-weight", 50, "--beam", "inf", "--competitors", system / "graph.npz"
    accumulate(tiny_corpus, system, *competing, "--utterance-stats", system / "terms", "--threads", 2)
    return system, competing


def estimated(system, *tool):
    run_ok(*tool, system / "model.npz", system / "stats.npz", system / "new.npz")
    return load_model(system / "new.npz")


def test_one_m_step_of_recursive_ebw_is_ebw(trained):
    system, _ = trained
    plain = estimated(system, "est-mmi").identity
    assert estimated(system, "est-gbw", "--method", "rebw", "--m-steps", 1).identity == plain
    assert estimated(system, "est-gbw", "--method", "rebw").identity != plain


def test_the_terms_on_disk_add_up_to_the_statistics(trained):
    system, _ = trained
    model, statistics = load_model(system / "model.npz"), load_record(system / "stats.npz", Statistics)
    (stream,) = model.streams
    sums = np.zeros((2, *stream.means.shape))
    for terms in statistics.find(TermFiles).read(system / "terms", model):
        seen = terms.observations.reshape(-1, model.dims)[terms.frames]
        np.add.at(sums, (terms.side, terms.components), terms.weights[:, None] * seen)
    assert sums[0] == pytest.approx(statistics.reference.streams[0].sums, abs=1e-3)
    assert sums[1] == pytest.approx(statistics.competitor.streams[0].sums, abs=1e-3)


def gain(corpus, system, competing):
    """Of new.npz over model.npz, as a share of the objective."""
    run_ok("acc-stats", *competing, system / "new.npz", corpus.feats(), system / "graphs", system / "after.npz")
    before, after = (load_record(system / name, Statistics).objective for name in ("stats.npz", "after.npz"))
    return (after - before) / abs(before)


@pytest.mark.parametrize("method", ["ebw", "gbw", "rebw", "sebw"])
def test_an_update_of_the_gaussians_alone_raises_the_objective(tiny_corpus, trained, method):
    system, competing = trained
    tool = ["est-mmi"] if method == "ebw" else ["est-gbw", "--method", method]
    estimated(
        system, *tool, "--update", "gaussians", *(["--utterance-stats", system / "terms"] if method == "gbw" else [])
    )
    assert gain(tiny_corpus, system, competing) > 0.01


def test_default_gbw_has_other_means_than_ebw_and_gains_as_much(tiny_corpus, tiny_mono, tmp_path):
    system = shutil.copytree(tiny_mono, tmp_path / "system")
    competing = "--criterion", "mmi", "--boost", 0.15, "--lm-weight", 200, "--competitors", system / "graph.npz"
    accumulate(tiny_corpus, system, *competing, "--utterance-stats", system / "terms")
    means, gains = [], []
    for tool in (["est-mmi"], ["est-gbw", "--utterance-stats", system / "terms"]):
        means.append(estimated(system, *tool, "--update", "gaussians").streams[0].means)
        gains.append(gain(tiny_corpus, system, competing))
    old = load_model(system / "model.npz").streams[0].means
    assert np.linalg.norm(means[1] - means[0]) > 0.01 * np.linalg.norm(means[0] - old)
    assert gains[1] > 0.9 * gains[0] > 0


@pytest.mark.parametrize("criterion", [("mmi", "--boost", 0.1), ("mpe",), ("mce", "--slope", 0.5)])
def test_ebw_raises_every_criterion(tiny_corpus, tiny_mono, tmp_path, criterion):
    system = shutil.copytree(tiny_mono, tmp_path / "system")
    competing = "--criterion", *criterion, "--lm-weight", 200, "--competitors", system / "graph.npz"
    accumulate(tiny_corpus, system, *competing)
    estimated(system, "est-mmi", "--update", "gaussians", "--tau", 10)
    assert gain(tiny_corpus, system, competing) > 1e-3


def test_est_gbw_refuses_what_it_cannot_use(trained, tmp_path):
    system, _ = trained
    files = system / "model.npz", system / "stats.npz", tmp_path / "new.npz"
    assert "needs --utterance-stats" in run_captured("est-gbw", *files).stderr
    assert_refused(run_captured("est-gbw", "--utterance-stats", tmp_path, *files), tmp_path, "missing")
    assert_refused(
        run_captured("est-gbw", "--utterance-stats", system / "terms", "--no-regularise", *files), "--start bw"
    )
    assert "go with --method gbw" in run_captured("est-gbw", "--method", "rebw", "--target", 1, *files).stderr
    assert not files[2].exists()


def test_the_steps_leave_the_pass_that_is_best_on_dev(root, tiny_corpus, tiny_sat, tmp_path):
    out, lattices = tmp_path / "it's out", tmp_path / "the lattices"
    sets = "--dev-data", tiny_corpus.data("dev"), "--dev", tiny_corpus.feats("dev"), tiny_corpus.feats()
    for step, *arguments in (
        ("make_lattices.sh", "--data", tiny_corpus.data(), tiny_corpus.feats(), tiny_sat, lattices),
        ("train_discriminative.sh", "--lattices", lattices, "--update", "gbw", "--passes", "1", *sets, tiny_sat, out),
    ):
        subprocess.run([root / "steps" / step, "--nj", "1", *arguments], check=True)
    errors = [float(line.split()[2]) for line in (out / "dev.tsv").read_text().splitlines()[1:]]
    assert len(errors) == 2
    assert int((out / "best_pass").read_text()) == np.argmin(errors)
    kept = load_model(out / "model.npz").identity == load_model(tiny_sat / "model.npz").identity
    assert kept == (errors[0] <= errors[1])

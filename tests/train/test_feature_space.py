"""GDFT, fMMI and RDLT against plain formulas, CMLLR and finite differences, on small random models."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model

from hmmtk.adapt.cmllr import Cmllr, CmllrSettings
from hmmtk.features.class_transforms import GdftTransform, RegionTransform, first_expansion
from hmmtk.features.frame_classes import FrameClasses
from hmmtk.models.scores import Occupancy, cells
from hmmtk.train.accumulators import Setup, UtteranceStatistics
from hmmtk.train.criteria import Criterion, StatePosteriors, UtterancePosteriors
from hmmtk.train.feature_space.gdft import GdftSettings, least_smoothing, updated_gdft
from hmmtk.train.feature_space.gdft_statistics import GdftAccumulator
from hmmtk.train.feature_space.gradient import RegionAccumulator, RegionStatistics, SignedSums
from hmmtk.train.feature_space.region_updates import (
    AscentSettings,
    quasi_newton_step,
    updated_regions,
    without_reversals,
)
from hmmtk.train.statistics import Counts, Statistics, add_records
from hmmtk.train.training_set import Example

DIMS, FRAMES, LM_WEIGHT = 3, 400, 4.0
MMI = Criterion("mmi", lm_weight=LM_WEIGHT)


def random_classes(rng, count=3):
    shape = count, DIMS
    return FrameClasses(rng.dirichlet(np.full(count, 9.0)), rng.normal(size=shape), rng.uniform(0.5, 2, shape))


def random_gdft(rng, offsets=(0,), noise=0.1):
    plain = GdftTransform.identity(random_classes(rng), offsets)
    projection = None if len(offsets) == 1 else plain.projection + rng.normal(0, noise, plain.projection.shape)
    return replace(plain, matrices=plain.matrices + rng.normal(0, noise, plain.matrices.shape), projection=projection)


def random_regions(rng, method):
    shape = (first_expansion(2, 3), (0,)) if method == "fmmi" else (np.ones((1, 1)), (-2, 0, 2))
    plain = RegionTransform.identity(random_classes(rng), *shape)
    expansion = plain.expansion + rng.normal(0, 0.2, plain.expansion.shape)
    return replace(plain, matrices=rng.normal(0, 0.03, plain.matrices.shape), expansion=expansion)


def class_densities(classes, frame):
    normal = np.exp(-((frame - classes.means) ** 2) / (2 * classes.variances)) / np.sqrt(classes.variances)
    return classes.weights * normal.prod(1)


def neighbour(features, time):
    return features[min(max(time, 0), len(features) - 1)]


def plain_gdft(transform, features):
    mapped = [transform.matrices[class_densities(transform.classes, x).argmax()] @ [*x, 1] for x in features]
    if transform.projection is None:
        return np.array(mapped)
    rows = [np.hstack([*(neighbour(mapped, t + f) for f in transform.offsets), 1]) for t in range(len(features))]
    return np.array(rows) @ transform.projection.T


def plain_regions(transform, features):
    classes, result = transform.classes, features.astype(np.float64)
    for time, frame in enumerate(features):
        posteriors = class_densities(classes, frame)
        posteriors[posteriors < max(np.sort(posteriors)[-transform.top], 0.01 * posteriors.max())] = 0
        blocks = 0
        for index, posterior in enumerate(posteriors / posteriors.sum()):
            offsets = np.array([neighbour(features, time + f) - classes.means[index] for f in transform.offsets])
            blocks += posterior * transform.matrices[index] @ np.append(offsets / classes.variances[index] ** 0.5, 5)
        for tap in range(-transform.spread, transform.spread + 1):
            if 0 <= time - tap < len(features):
                result[time - tap] += (transform.expansion[:, tap + transform.spread] * blocks.reshape(-1, DIMS)).sum(0)
    return result


class Classification:
    """Frames with a true distribution each, against all the others: MMI in float64, with no trellis to go wrong."""

    def __init__(self, transform, seed=0):
        rng = np.random.default_rng(seed)
        self.model = replace(random_model(rng, dims=DIMS), transforms=(transform,))
        self.stream = stream = self.model.streams[0]
        self.truth = rng.integers(0, self.model.distribution_count, FRAMES)
        gaussians = stream.first_component[self.truth] + rng.integers(0, stream.mixture_sizes[self.truth])
        spoken = rng.normal(stream.means[gaussians], np.sqrt(stream.variances[gaussians]))
        self.features = (spoken @ (np.eye(DIMS) + rng.normal(0, 0.2, (DIMS, DIMS))) + 0.3).astype(np.float32)

    def densities(self, observed, stream):
        distances = ((observed[:, None] - stream.means) ** 2 / stream.variances + np.log(stream.variances)).sum(2)
        return stream.weights * np.exp(-distances / 2)

    def posteriors(self, observed, stream):
        scaled = np.add.reduceat(self.densities(observed, stream), stream.first_component[:-1], 1) ** (1 / LM_WEIGHT)
        return scaled / scaled.sum(1, keepdims=True)

    def objective(self, observed, stream=None):
        return np.log(self.posteriors(observed, stream or self.stream)[np.arange(FRAMES), self.truth]).sum()

    def evidence(self, transform=None, competitors=True, cancel=False, name="u"):
        def side(table):
            frames, distributions, _ = cells(*np.nonzero(table > 0))
            return StatePosteriors(
                Occupancy(frames, distributions, table[frames, distributions]), np.zeros(0, int), np.zeros(0)
            )

        observed = (transform or self.model.transforms[0]).apply(self.features)
        ours, theirs = np.eye(self.model.distribution_count)[self.truth], self.posteriors(observed, self.stream)
        sides = (ours - theirs, theirs - ours) if cancel else (ours, theirs)
        posteriors = UtterancePosteriors(0.0, None, *map(side, [*sides, ours] if competitors else [ours]))
        return UtteranceStatistics(
            Example(name, "s", self.features, None, self.model.scores(observed), None), posteriors, 0.0
        )

    def statistics(self):
        evidence, sides = self.evidence(), [Counts.zeros(self.model) for _ in range(2)]
        for counts, (shares,) in zip(sides, (evidence.reference, evidence.competitor), strict=True):
            counts.streams[0].add(self.stream, evidence.example.scores.features, shares)
        return Statistics("", "mmi", 1, 0, FRAMES, 0.0, *sides)

    def gather(self, kind, transform=None, earlier=None, evidence=None, **settings):
        model = replace(self.model, transforms=(transform,)) if transform else self.model
        accumulator = kind(Setup(model, MMI, FRAMES, earlier=earlier), kind.Settings(**settings))
        accumulator.add(evidence or self.evidence(transform))
        return accumulator.result()


def slope(objective, transform, field, direction, step=1e-5):
    values = [objective(replace(transform, **{field: getattr(transform, field) + sign * step * direction}))
              for sign in (1, -1)]  # fmt: skip
    return (values[0] - values[1]) / (2 * step)


CASES = {
    "gdft": (random_gdft, plain_gdft),
    "gdft with context": (lambda rng: random_gdft(rng, (-3, 0, 3)), plain_gdft),
    "fmmi": (lambda rng: random_regions(rng, "fmmi"), plain_regions),
    "rdlt": (lambda rng: random_regions(rng, "rdlt"), plain_regions),
}


@pytest.mark.parametrize("frames", [0, 1, 2, 40])
@pytest.mark.parametrize("case", CASES)
def test_transforms_equal_their_formulas(case, frames):
    rng, (make, plain) = np.random.default_rng(1), CASES[case]
    transform, features = make(rng), rng.normal(size=(frames, DIMS)).astype(np.float32)
    found = transform.apply(features)
    assert (found.shape, found.dtype) == (features.shape, np.float32)
    if frames:
        np.testing.assert_allclose(found, plain(transform, features), atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_a_frame_depends_only_on_the_stated_context(case):
    rng = np.random.default_rng(2)
    transform, features = CASES[case][0](rng), rng.normal(size=(30, DIMS)).astype(np.float32)
    window = features[15 - transform.context : 16 + transform.context]
    np.testing.assert_allclose(transform.apply(window)[transform.context], transform.apply(features)[15], atol=1e-5)


@pytest.mark.parametrize(("spread", "blocks"), [(0, 1), (0, 3), (1, 1), (1, 9), (4, 2), (4, 9), (8, 5), (8, 9)])
def test_the_first_blocks_are_all_different(spread, blocks):
    expansion = first_expansion(spread, blocks)
    assert np.linalg.matrix_rank(expansion) == len(expansion) == min(blocks, 2 * spread + 1)


@pytest.mark.parametrize("indirect", [False, True])
@pytest.mark.parametrize(("method", "field"), [("fmmi", "matrices"), ("fmmi", "expansion"), ("rdlt", "matrices")])
def test_fmmi_and_rdlt_gradients_equal_finite_differences(method, field, indirect):
    rng = np.random.default_rng(3)
    transform = random_regions(rng, method)
    task = Classification(transform)
    stream, start = task.stream, plain_regions(transform, task.features)
    shares = task.densities(start, stream) * (stream.distribution_of_weight == task.truth[:, None])
    shares /= shares.sum(1, keepdims=True)

    def likeliest(observed):
        means, squares = (shares.T @ observed**power / shares.sum(0)[:, None] for power in (1, 2))
        return np.array([means, squares - means**2]) * (shares.sum(0) > 3)[:, None]

    def objective(trial):
        observed = plain_regions(trial, task.features)
        means, variances = [stream.means, stream.variances] + indirect * (likeliest(observed) - likeliest(start))
        return task.objective(observed, replace(stream, means=means, variances=variances))

    settings = {"indirect": indirect, "context_share": float(field == "expansion")}
    sums = getattr(task.gather(RegionAccumulator, earlier=task.statistics(), **settings), field)
    direction = rng.normal(size=sums.gradient.shape)
    assert (sums.gradient * direction).sum() == pytest.approx(slope(objective, transform, field, direction), rel=2e-3)
    assert (sums.sizes >= np.abs(sums.gradient) - 1e-4).all()


@pytest.mark.parametrize("field", ["matrices", "projection"])
def test_gdft_statistics_hold_the_gradient_of_mmi(field):
    rng = np.random.default_rng(4)
    transform = random_gdft(rng, (-3, 0, 3))
    task = Classification(transform)
    found = task.gather(GdftAccumulator, context_share=float(field == "projection"))
    gradient = found.projection.gradients[0] if field == "projection" else found.classes.gradients
    direction = rng.normal(size=gradient.shape)
    expected = slope(lambda trial: task.objective(plain_gdft(trial, task.features)), transform, field, direction)
    assert (gradient * direction).sum() / LM_WEIGHT == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("competitors", [False, True])
def test_gdft_without_competitors_is_cmllr(competitors):
    transform = GdftTransform.identity(random_classes(np.random.default_rng(5), 2))
    task = Classification(transform)
    statistics = task.gather(GdftAccumulator, evidence=task.evidence(competitors=competitors), start="bw")
    found = updated_gdft(transform, statistics, task.stream, GdftSettings(d=0))
    cmllr = Cmllr(task.model, CmllrSettings(prior_frames=0, silence_weight=1, iterations=1))
    for index, matrix in enumerate(found.matrices):
        own = transform.classes.best(task.features) == index
        np.testing.assert_allclose(matrix, cmllr.estimate([task.features[own]], [task.truth[own]]), atol=2e-3)
        assert np.abs(matrix - transform.matrices[index]).max() > 0.1


@pytest.mark.parametrize("multipliers", [(1.0, -1.0), (0.9, -0.4)])
def test_gdft_minimises_the_lagrangian_of_the_thesis(multipliers):
    transform = random_gdft(np.random.default_rng(6))
    task, smoothing = Classification(transform), 500.0
    first = task.gather(GdftAccumulator)
    earlier = replace(task.statistics(), extras=(replace(first.multipliers, values=np.array([multipliers])),))
    statistics = task.gather(GdftAccumulator, earlier=earlier, evidence=task.evidence(cancel=True), dual_step=0)
    found = updated_gdft(transform, statistics, task.stream, GdftSettings(e=0, d=smoothing, norm="frobenius"))
    evidence, labels = task.evidence(), transform.classes.best(task.features)

    def lagrangian(trial):
        observed, stream = plain_gdft(trial, task.features), task.stream
        total = smoothing / 2 * ((trial.matrices - transform.matrices) ** 2).sum()
        volumes = np.linalg.slogdet(trial.matrices[:, :, :-1])[1][labels]
        for multiplier, (shares,) in zip(multipliers, (evidence.reference, evidence.competitor), strict=True):
            errors = (observed[shares.frames] - stream.means[shares.components]) ** 2
            costs = (errors / stream.variances[shares.components]).sum(1) / 2 - volumes[shares.frames]
            total += multiplier * shares.weights @ costs
        return total

    direction = np.random.default_rng(7).normal(size=found.matrices.shape)
    before, after = (slope(lagrangian, where, "matrices", direction) for where in (transform, found))
    assert abs(after) < 1e-4 * abs(before)
    assert lagrangian(found) < lagrangian(transform)


def test_a_multiplier_leaves_its_bound_only_when_its_target_is_passed():
    task = Classification(random_gdft(np.random.default_rng(8)))
    first = task.gather(GdftAccumulator, target=0).multipliers

    def stepped(shifts):
        earlier = replace(task.statistics(), extras=(replace(first, targets=first.targets + FRAMES * shifts),))
        return task.gather(GdftAccumulator, earlier=earlier, evidence=task.evidence(cancel=True)).multipliers.values[0]

    np.testing.assert_allclose(stepped(np.array([-1, 1])), [1, -1])
    np.testing.assert_allclose(stepped(np.array([1, -0.5])), [0.5, -0.75], atol=1e-4)


def test_least_smoothing_is_where_g_becomes_positive_definite():
    rng = np.random.default_rng(9)
    grams, root, scales = rng.normal(size=(3, 4, 4)), rng.normal(size=(4, 4)), rng.uniform(0.5, 2, 3)
    grams, metric = grams + grams.transpose(0, 2, 1), root @ root.T
    smoothed = grams + least_smoothing(grams, metric, scales) * scales[:, None, None] * metric
    assert np.linalg.eigvalsh(smoothed).min() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("settings", [GdftSettings(), GdftSettings(m_steps=2), GdftSettings(back_off="identity")])
def test_gdft_raises_the_objective_even_with_an_empty_class(settings):
    classes = random_classes(np.random.default_rng(10))
    classes.means[0] = 1e3
    transform = GdftTransform.identity(classes, (-1, 0, 1))
    task = Classification(transform)
    statistics = add_records(*(task.gather(GdftAccumulator, context_share=share) for share in (0, 1)))
    found = updated_gdft(transform, statistics, task.stream, settings)
    np.testing.assert_allclose(found.matrices[0], transform.matrices[0], atol=1e-9)
    assert task.objective(found.apply(task.features)) > task.objective(task.features) + 1


def test_gdft_does_not_depend_on_the_units_of_the_features():
    transform, units = GdftTransform.identity(random_classes(np.random.default_rng(11))), np.array([100, 1, 0.01])
    task = Classification(transform)
    plain = updated_gdft(transform, task.gather(GdftAccumulator), task.stream, GdftSettings()).apply(task.features)
    classes, stream = (
        replace(part, means=part.means * units, variances=part.variances * units**2)
        for part in (transform.classes, task.stream)
    )
    transform, task.stream = replace(transform, classes=classes), stream
    task.model = replace(task.model, streams=(stream,), transforms=(transform,))
    task.features = (task.features * units).astype(np.float32)
    scaled = updated_gdft(transform, task.gather(GdftAccumulator), stream, GdftSettings()).apply(task.features)
    np.testing.assert_allclose(scaled / units, plain, atol=1e-3)


@pytest.mark.parametrize(("method", "update"), [("fmmi", "gradient"), ("rdlt", "lbfgs")])
def test_steps_go_uphill_and_the_first_moves_the_features_about_as_far_as_asked(method, update):
    transform = random_regions(np.random.default_rng(12), method)
    transform, history = replace(transform, matrices=0 * transform.matrices), None
    task, settings, outputs = Classification(transform), AscentSettings(update, step=0.05), []
    for _ in range(4):
        statistics = task.gather(RegionAccumulator, transform, indirect=False, context_share=0)
        transform, history = updated_regions(transform, statistics, task.stream, settings, history)
        outputs.append(transform.apply(task.features))
    assert (np.diff([task.objective(observed) for observed in (task.features, *outputs)]) > 0).all()
    moved = (outputs[0] - task.features) / np.sqrt(task.stream.variances).mean(0)
    assert 1 / 3 < math.sqrt((moved**2).mean()) / settings.step < 3  # Neighbouring frames and blocks are correlated.


@pytest.mark.parametrize("update", ["gradient", "lbfgs"])
def test_no_evidence_leaves_a_transform_alone(update):
    transform = random_regions(np.random.default_rng(13), "fmmi")
    nothing = RegionStatistics(*(SignedSums(0 * part, 0 * part) for part in (transform.matrices, transform.expansion)))
    found, history, stream = transform, None, Classification(transform).stream
    for _ in range(2):
        found, history = updated_regions(found, nothing, stream, AscentSettings(update), history)
    assert np.array_equal(found.matrices, transform.matrices)
    assert np.array_equal(found.expansion, transform.expansion)


def test_quasi_newton_is_newton_after_conjugate_steps():
    rng = np.random.default_rng(14)
    root, peak = rng.normal(size=(4, 4)), rng.normal(size=4)
    curvature = root @ root.T + np.eye(4)
    steps = list(np.linalg.eigh(curvature)[1].T)
    places = np.cumsum([np.zeros(4), *steps], 0)
    gradients = list((peak - places) @ curvature)
    step = quasi_newton_step(gradients[-1], rng.uniform(0.5, 2, 4), steps, gradients[:-1])
    np.testing.assert_allclose(places[-1] + step, peak)


def test_a_step_is_shortened_until_a_tenth_of_it_overshoots():
    previous, step = np.random.default_rng(15).normal(size=(2, 1000))
    assert (without_reversals(step, previous, 0.1) * step / previous < -1).mean() == pytest.approx(0.1, abs=0.002)
    assert without_reversals(previous, previous, 0.1) == 1

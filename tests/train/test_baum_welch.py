"""Maximum-likelihood training against hmmlearn, and the laws that it must obey."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import compile_graphs, random_model, random_stream, run_ok, train_mono

from hmmtk.features.store import FeatureSet, open_features
from hmmtk.graphs.graph import Graph, make_graph
from hmmtk.io.record_tables import Table
from hmmtk.models.model import load_model
from hmmtk.models.stream import Stream
from hmmtk.models.topology_spec import TopologySpec
from hmmtk.train.accumulate import accumulate
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.ml import MlSettings, reestimated
from hmmtk.train.mllt import MlltStatistics
from hmmtk.train.statistics import Counts, load_statistics
from hmmtk.train.training_set import TrainingSet
from hmmtk.train.update import diagonals, outer

STATES, DIMS = 3, 4
NO_FLOORS = MlSettings(min_count=0.0, transition_floor=0.0, weight_floor=0.0, variance_floor=0.0, variance_prior=0.0)


class GivenFeatures(FeatureSet):
    cepstral_mean = None

    def __init__(self, model, matrices):
        self.matrices = {str(index): matrix for index, matrix in enumerate(matrices)}
        super().__init__(None, model.front_end, {name: len(x) for name, x in self.matrices.items()}, {}, {})

    def __getitem__(self, name):
        return self.matrices[name].copy()


def count(model, features, graphs, viterbi=False):
    criterion = Criterion("ml", viterbi=viterbi, lm_weight=1.0, beam=np.inf)
    return accumulate(TrainingSet(model, features, graphs), features.names, lambda: EStep(model, criterion))


def ergodic(rng, make_stream):
    """The textbook HMM as a model and a graph. Its transitions begin with the initial ones and then the matrix."""
    arcs = [[source, to, str(to)] for source in range(STATES + 1) for to in range(1, STATES + 1)]
    model = random_model(rng, units=(), dims=DIMS, spec=TopologySpec(silence={"arcs": arcs}))
    size, topology = len(arcs), model.topology
    transitions = topology.normalised(np.where(np.arange(len(topology.source)) < size, model.transitions, 0))
    ends = topology.source[:size], topology.destination[:size]
    graph = make_graph(*ends, topology.output[:size], np.arange(size), [-1] * size, [0] * size, [0] * (STATES + 1))
    return replace(model, transitions=transitions, streams=(make_stream(),), transition_weight=1.0), graph


def even_mixtures(rng, size, kind):
    pool = random_stream(rng, 1, DIMS, kind, components=STATES * size)
    first, weights = np.arange(STATES + 1, dtype=np.int32) * size, rng.dirichlet(np.full(size, 5), STATES).ravel()
    return Stream(kind, 0, pool.means, pool.variances, first, np.arange(STATES, dtype=np.int32), weights)


@pytest.mark.parametrize("kind", ["diagonal", "full", "mixture", "discrete"])
def test_a_step_equals_hmmlearn_s(kind):
    hmm, rng = pytest.importorskip("hmmlearn.hmm"), np.random.default_rng(0)
    streams = {
        "discrete": lambda: replace(
            random_stream(rng, STATES, DIMS, "discrete", components=6), variances=np.ones((6, DIMS))
        ),
        "mixture": lambda: even_mixtures(rng, 2, "diagonal"),
    }
    model, graph = ergodic(rng, streams.get(kind, lambda: even_mixtures(rng, 1, kind)))
    (stream,), options = model.streams, {"n_iter": 1, "init_params": ""}
    matrices = [rng.normal(0, 1.3, (frames, DIMS)).astype(np.float32) for frames in (90, 1, 150, 33)]
    x = np.concatenate(matrices).astype(np.float64)
    if kind == "discrete":
        peer, x = hmm.CategoricalHMM(STATES, **options), ((x[:, None] - stream.means) ** 2).sum(2).argmin(1)[:, None]
        peer.emissionprob_ = stream.weights.reshape(STATES, -1)
    elif kind == "mixture":
        peer = hmm.GMMHMM(STATES, 2, **options)
        peer.weights_ = stream.weights.reshape(STATES, 2)
        peer.means_, peer.covars_ = stream.means.reshape(STATES, 2, DIMS), stream.variances.reshape(STATES, 2, DIMS)
    else:
        peer = hmm.GaussianHMM(STATES, kind[:4], covars_prior=0, covars_weight=0, **options)
        peer.means_, peer.covars_ = stream.means, stream.variances
    peer.startprob_, peer.transmat_ = model.transitions[:STATES], model.transitions[STATES:-1].reshape(STATES, STATES)
    lengths, features = [len(matrix) for matrix in matrices], GivenFeatures(model, matrices)
    graphs = dict.fromkeys(features.names, graph)

    assert count(model, features, graphs, viterbi=True).objective == pytest.approx(peer.decode(x, lengths)[0], rel=1e-6)
    statistics = count(model, features, graphs)
    assert statistics.objective == pytest.approx(peer.score(x, lengths), rel=1e-6)
    peer.fit(x, lengths)
    trained = reestimated(model, statistics.reference, NO_FLOORS)
    (ours,) = trained.streams
    np.testing.assert_allclose(trained.transitions[:-1], np.append(peer.startprob_, peer.transmat_), atol=1e-5)
    if kind == "discrete":
        np.testing.assert_allclose(ours.weights, peer.emissionprob_.ravel(), atol=1e-5)
        return
    np.testing.assert_allclose(ours.means, peer.means_.reshape(-1, DIMS), atol=1e-4)
    if kind == "mixture":  # hmmlearn takes a mixture's variances about its old means.
        np.testing.assert_allclose(ours.weights, peer.weights_.ravel(), atol=1e-5)
        np.testing.assert_allclose(
            ours.variances + (ours.means - stream.means) ** 2, peer.covars_.reshape(-1, DIMS), atol=1e-4
        )
    else:
        np.testing.assert_allclose(
            ours.variances, peer.covars_ if kind == "full" else np.diagonal(peer.covars_, 0, 1, 2), atol=1e-4
        )


STREAMS = {
    "discrete": {"kind": "discrete", "components": 8},
    "semi-continuous": {"pools": 1, "components": 5},
    "tied": {"pools": 2},
    "diagonal": {},
    "full": {"kind": "full", "components": 2},
}


@pytest.mark.parametrize("viterbi", [False, True], ids=["Baum-Welch", "Viterbi"])
@pytest.mark.parametrize("settings", STREAMS.values(), ids=STREAMS)
def test_likelihood_never_falls(settings, viterbi):
    rng = np.random.default_rng(1)
    model, graph = ergodic(rng, lambda: random_stream(rng, STATES, DIMS, **settings))
    centres = rng.normal(size=(4, DIMS))
    matrices = [centres[rng.integers(0, 4, 40).repeat(5)] + rng.normal(0, 0.7, (200, DIMS)) for _ in range(3)]
    features, objectives = GivenFeatures(model, np.float32(matrices)), []
    for _ in range(8):
        statistics = count(model, features, dict.fromkeys(features.names, graph), viterbi)
        objectives.append(statistics.objective)
        model = reestimated(model, statistics.reference, NO_FLOORS)
    assert np.diff(objectives).min() > -1e-3 and objectives[-1] > objectives[0] + 10


def test_likelihood_never_falls_from_a_flat_start_on_sentences(tiny_corpus, tmp_path):
    shutil.copy(tiny_corpus.lexicon, tmp_path / "lexicon.txt")
    run_ok("init-model", tiny_corpus.lexicon, tiny_corpus.feats(), tmp_path / "model.npz")
    compile_graphs(tiny_corpus, tmp_path)
    model, objectives = load_model(tmp_path / "model.npz"), []
    features, graphs = open_features(tiny_corpus.feats()), Table(tmp_path / "graphs", Graph)
    features.names = features.names[::3]
    for _ in range(6):
        statistics = count(model, features, graphs)
        assert statistics.reference.streams[0].weights.sum() == pytest.approx(statistics.frames)
        objectives.append(statistics.objective)
        model = reestimated(model, statistics.reference, replace(NO_FLOORS, variance_floor=1e-4))
    assert np.diff(objectives).min() > 0


def test_floors_hold_and_unseen_parameters_are_kept():
    rng = np.random.default_rng(2)
    model, graph = ergodic(rng, lambda: even_mixtures(rng, 2, "diagonal"))
    model.streams[0].means[1] = 1e3  # No frame comes near it.
    matrix = rng.normal(size=(300, DIMS)).astype(np.float32)
    matrix[:150] = 0.5  # Enough copies of one frame for a Gaussian to collapse on.
    floors, trained = (
        replace(NO_FLOORS, min_count=2.0, weight_floor=1e-3, variance_floor=0.05, transition_floor=0.1),
        model,
    )
    for _ in range(10):
        trained = reestimated(trained, count(trained, GivenFeatures(model, [matrix]), {"0": graph}).reference, floors)
    (stream,) = trained.streams
    assert (stream.variances / matrix.var(0)).min() == pytest.approx(0.05, rel=1e-3)
    assert stream.weights[1] == pytest.approx(1e-3, rel=0.01) and (stream.means[1] == 1e3).all()
    assert trained.transitions[STATES:-1].min() > 0.075
    untouched = reestimated(model, Counts.zeros(model), floors)
    np.testing.assert_allclose(untouched.transitions, model.transitions)
    for name in ("weights", "means", "variances"):
        np.testing.assert_allclose(getattr(untouched.streams[0], name), getattr(model.streams[0], name))


def test_tied_variances_are_the_mean_of_a_mixtures_own_weighted_by_their_frames():
    rng = np.random.default_rng(3)
    model, graph = ergodic(rng, lambda: even_mixtures(rng, 2, "diagonal"))
    matrix = rng.normal(size=(300, DIMS)).astype(np.float32)
    counts = count(model, GivenFeatures(model, [matrix]), {"0": graph}).reference
    own, tied = (reestimated(model, counts, replace(NO_FLOORS, tie_variances=tie)).streams[0] for tie in (False, True))
    means = (own.weights[:, None] * own.variances).reshape(-1, 2, DIMS).sum(1)
    np.testing.assert_allclose(tied.variances, means.repeat(2, axis=0), rtol=1e-5)


@pytest.mark.parametrize("kind", ["diagonal", "full"])
def test_a_pull_averages_log_variances_and_keeps_correlations(kind):
    rng = np.random.default_rng(5)
    model, graph = ergodic(rng, lambda: even_mixtures(rng, 2, kind))
    counts = count(
        model, GivenFeatures(model, [rng.normal(size=(300, DIMS)).astype(np.float32)]), {"0": graph}
    ).reference
    own, drawn = (
        reestimated(model, counts, replace(NO_FLOORS, variance_shrinkage=pull)).streams[0].variances for pull in (0, 20)
    )
    frames = counts.streams[0].weights[:, None]
    average = (frames * diagonals(own)).sum(0) / 300
    expected = (frames * np.log(diagonals(own)) + 20 * np.log(average)) / (frames + 20)
    np.testing.assert_allclose(np.log(diagonals(drawn)), expected, atol=1e-5)
    own, drawn = (each / outer(np.sqrt(diagonals(each)), each) for each in (own, drawn))
    np.testing.assert_allclose(drawn, own, atol=1e-9)


def numbers(value):
    if hasattr(value, "__dataclass_fields__"):
        value = tuple(getattr(value, name) for name in value.__dataclass_fields__)
    if isinstance(value, tuple):
        return np.concatenate([[], *map(numbers, value)])
    return np.ravel([] if value is None or isinstance(value, str) else value)


@pytest.mark.parametrize(("jobs", "threads"), [(1, 3), (3, 1), (2, 2), (45, 1)])
def test_shards_sum_to_the_whole(tiny_corpus, tiny_mono, tmp_path, jobs, threads):
    """There are 40 utterances, so some of 45 jobs have none."""
    extras = [word for name in ("contexts", "lda:context=1", "mllt", "unadapted") for word in ("--also", name)]
    inputs = *extras[: 8 if jobs < 45 else 2], tiny_mono / "model.npz", tiny_corpus.feats(), tiny_mono / "graphs"
    run_ok("acc-stats", "--threads", 1, *inputs, tmp_path / "whole.npz")
    for job in range(1, jobs + 1):
        run_ok("acc-stats", "--job", f"{job}/{jobs}", "--threads", threads, *inputs, tmp_path / "parts" / f"{job}.npz")
    run_ok("sum-stats", tmp_path / "parts", tmp_path / "sum.npz")
    whole, summed = (load_statistics([tmp_path / name]) for name in ("whole.npz", "sum.npz"))
    assert whole.utterances == 40
    # Shards batch the utterances differently, and so round differently.
    np.testing.assert_allclose(numbers(replace(summed, extras=())), numbers(replace(whole, extras=())), 1e-6, 1e-6)
    for ours, theirs in zip(summed.extras, whole.extras, strict=True):
        if isinstance(ours, MlltStatistics):  # A sample, which each batch draws for itself.
            assert ours.count == pytest.approx(theirs.count, rel=0.01)
            assert np.linalg.norm(ours.gram - theirs.gram) < 0.05 * np.linalg.norm(theirs.gram)
        else:
            np.testing.assert_allclose(numbers(ours), numbers(theirs), rtol=1e-4, atol=0.05)


@pytest.mark.parametrize("kind", ["discrete", "semicontinuous"])
def test_models_of_codebooks_train_and_recognise(tiny_corpus, tmp_path, kind):
    run_ok("vq-train", "--sizes", 32, tiny_corpus.feats(), tmp_path / "codebooks.npz")
    system = train_mono(tiny_corpus, tmp_path / kind, "--kind", kind, "--codebooks", tmp_path / "codebooks.npz")
    assert tiny_corpus.word_errors(run_ok("decode", system, tiny_corpus.feats("test")).stdout) <= 4


@pytest.mark.parametrize("system", ["tiny_mono", "tiny_tri", "tiny_sat"])
def test_unseen_speakers_are_recognised_alike_by_any_jobs_and_threads(tiny_corpus, request, system):
    inputs = request.getfixturevalue(system), tiny_corpus.feats("test")
    whole = run_ok("decode", "--threads", 1, *inputs).stdout
    assert tiny_corpus.word_errors(whole) <= 1
    assert "".join(run_ok("decode", "--threads", 2, "--job", f"{job}/3", *inputs).stdout for job in (1, 2, 3)) == whole

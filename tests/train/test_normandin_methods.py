"""Smoothing, bootstrapping, near misses, variants, durations and full covariances."""

import math
import shutil

import numpy as np
import pytest
from helpers import LEXICON, accumulate, assert_refused, compile_graphs, random_model, run_ok, train_mono, train_pass

from hmmtk.features.store import open_features
from hmmtk.io.ctm import Interval
from hmmtk.io.text import read_table
from hmmtk.kernels.trellis import ALL_LINKS
from hmmtk.models.model import load_model
from hmmtk.models.scores import FrameScores
from hmmtk.models.topology_spec import TopologySpec, build_topology, read_topology_spec
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.train.codebooks.smoothing import co_occurrence, deleted_interpolation, estimates, interpolated
from hmmtk.train.discriminative.near_misses import hardest, near_misses
from hmmtk.train.durations import (
    LEAST_CHANCE,
    Chain,
    DurationSettings,
    duration_moments,
    find_chains,
    with_chains,
    with_durations,
)
from hmmtk.train.segments import cut, unit_graphs
from hmmtk.train.statistics import load_statistics


@pytest.fixture(scope="module")
def discrete(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("codebooks")
    run_ok("vq-train", "--sizes", 32, tiny_corpus.feats(), folder / "books.npz")
    return train_mono(tiny_corpus, folder / "discrete", "--kind", "discrete", "--codebooks", folder / "books.npz")


def objective(corpus, system):
    return load_statistics([accumulate(corpus, system)]).objective


def errors_on_test(corpus, system):
    (system / "graph.npz").unlink(missing_ok=True)
    return corpus.word_errors(run_ok("decode", system, corpus.feats("test")).stdout)


def unit_score(model, table):
    """The log of the sum over the paths of unit a."""
    trellis, rules = Trellis(), (model.transition_scores, SearchSettings(1.0).unpruned(), ALL_LINKS)
    found = trellis.search(unit_graphs(model)["a"], FrameScores.of_table(table.astype("f")), *rules)
    return trellis.paths().posteriors()[0] if found else -math.inf


def test_the_thesis_has_24_units_with_a_distribution_for_each_block(root):
    folder = root / "conf" / "topology"
    units = {unit for spelling in read_table(folder / "normandin_lexicon.txt").values() for unit in spelling.split()}
    topology, _ = build_topology(read_topology_spec(folder / "normandin.yaml"), dict.fromkeys(units, 1))
    assert len(topology.units) == 24
    assert set(read_table(folder / "normandin_classes.txt")) == set(topology.units)
    blocks = dict(zip(topology.units, np.bincount(topology.unit_of_output).tolist(), strict=True))
    assert [blocks[unit] for unit in ("ow-r", "k-s", "ax", "v-5", "pau")] == [13, 6, 3, 1, 1]


def test_co_occurrence_by_hand():
    counts = np.array([[3.0, 1, 0], [0, 2, 2]])
    assert np.allclose(co_occurrence(counts), [[3 / 4, 1 / 4, 0], [1 / 4, 5 / 12, 1 / 3], [0, 1 / 2, 1 / 2]])
    assert np.allclose(estimates(counts)[1, 0], [5 / 8, 7 / 24, 1 / 12])


def test_deleted_interpolation_smooths_the_sparse_and_predicts_unseen_counts_better():
    rng = np.random.default_rng(0)
    truth = np.exp(-0.5 * ((np.arange(40) - rng.uniform(0, 40, (60, 1))) / 3) ** 2) + 1e-4
    truth /= truth.sum(1, keepdims=True)
    first, second = (rng.multinomial(np.repeat([10, 2000], 30), truth).astype(float) for _ in range(2))
    mix = deleted_interpolation(first, second)
    assert mix[0, :30].mean() < 0.8 < 0.9 < mix[0, 30:].mean()
    smoothed, floored = interpolated(first + second, mix), np.maximum(estimates(first + second)[0], 1e-4)
    assert np.allclose(smoothed.sum(1), 1)
    assert (truth * np.log(smoothed / floored)).sum() > 5


def test_smoothing_does_not_depend_on_the_jobs(tiny_corpus, discrete, tiny_mono, tmp_path, run_tool):
    model, inputs = discrete / "model.npz", (tiny_corpus.feats(), discrete / "graphs")
    for job in ("1/1", "1/2", "2/2"):
        run_ok("acc-stats", "--also", "halves", "--job", job, model, *inputs, tmp_path / job[2] / f"{job[0]}.npz")
    for jobs in "12":
        run_ok("smooth-model", model, tmp_path / jobs, tmp_path / f"{jobs}.npz")
    one, two = (load_model(tmp_path / f"{jobs}.npz").streams[0].weights for jobs in "12")
    assert np.allclose(one, two) and not np.allclose(one, load_model(model).streams[0].weights, atol=1e-3)
    assert_refused(run_tool("smooth-model", model, discrete / "stats.npz", tmp_path / "x"), "--also halves")
    assert_refused(run_tool("smooth-model", tiny_mono / "model.npz", tmp_path / "1", tmp_path / "x"), "no codebooks")


def test_frame_classes_tell_silence_from_speech_and_exponents_survive_a_copy(tiny_corpus, discrete, tmp_path, run_tool):
    system = shutil.copytree(discrete, tmp_path / "system")
    model, classes = system / "model.npz", tmp_path / "classes.txt"
    options = "--classes", classes, "--stats", accumulate(tiny_corpus, system, "--also", "contexts:left=0,right=0")
    classes.write_text("".join(f"{unit} speech\n" for unit in "aiumsk"))
    assert_refused(run_tool("init-exponents", *options, model, model), "<sil>")
    classes.write_text(classes.read_text() + "<sil> quiet\n")
    run_ok("init-exponents", *options, model, model)
    labels = load_model(model).frame_exponents.classes(open_features(tiny_corpus.feats("test"))["fay-00"])
    start, end = (round(100 * time) for time in tiny_corpus.word_times["fay-00"][0])
    assert not labels[: start - 6].any() and labels[start + 2 : end - 4].all()

    stats = accumulate(
        tiny_corpus, system, "--criterion=mmi", "--competitors", system / "graph.npz", "--also=exponents"
    )
    run_ok("est-exponents", model, stats, model)
    run_ok("init-exponents", "--like", model, discrete / "model.npz", tmp_path / "copy.npz")
    assert np.abs(load_model(tmp_path / "copy.npz").frame_exponents.table - 1).max() == pytest.approx(0.1)


def test_segments_are_cut_within_an_utterance_and_gaps_are_silence():
    intervals = [Interval(0.2, 0.9, "k"), Interval(1.1, 1.3, "a"), Interval(1.32, 1.5, "s"), Interval(2.5, 3, "u")]
    expected = [(0, 10, "<sil>"), (10, 30, "a"), (32, 50, "s"), (50, 100, "<sil>")]
    assert [segment[1:] for segment in cut("u", intervals, 1.0, 100, 0.01)] == expected
    assert not list(cut("u", intervals, 5.0, 100, 0.01))


def test_one_pass_over_segments_recognises_better_than_one_from_a_flat_start(tiny_corpus, tmp_path, run_tool):
    lines = [
        f"{name} 1 {start + index * length:.3f} {length:.3f} {phone}\n"
        for name, words in list(tiny_corpus.transcripts["train"].items())[::2]
        for word, (start, end) in zip(words, tiny_corpus.word_times[name], strict=True)
        for length in [(end - start) / len(LEXICON[word].split())]
        for index, phone in enumerate(LEXICON[word].split())
    ]
    ctm, model = tmp_path / "units.ctm", tmp_path / "model.npz"
    shutil.copy(tiny_corpus.lexicon, tmp_path)
    run_ok("init-model", tiny_corpus.lexicon, tiny_corpus.feats(), model)
    arguments = model, tiny_corpus.data(), tiny_corpus.feats(), ctm, tmp_path / "segments.npz"
    for text, word in ((lines[0] + "ann-00 1 5 1 zh\n", "zh"), ("nobody 1 0 1 a\n", "no segment")):
        ctm.write_text(text)
        assert_refused(run_tool("acc-segments", *arguments), word)
    ctm.write_text("".join(lines))
    run_ok("acc-segments", *arguments)
    run_ok("est-ml", model, tmp_path / "segments.npz", tmp_path / "boot.npz")
    compile_graphs(tiny_corpus, tmp_path)
    train_pass(tiny_corpus, tmp_path)
    flat = objective(tiny_corpus, tmp_path)
    shutil.copy(tmp_path / "boot.npz", model)
    assert objective(tiny_corpus, tmp_path) > flat
    assert errors_on_test(tiny_corpus, tmp_path) <= 3


def test_near_misses_are_errors_and_small_margins(tiny_corpus, tiny_mono, tmp_path):
    assert near_misses({"a": None, "b": 1.9, "c": 2.1, "d": 26.0}, 0.2) == ["a", "b"]
    assert hardest({"a": 3.0, "b": None, "c": 9.0, "d": 1.0}, 0.7) == ["a", "b", "d"]
    assert hardest({"a": None, "b": None, "c": 9.0}, 0.1) == ["a", "b"]
    run_ok("decode", "--lattices", tmp_path / "lattices.npz", tiny_mono, tiny_corpus.feats("dev"))
    found = run_ok("decode", tiny_mono, tiny_corpus.feats("dev")).stdout.splitlines()
    (tmp_path / "text").write_text("\n".join([found[0] + " ma", *found[1:]]))
    for share, count in ((0, 1), (100, len(found))):
        run_ok("near-misses", "--share", share, tmp_path / "lattices.npz", tmp_path / "text", tmp_path / "list")
        assert (tmp_path / "list").read_text().split() == [line.split()[0] for line in found[:count]]


@pytest.mark.parametrize(("name", "genders"), [("tiny_mono", "m m m m"), ("discrete", "f m f m")])
def test_variants_separate_high_voices_from_low(tiny_corpus, tmp_path, request, name, genders):
    system = shutil.copytree(request.getfixturevalue(name), tmp_path / "system")
    data, model = shutil.copytree(tiny_corpus.data(), tmp_path / "data"), system / "model.npz"
    speakers = ["ann", "bob", "cat", "dan"]
    (data / "spk2gender").write_text("".join(f"{a} {b}\n" for a, b in zip(speakers, genders.split(), strict=True)))
    before = objective(tiny_corpus, system)
    said = run_ok("make-variants", model, data, tiny_corpus.feats(), system / "graphs", tmp_path / "list", model).stdout
    assert ("clusters" in said) == ("f" not in genders)
    assert "".join(read_table(tmp_path / "list")[f"{speaker}-00"] for speaker in speakers) == (
        "abab" if said else "fmfm"
    )
    inputs = model, system / "lexicon.txt", data / "text", system / "graphs" / "1.npz"
    run_ok("compile-graphs", "--variants", tmp_path / "list", *inputs)
    assert objective(tiny_corpus, system) == pytest.approx(before)
    train_pass(tiny_corpus, system)
    assert objective(tiny_corpus, system) > before + 100
    assert errors_on_test(tiny_corpus, system) <= 4


@pytest.mark.parametrize(
    "description", [{"states": 3, "skip": True}, {"arcs": [[0, 0, "x"], [0, 1, "x"], [0, 1, None], [1, 2, "y"]]}]
)
def test_chains_alone_change_no_score(description):
    rng = np.random.default_rng(0)
    model = random_model(rng, spec=TopologySpec(default=description))
    chained, table = with_chains(model, 4), rng.normal(size=(11, model.distribution_count))
    assert unit_score(chained, table) == pytest.approx(unit_score(model, table))
    assert not find_chains(model.topology)
    assert [len(chain.stays) for chain in find_chains(chained.topology)] == [4] * 3 * description.get("states", 1)


@pytest.mark.parametrize("shape", ["histogram", "gamma", "laplace"])
def test_a_chain_gives_each_duration_its_probability(shape):
    model = with_chains(random_model(np.random.default_rng(0), states=1), 14)
    chains, counts = find_chains(model.topology), np.zeros(len(model.transitions))
    left = 1e6 * np.array([0, 1, 3, 6, 4, 2, 1, 1] + [0] * 6)
    counts[chains[0].exits[:, 0]], counts[chains[0].stays] = left, left.sum() - left.cumsum()
    frames = np.arange(1, 9)
    mean = frames @ left[:8] / left.sum()
    variance = (frames - mean) ** 2 @ left[:8] / left.sum()
    stats = pytest.importorskip("scipy.stats")
    expected = {
        "histogram": left[:8] / left.sum(),
        "gamma": stats.gamma.pdf(frames, mean**2 / variance, scale=variance / mean),
        "laplace": stats.laplace.pdf(frames, mean, math.sqrt(variance / 2)),
    }[shape]
    for weight in (1, 3):
        trained = with_durations(model, chains, counts, DurationSettings(shape, weight))
        found = [math.exp(unit_score(trained, np.zeros((n, model.distribution_count))) / weight) for n in frames]
        floored = np.maximum(expected * sum(found) / expected.sum(), LEAST_CHANCE)
        assert found == pytest.approx(floored.tolist(), rel=0.01, abs=1e-3)
        assert 0.97 < sum(found) < 1.001


def test_the_transition_weight_is_an_exponent_on_the_choice_among_ways_out():
    chain = Chain(stays=np.array([0, 1]), exits=np.array([[2, 3], [4, 5]]))
    model = random_model(np.random.default_rng(0))
    counts = np.pad([50.0, 20, 30, 10, 30, 10], (0, len(model.transitions) - 6))
    exits = with_durations(model, [chain], counts, DurationSettings(transition_weight=2)).transitions[chain.exits]
    assert exits[:, 0] / exits[:, 1] == pytest.approx([9, 9])


def test_the_moments_of_a_geometric_duration_do_not_depend_on_the_chain():
    reached = 0.8 ** np.arange(3) * [1, 1, 5]
    assert duration_moments(0.8 * reached, 0.2 * reached) == pytest.approx((5, 20))


@pytest.mark.parametrize("options", [["--full"], ["--chains", 8]])
def test_an_expanded_model_starts_equal_and_learns_more(tiny_corpus, tiny_mono, tmp_path, run_tool, options):
    system = shutil.copytree(tiny_mono, tmp_path / "system")
    model = system / "model.npz"
    assert_refused(run_tool("est-durations", model, system / "stats.npz", model), "expand-model")
    before = objective(tiny_corpus, system)
    run_ok("expand-model", *options, model, model)
    compile_graphs(tiny_corpus, system)
    assert objective(tiny_corpus, system) == pytest.approx(before, rel=1e-5)
    run_ok("est-ml" if "--full" in options else "est-durations", model, system / "stats.npz", model)
    assert objective(tiny_corpus, system) > before + 100
    assert errors_on_test(tiny_corpus, system) <= 3
    assert_refused(run_tool("expand-model", *options, model, model), model)

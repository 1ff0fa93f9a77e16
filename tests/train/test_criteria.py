"""The criteria's weights are their objectives' derivatives, on whole graphs and on lattices."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import random_model

from hmmtk.errors import InputError
from hmmtk.graphs.compile import sentence_graphs
from hmmtk.graphs.decoding import build_decoding_graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.lexicon import read_lexicon
from hmmtk.kernels.trellis import ALL_LINKS, WORD_LINKS
from hmmtk.models.scores import FrameScores
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.train.criteria import Criterion, EStep, classification_gain, is_word_lattice
from hmmtk.train.discriminative.accuracy import Segments, approximate_accuracy, phone_accuracy, word_accuracy
from hmmtk.train.fixed_alignments import utterances_of
from hmmtk.train.training_set import Example

FRAMES = 14
LM_WEIGHT = 2.0


class Problem:
    """One utterance of random scores, whose words are `ab ca`."""

    def __init__(self, folder):
        rng = np.random.default_rng(0)
        (folder / "lexicon.txt").write_text("ab a b\nca c a\nb b\naa a a\n")
        self.model = random_model(rng)
        self.decoding = build_decoding_graph(self.model, folder / "lexicon.txt")
        vocabulary = make_vocabulary(self.model, read_lexicon(folder / "lexicon.txt"))
        self.numbers = vocabulary.numbers()
        ((_, graph),) = sentence_graphs(self.model, vocabulary, {"u": [self.numbers["ab"], self.numbers["ca"]]})
        # A word loop charges for each word, which the reference must pay too.
        cost = np.float32(np.log(len(self.decoding.words))) * (graph.word > 0)
        self.graph = replace(graph, weight=graph.weight - cost)
        self.table = rng.normal(0, 1.5, (FRAMES, self.model.distribution_count)).astype(np.float32)

    def example(self, table=None):
        table = self.table if table is None else table
        return Example("u", "s", table, None, FrameScores.of_table(table), self.graph)

    def lattice(self, links, beam=math.inf):
        trellis, settings = Trellis(), SearchSettings(LM_WEIGHT).unpruned()
        assert trellis.search(self.decoding.graph, self.example().scores, self.model.transition_scores, settings, links)
        return trellis.lattice(beam)

    def e_step(self, name, lattice=None, alignment=None, **rules):
        criterion = Criterion(name, lm_weight=LM_WEIGHT, beam=math.inf, **rules)
        return EStep(self.model, criterion, self.decoding, lattice and {"u": lattice}, alignment and {"u": alignment})

    def dense(self, side):
        table = np.zeros(self.table.shape)
        table[side.occupancy.frames, side.occupancy.distributions] = side.occupancy.weights
        return table

    def slopes(self, posteriors):
        return self.dense(posteriors.reference) - self.dense(posteriors.competitor)


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return Problem(tmp_path_factory.mktemp("criteria"))


RULES = [
    ("mmi", {}),
    ("mmi", {"boost": 0.3, "cancel": True}),
    ("mmi", {"lm_scale": 0.4, "word_penalty": -1.0}),
    ("mpe", {}),
    ("mce", {"slope": 0.4, "offset": -0.5}),
]


@pytest.mark.parametrize(
    ("name", "rules", "beam"),
    [(*rule, beam) for rule in RULES for beam in (None, math.inf, 3.0)] + [("mwe", {}, math.inf)],
)
def test_weights_equal_finite_differences(problem, name, rules, beam):
    """beam: None for the whole graph, or else a word lattice's."""
    e_step = problem.e_step(name, beam and problem.lattice(WORD_LINKS, beam), **rules)
    slopes = problem.slopes(e_step(problem.example())) / LM_WEIGHT
    assert np.abs(slopes).max() > 1e-3
    for seed in range(3):
        step = np.random.default_rng(seed).normal(0, 2e-3, slopes.shape).astype(np.float32)
        up, down = (e_step(problem.example(problem.table + sign * step)).objective for sign in (1, -1))
        assert (up - down) / 2 == pytest.approx((slopes * step).sum(), rel=0.01, abs=2e-6)


@pytest.mark.parametrize(("name", "rules"), RULES)
def test_an_unpruned_state_lattice_is_the_whole_graph(problem, name, rules):
    lattice = problem.lattice(ALL_LINKS)
    whole, latticed = (problem.e_step(name, source, **rules)(problem.example()) for source in (None, lattice))
    assert not is_word_lattice(lattice)
    assert latticed.objective == pytest.approx(whole.objective, abs=1e-4)
    for side in ("reference", "competitor"):
        assert problem.dense(getattr(latticed, side)) == pytest.approx(problem.dense(getattr(whole, side)), abs=1e-4)


def test_i_smoothing_counts_the_best_path_and_not_the_scaled_posteriors(problem):
    posteriors = problem.e_step("mmi")(problem.example())
    emitted = posteriors.path.distribution[posteriors.path.distribution >= 0]
    np.testing.assert_array_equal(problem.dense(posteriors.likelihood), np.eye(problem.table.shape[1])[emitted])
    assert problem.dense(posteriors.reference).max(1).min() < 0.7


def test_boosted_scores_handicap_the_aligned_unit(problem):
    units, alignment = problem.model.unit_of_distribution, np.arange(FRAMES) % problem.model.distribution_count
    plain = problem.example().scores
    expected = problem.table - 2.5 * (units == units[alignment][:, None])
    np.testing.assert_allclose(plain.boosted(2.5, units, alignment).table(), expected, atol=1e-6)
    np.testing.assert_array_equal(plain.table(), problem.table)


def test_a_narrow_search_keeps_the_competitors_that_boosting_favours(problem):
    """The reference is far ahead, so only the boost brings any other path within the beam."""
    aligned = problem.e_step("mmi")(problem.example()).reference
    example = problem.example(problem.table + 10 * problem.dense(aligned).astype(np.float32))
    narrow, whole = (
        EStep(problem.model, Criterion("mmi", lm_weight=LM_WEIGHT, boost=8, beam=beam), problem.decoding)(example)
        for beam in (8, math.inf)
    )
    assert whole.objective < -20
    assert narrow.objective == pytest.approx(whole.objective, abs=0.5)


def test_the_lm_scale_multiplies_the_word_penalty_and_leaves_the_acoustics(problem):
    def score(**rules):
        return problem.e_step("mmi", **rules).reference(problem.example(), best_only=True)[1].score.sum()

    assert score(lm_scale=0.5, word_penalty=3.0) == pytest.approx(score(lm_scale=0.5) - 0.5 * 3 * 2)
    assert score(lm_scale=0.25) + score(lm_scale=0.75) == pytest.approx(2 * score(lm_scale=0.5), abs=0.3)


def test_corrective_training_learns_from_wrong_utterances_alone(problem):
    e_step = problem.e_step("mmi", corrective=True)
    wrong = e_step(problem.example())
    assert wrong.wrong and problem.slopes(wrong) == pytest.approx(
        problem.slopes(problem.e_step("mmi")(problem.example()))
    )
    right = e_step(problem.example(problem.table + 50 * problem.dense(wrong.reference).astype(np.float32)))
    assert not right.wrong and right.reference is None


def test_with_a_boost_corrective_training_learns_from_a_narrow_win_too(problem):
    example = problem.example()
    favoured = problem.dense(problem.e_step("mmi")(example).reference).astype(np.float32)
    right = problem.example(problem.table + 50 * favoured)
    assert not problem.e_step("mmi", corrective=True, boost=0.01)(right).wrong
    learnt = problem.e_step("mmi", corrective=True, boost=100.0)(right)
    assert learnt.wrong
    assert problem.slopes(learnt) == pytest.approx(problem.slopes(problem.e_step("mmi", boost=100.0)(right)))


def test_a_lattice_that_lacks_the_reference_is_given_it(problem):
    lattice = problem.lattice(WORD_LINKS, 1e-6)
    table = problem.table.copy()
    e_step = problem.e_step("mmi", lattice)
    first = e_step(problem.example())
    assert first.wrong
    table += 20 * problem.dense(first.reference).astype(np.float32)
    learnt = e_step(problem.example(table))
    assert -1e-6 < learnt.objective <= 0
    assert np.abs(problem.slopes(learnt)).max() < 1e-6


def test_a_lattice_of_the_reference_alone_teaches_nothing(problem):
    path = problem.e_step("ml")(problem.example()).path
    example = problem.example()
    alignment = next(utterances_of(path, example.graph))
    trellis = Trellis()
    trellis.search(alignment, example.scores, problem.model.transition_scores, SearchSettings(LM_WEIGHT), WORD_LINKS)
    assert trellis.best_path().total == pytest.approx(path.total, abs=1e-4)
    other_scores = problem.example(problem.table[::-1].copy())
    lattice = trellis.lattice()
    lattice.weight[lattice.word > 0] -= np.log(len(problem.e_step("mmi").competitors.words))  # As in the word loop.
    posteriors = problem.e_step("mmi", lattice, alignment, boost=0.1)(other_scores)
    assert posteriors.objective == pytest.approx(0, abs=1e-4)
    assert np.abs(problem.slopes(posteriors)).max() < 1e-9
    # It has two words and four phones, the two in the middle of which are next to each other.
    assert word_accuracy(trellis.lattice(), path, problem.model).sum() == pytest.approx(2)
    assert phone_accuracy(trellis.lattice(), path, problem.model).sum() == pytest.approx(4)


def test_approximate_accuracy_by_hand():
    truth = Segments(np.array([1, 0, 2]), np.array([0, 10, 14]), np.array([10, 14, 18]))
    rows = {(1, 0, 10): 1, (3, 0, 10): 0, (1, 5, 16): 0, (2, 2, 15): -0.2, (1, 10, 14): -1, (0, 0, 18): 0}
    guesses = Segments(*np.array(list(rows)).T)
    assert approximate_accuracy(guesses, truth) == pytest.approx(list(rows.values()))


def test_a_doubled_phone_in_one_word_is_two_phones(problem):
    model = problem.model
    first, second = np.flatnonzero(model.unit_of_distribution == model.topology.units.index("a"))
    ints, zero = lambda *values: np.array(values, np.int32), np.zeros(1, np.float32)
    runs = ints(4), ints(first, second, first, second), ints(1, 1, 1, 1)
    lattice = Lattice(ints(0, 4), ints(0), ints(1), ints(problem.numbers["aa"]), zero, zero, zero, zero, *runs)
    scores = np.full((4, model.distribution_count), -50, np.float32)
    scores[np.arange(4), runs[1]] = 0
    trellis = Trellis()
    trellis.search(problem.decoding.graph, FrameScores.of_table(scores), model.transition_scores, SearchSettings(1.0))
    assert phone_accuracy(lattice, trellis.best_path(), model) == pytest.approx([2])


def test_mce_counts_an_error_as_one_and_a_success_as_none():
    losses = [-classification_gain(math.log(posterior), 4.0, 0.0)[0] for posterior in (1e-300, 0.5, 1.0)]
    assert losses == pytest.approx([1, 0.5, 0], abs=1e-9)


def test_mwe_refuses_competitors_without_word_times(problem):
    with pytest.raises(InputError, match="--lattices"):
        problem.e_step("mwe")(problem.example())

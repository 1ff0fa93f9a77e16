"""The trellis against the enumeration of every path of small random graphs."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import all_paths, random_graph

from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import make_graph, word_graph
from hmmtk.kernels.trellis import ALL_LINKS, NO_LINKS, WORD_LINKS
from hmmtk.lattice.nbest import n_best
from hmmtk.models.scores import FrameScores
from hmmtk.search.paths import best_links, lattice_paths, link_posteriors
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.search.tuning import best_words

EXACT = SearchSettings(lm_weight=2.0, word_penalty=0.3).unpruned()
WORDS = 3


def random_bigram(rng):
    """A back-off model as a graph, and as a table from history to word. Column 0 is the end of the sentence."""
    unigram, backoff = rng.normal(-1, 0.5, (2, WORDS + 1))
    table, lowest = backoff[:, None] + unigram, WORDS + 1
    arcs = [(lowest, word, word, unigram[word]) for word in range(1, lowest)]
    for history in range(lowest):
        arcs.append((history, lowest, -1, backoff[history]))
        for word in np.flatnonzero(rng.random(WORDS) < 0.5) + 1:
            table[history, word] = rng.normal(-3, 2)  # Often worse than backing off, which must then not be taken.
            arcs.append((history, word, word, table[history, word]))
    return word_graph(*zip(*arcs, strict=True), np.append(table[:, 0], 0)), table


@dataclass
class Problem:
    graph: object
    table: np.ndarray
    transitions: np.ndarray
    language: object
    paths: list
    scores: np.ndarray

    def search(self, links, room=2**10, settings=EXACT):
        trellis = Trellis(room)
        scores = FrameScores.of_table(self.table)
        assert trellis.search(self.graph, scores, self.transitions, settings, links, self.language)
        return trellis

    @property
    def total(self):
        return np.logaddexp.reduce(self.scores)

    @property
    def posteriors(self):
        return np.exp(self.scores - self.total)

    def words(self, path):
        return tuple(word for word in self.graph.word[list(path)].tolist() if word > 0)

    def emitted(self, path):
        return [each for each in self.graph.distribution[list(path)].tolist() if each >= 0]

    def occupancy(self, weights):
        cells = np.zeros(self.table.shape)
        for path, weight in zip(self.paths, weights, strict=True):
            cells[np.arange(len(cells)), self.emitted(path)] += weight
        return cells


def random_problem(seed):
    rng, paths = np.random.default_rng(seed), []
    while not 3 <= len(paths) <= 400:
        graph, frames = random_graph(rng, words=WORDS), int(rng.integers(1, 6))
        paths = all_paths(graph, frames)
    table, transitions = rng.normal(-2, 2, (frames, 3)).astype(np.float32), np.append(rng.normal(-1, 1, 4), 0)
    language, bigram = random_bigram(rng) if seed % 2 else (None, np.zeros((WORDS + 1, WORDS + 1)))
    problem = Problem(graph, table, transitions, language, paths, np.zeros(len(paths)))
    for index, path in enumerate(paths):
        arcs, words = list(path), problem.words(path)
        acoustic = table[np.arange(frames), problem.emitted(path)].sum() + transitions[graph.transition[arcs]].sum()
        weights = graph.weight[arcs].sum() + graph.final[graph.destination[arcs[-1]]]
        sentence = bigram[[0, *words], [*words, 0]].sum() - EXACT.word_penalty * len(words)
        problem.scores[index] = acoustic / EXACT.lm_weight + weights + sentence
    return problem


@pytest.fixture(scope="module")
def problems():
    """Every other one has a language model."""
    return [random_problem(seed) for seed in range(60)]


def dense(occupancy, shape):
    cells = np.zeros(shape)
    cells[occupancy.frames, occupancy.distributions] = occupancy.weights
    return cells


ROOMS = pytest.mark.parametrize("room", [2, 2**10], ids=["collecting and growing", "roomy"])


@ROOMS
@pytest.mark.parametrize("links", [NO_LINKS, WORD_LINKS, ALL_LINKS])
def test_the_best_path_is_the_best_of_all(problems, room, links):
    for problem in problems:
        found = problem.search(links, room).best_path()
        assert found.total == pytest.approx(problem.scores.max(), abs=1e-4)
        best = [problem.paths[index] for index in np.flatnonzero(problem.scores > problem.scores.max() - 1e-5)]
        labels = [(problem.graph.distribution[list(path)].tolist(), problem.words(path)) for path in best]
        assert (found.distribution.tolist(), tuple(found.words)) in labels
        assert found.frame.tolist() == np.cumsum(found.distribution >= 0).tolist()


@ROOMS
def test_the_total_and_the_posteriors_are_sums_over_all_paths(problems, room):
    for problem in problems:
        paths = problem.search(ALL_LINKS, room).paths()
        total, posteriors = paths.posteriors()
        assert total == pytest.approx(problem.total, abs=1e-4)
        found = dense(paths.occupancy(posteriors), problem.table.shape)
        np.testing.assert_allclose(found, problem.occupancy(problem.posteriors), atol=1e-4)
        uses = [np.bincount(problem.graph.transition[list(path)] + 1, minlength=5)[1:] for path in problem.paths]
        counts = np.bincount(paths.transition + 1, posteriors, 5)[1:]
        np.testing.assert_allclose(counts, problem.posteriors @ np.array(uses), atol=1e-4)


def test_a_posterior_beam_keeps_the_cells_of_the_paths_within_it_and_no_others(problems):
    for problem in problems:
        paths = problem.search(ALL_LINKS).paths(beam=1.5)
        found = dense(paths.occupancy(paths.posteriors()[1]), problem.table.shape)
        assert ((found > 0) == (problem.occupancy(problem.scores > problem.scores.max() - 1.5) > 0)).all()


def test_expected_gains_are_means_over_the_paths_through_each_link(problems):
    for seed, problem in enumerate(problems):
        gain = np.random.default_rng(seed).normal(size=problem.table.shape)
        of_path = np.array([gain[np.arange(len(gain)), problem.emitted(path)].sum() for path in problem.paths])
        paths = problem.search(ALL_LINKS).paths()
        posteriors = paths.posteriors()[1]
        expected = paths.expected_gains(posteriors, paths.per_link(gain[paths.frames, paths.distributions]))
        found = dense(paths.occupancy(posteriors * expected), gain.shape)
        np.testing.assert_allclose(found, problem.occupancy(problem.posteriors * of_path), atol=1e-3)


@ROOMS
def test_a_state_lattice_holds_every_path(problems, room):
    for problem in problems:
        lattice = problem.search(ALL_LINKS, room).lattice()
        lattice.check()
        scores = lattice.scores(EXACT.lm_weight, EXACT.word_penalty)
        total, _ = link_posteriors(lattice.source, lattice.destination, scores, lattice.node_count)
        assert total == pytest.approx(problem.total, abs=1e-3)
        paths = lattice_paths(lattice, FrameScores.of_table(problem.table), EXACT.lm_weight, EXACT.word_penalty)
        found = dense(paths.occupancy(paths.posteriors()[1]), problem.table.shape)
        np.testing.assert_allclose(found, problem.occupancy(problem.posteriors), atol=1e-3)


def test_no_path_is_found_where_there_is_none():
    graph = make_graph([0, 1], [1, 2], [0, 0], [-1, -1], [-1, -1], [0, 0], [-np.inf, -np.inf, 0])
    trellis = Trellis()
    for frames in range(5):
        scores = FrameScores.of_table(np.zeros((frames, 1)))
        assert trellis.search(graph, scores, np.zeros(1), EXACT) == (frames == 2)
        assert frames == 2 or trellis.finish(anywhere=True) == (frames < 2)


def word_loop_of_states(rng):
    """Three words of two looping states, into whose ends only words' arcs lead, as in a compiled graph."""
    arcs = []
    for word in range(1, WORDS + 1):
        first, second = 2 * word, 2 * word + 1
        emitting = [(1, first, word - 1), (first, first, word - 1), (first, second, word % 3), (second, second, 0)]
        arcs += [(*arc, rng.integers(4), -1) for arc in emitting] + [(second, 1, -1, -1, word)]
    arcs.append((0, 1, -1, -1, 0))
    final = np.where(np.arange(2 * WORDS + 2) == 1, -0.5, -np.inf)
    return make_graph(*zip(*arcs, strict=True), rng.normal(-1, 0.5, len(arcs)), final)


@ROOMS
@pytest.mark.parametrize("seed", range(4))
def test_a_word_lattice_holds_the_best_path_and_its_scores_add_up(seed, room):
    rng = np.random.default_rng(seed)
    graph, (language, bigram) = word_loop_of_states(rng), random_bigram(rng)
    table, transitions = rng.normal(-2, 2, (40, 3)).astype(np.float32), np.append(rng.normal(-1, 1, 4), 0)
    trellis = Problem(graph, table, transitions, language, [], None).search(WORD_LINKS, room)
    best, lattice = trellis.best_path(), trellis.lattice(beam=4.0)
    lattice.check()
    scores = lattice.scores(EXACT.lm_weight, EXACT.word_penalty)
    arcs = best_links(lattice.source, lattice.destination, scores, lattice.node_count)
    words = best_words(lattice, EXACT.lm_weight, EXACT.word_penalty)
    assert words == best.words.tolist() and lattice.arc_count > len(arcs)
    assert scores[arcs].sum() == pytest.approx(best.total, abs=1e-3)
    assert lattice.language[arcs].sum() == pytest.approx(bigram[[0, *words], [*words, 0]].sum(), abs=1e-3)
    assert lattice.transitions[arcs].sum() == pytest.approx(transitions[best.transition].sum(), abs=1e-3)
    paths = lattice_paths(lattice, FrameScores.of_table(table), EXACT.lm_weight, EXACT.word_penalty)
    np.testing.assert_allclose(paths.score, scores, atol=1e-3)
    np.testing.assert_allclose(dense(paths.occupancy(paths.posteriors()[1]), table.shape).sum(1), 1, atol=1e-6)


@ROOMS
def test_settled_pieces_join_into_the_best_path(room):
    rng = np.random.default_rng(0)
    graph, (language, _) = word_loop_of_states(rng), random_bigram(rng)
    table, transitions = rng.normal(-2, 4, (200, 3)), np.append(rng.normal(-1, 1, 4), 0)
    pruned = replace(EXACT, beam=10.0)  # Without a beam, a path that never leaves its first state survives.
    whole = Problem(graph, table, transitions, language, [], None).search(NO_LINKS, settings=pruned).best_path()
    trellis, pieces = Trellis(room), []
    trellis.start(graph, transitions, pruned, language=language)
    for start in range(0, len(table), 7):
        trellis.advance(FrameScores.of_table(table[start : start + 7]))
        pieces.append(trellis.partial_traceback())
    assert trellis.finish()
    assert sum(len(piece.word) for piece in pieces) > 0.8 * len(whole.word)
    pieces.append(trellis.best_path())
    assert pieces[-1].total == pytest.approx(whole.total)
    for field in ("distribution", "word", "frame"):
        assert np.concatenate([getattr(piece, field) for piece in pieces]).tolist() == getattr(whole, field).tolist()


def test_look_ahead_is_in_no_score(problems):
    for seed, problem in enumerate(problems):
        lookahead = np.random.default_rng(seed).normal(0, 3, problem.graph.node_count).astype(np.float32)
        steered = replace(problem, graph=replace(problem.graph, lookahead=lookahead))
        assert steered.search(ALL_LINKS).paths().posteriors()[0] == pytest.approx(problem.total, abs=1e-4)


def test_foresight_is_in_no_score(problems):
    for problem in problems:
        trellis, scores, settings = Trellis(3), FrameScores.of_table(problem.table), replace(EXACT, foresight=3.0)
        assert trellis.search(problem.graph, scores, problem.transitions, settings, ALL_LINKS, problem.language)
        assert trellis.paths().posteriors()[0] == pytest.approx(problem.total, abs=1e-4)


@pytest.mark.parametrize(("foresight", "total"), [(0.0, -8.0), (3.0, -3.0)])
def test_foresight_keeps_a_path_that_is_behind_but_catching_up(foresight, total):
    """Each of two states may emit all the frames. The second pays 3 to begin, and then gains 2 a frame."""
    arcs = [(0, 1, 0, -1, -1), (0, 2, 1, -1, -1), (1, 1, 0, -1, -1), (2, 2, 1, -1, -1)]
    graph = make_graph(*zip(*arcs, strict=True), np.array([0, -3.0, 0, 0]), np.array([-np.inf, 0, 0]))
    trellis, scores = Trellis(), FrameScores.of_table(np.tile([-2.0, 0.0], (4, 1)))
    assert trellis.search(graph, scores, np.zeros(1), SearchSettings(1.0, max_active=1, foresight=foresight))
    assert trellis.best_path().total == pytest.approx(total)


def test_a_pruned_search_returns_a_true_path_with_its_true_score(problems):
    narrow, outcomes = replace(EXACT, beam=1.0, max_active=2, history_beam=0.5), defaultdict(int)
    for problem in problems:
        trellis, scores = Trellis(), FrameScores.of_table(problem.table)
        assert trellis.search(problem.graph, scores, problem.transitions, narrow, NO_LINKS, problem.language, retries=4)
        total = trellis.best_path().total
        assert np.abs(problem.scores - total).min() < 1e-4
        outcomes[total < problem.scores.max() - 1e-3] += 1
    assert outcomes[True] and outcomes[False]


def test_histories_and_nodes_that_share_a_bucket_stay_apart(problems, monkeypatch):
    monkeypatch.setattr("hmmtk.search.trellis.FEWEST_BUCKETS", 1)
    for problem in problems:
        trellis = problem.search(ALL_LINKS)
        assert len(trellis.work.newest) <= 2 * problem.graph.node_count
        assert trellis.paths().posteriors()[0] == pytest.approx(problem.total, abs=1e-4)


def test_ten_minutes_do_not_underflow():
    rng, states = np.random.default_rng(0), 3
    table, chances = rng.normal(-90, 2, (60_000, states)).astype(np.float32), rng.dirichlet(np.ones(states), states)
    source, destination = np.divmod(np.arange(states**2), states)
    nothing = np.full(states**2, -1)
    graph = make_graph(source, destination, destination, np.arange(states**2), nothing, 0 * nothing, np.zeros(states))
    settings = SearchSettings(lm_weight=1.0, word_penalty=0.0).unpruned()
    problem = Problem(graph, table, np.append(np.log(chances), 0), None, [], None)
    paths = problem.search(ALL_LINKS, settings=settings).paths()
    total, posteriors = paths.posteriors()

    steps = chances * np.exp(table.astype(np.float64) + 90)[:, None, :]  # Multiplied in pairs, with rescaling.
    expected = -90.0 * len(table)
    while len(steps) > 1:
        steps = np.concatenate([steps, np.eye(states)[None]]) if len(steps) % 2 else steps
        steps = steps[::2] @ steps[1::2]
        expected += np.log(scales := steps.max((1, 2), keepdims=True)).sum()
        steps /= scales
    assert total == pytest.approx(expected + np.log(steps[0, 0].sum()), rel=1e-9)
    np.testing.assert_allclose(dense(paths.occupancy(posteriors), table.shape).sum(1), 1, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_word_histories_enrich_a_unigrams_lattice_and_change_no_score(seed):
    rng = np.random.default_rng(seed)
    graph, words, zeros = word_loop_of_states(rng), np.arange(1, WORDS + 1), np.zeros(WORDS)
    unigram = word_graph(zeros, zeros, words, rng.normal(-1, 0.5, WORDS), [-0.7])
    table, transitions = rng.normal(-2, 2, (40, 3)).astype(np.float32), np.append(rng.normal(-1, 1, 4), 0)
    decoding = DecodingGraph("", ("<sil>", "a", "b", "c"), graph, unigram)
    thin, rich = (
        Problem(graph, table, transitions, language, [], None).search(WORD_LINKS)
        for language in (unigram, decoding.lattice_language)
    )
    assert rich.best_path().words.tolist() == thin.best_path().words.tolist()
    assert rich.best_path().total == pytest.approx(thin.best_path().total, abs=1e-4)
    exact = Problem(graph, table, transitions, unigram, [], None).search(ALL_LINKS)
    in_thin, in_rich, truth = (
        {each.words for each in n_best(trellis.lattice(8.0), 30, EXACT.lm_weight, EXACT.word_penalty)}
        for trellis in (thin, rich, exact)
    )
    assert len(in_rich & truth) > len(in_thin & truth)

import re
from collections import defaultdict

import numpy as np
import pytest
from helpers import assert_refused, run_captured, run_ok

from hmmtk.graphs.lattice import Lattice
from hmmtk.io.arpa import read_arpa
from hmmtk.io.ctm import read_ctm
from hmmtk.lattice import mbr
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.nbest import n_best
from hmmtk.lattice.oracle import oracle_words
from hmmtk.lm.ngram import sentence_score
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.paths import link_posteriors
from hmmtk.search.rescoring import prune_lattice
from hmmtk.search.second_pass import interval_graph
from hmmtk.search.trellis import SearchSettings


def lattice_of(arcs):
    """arcs: (source, destination, word, score). Node n is at frame 10 n."""
    source, destination, word = np.array([arc[:3] for arc in arcs], np.int32).T.copy()
    score, zeros = np.array([arc[3] for arc in arcs], np.float32), np.zeros(len(arcs), np.float32)
    time = 10 * np.arange(destination.max() + 1, dtype=np.int32)
    runs = np.ones_like(word), np.zeros_like(word), time[destination] - time[source]
    return Lattice(time, source, destination, word, score, zeros, zeros, zeros, *runs)


def random_lattice(seed):
    rng = np.random.default_rng(seed)
    ends = sorted([(n, n + 1) for n in range(5)] * 2 + [tuple(sorted(rng.choice(6, 2, False))) for _ in range(4)])
    return lattice_of([(*pair, rng.integers(0, 4), rng.normal()) for pair in ends])


def paths_of(lattice, node=0):
    """Each path's arcs."""
    if node == lattice.node_count - 1:
        return [[]]
    leaving = np.flatnonzero(lattice.source == node)
    return [[arc, *rest] for arc in leaving for rest in paths_of(lattice, lattice.destination[arc])]


def words_of(lattice, path):
    return [word for word in lattice.word[path].tolist() if word > 0]


@pytest.mark.parametrize("seed", range(6))
def test_oracle_pruning_and_risk_agree_with_enumeration(seed):
    lattice, reference = random_lattice(seed), [[1, 2, -1, 3], [], [2] * 7][seed % 3]
    scores, paths = lattice.scores(1.0), paths_of(lattice)
    strings, totals = [words_of(lattice, path) for path in paths], np.array([scores[path].sum() for path in paths])

    oracle = oracle_words(lattice, reference)
    assert oracle in strings
    assert edit_distance(reference, oracle) == min(edit_distance(reference, words) for words in strings)

    near = {arc for path, total in zip(paths, totals, strict=True) if total > totals.max() - 1.5 for arc in path}
    pruned = prune_lattice(lattice, scores, 1.5)
    pruned.check()
    assert pruned.acoustic.tolist() == lattice.acoustic[sorted(near)].tolist()

    best, chosen = strings[totals.argmax()], [each.word for each in mbr.minimum_risk_words([lattice], [scores])]
    true_risk = np.exp(totals - np.logaddexp.reduce(totals)) @ [edit_distance(best, words) for words in strings]
    risk, chosen_risk = (mbr._Election([lattice], [scores]).hold(words)[0] for words in (best, chosen))
    assert true_risk - 1e-6 <= risk <= 1.25 * true_risk
    assert chosen_risk <= risk + 1e-4


def test_least_risk_can_be_a_string_that_no_path_has():
    """1 2 at 0.4, 3 4 at 0.35 and 3 5 at 0.25."""
    arcs = [(0, 1, 1, np.log(0.4)), (0, 2, 3, 0), (1, 3, 2, 0), (2, 3, 4, np.log(0.35)), (2, 3, 5, np.log(0.25))]
    found = mbr.lattice_words(lattice_of(arcs), SearchSettings(1.0, mbr=True))
    assert [each.word for each in found] == [3, 2]
    assert [each.confidence for each in found] == pytest.approx([0.6, 0.4])
    best = mbr.lattice_words(lattice_of(arcs), SearchSettings(1.0), confidences=True)
    assert [each[:3] for each in best] == [(1, 0, 10), (2, 10, 30)]
    assert [each.confidence for each in best] == pytest.approx([0.4, 0.4])


def test_systems_have_an_equal_say_whatever_their_total_scores():
    doubtful = lattice_of([(0, 1, 1, 500 + np.log(0.6)), (0, 1, 2, 500 + np.log(0.4))])
    sure = lattice_of([(0, 1, 1, np.log(0.1)), (0, 1, 2, np.log(0.9))])
    (found,) = mbr.minimum_risk_words([doubtful, sure], [doubtful.scores(1.0), sure.scores(1.0)])
    assert (found.word, found.confidence) == (2, pytest.approx(0.65, abs=1e-4))


def test_a_lattice_too_long_for_one_table_is_decoded_in_pieces(monkeypatch):
    monkeypatch.setattr(mbr, "MAX_CELLS", 100_000)
    lattice = lattice_of([(n, n + 1, word, -word) for n in range(1000) for word in (1, 2)])
    found = mbr.lattice_words(lattice, SearchSettings(1.0, mbr=True))
    assert [(each.word, round(each.start)) for each in found] == [(1, 10 * n) for n in range(1000)]


@pytest.fixture(scope="module")
def lattices(tiny_corpus, tiny_tri, tmp_path_factory):
    """With the acoustics weighed so lightly that there are many paths, and the words that decode printed."""
    path = tmp_path_factory.mktemp("lattices") / "test.npz"
    options = "--lattices", path, "--lm-weight", 100, "--threads", 1
    return path, run_ok("decode", *options, tiny_tri, tiny_corpus.feats("test")).stdout


def test_a_lattice_has_the_best_path_and_posteriors_that_sum_to_one_in_every_frame(lattices):
    path, printed = lattices
    assert run_ok("decode-lattices", path).stdout == printed
    assert any(lattice.arc_count > lattice.node_count + 2 for _, lattice in LatticeFile(path).items())
    for _, lattice in LatticeFile(path).items():
        posteriors = link_posteriors(lattice.source, lattice.destination, lattice.scores(100), lattice.node_count)[1]
        arcs, frames, _ = lattice.emissions()
        assert np.bincount(frames, posteriors[arcs], lattice.time[-1]) == pytest.approx(1)


def test_the_second_pass_graph_has_the_strings_of_the_lattice(lattices):
    for _, lattice in LatticeFile(lattices[0]).items():
        graph = interval_graph(lattice)
        for hypothesis in n_best(lattice, 8, 100):
            nodes = [0]
            for word in hypothesis.words:
                entered = graph.destination[np.isin(graph.source, nodes)]
                nodes = graph.destination[np.isin(graph.source, entered) & (graph.word == word)]
            assert (graph.final[nodes] == 0).any()


def test_rescoring_gives_each_string_the_new_models_scores(tiny_corpus, tiny_tri, lattices, tmp_path):
    run_ok("lm-train", "--order", 3, tiny_corpus.data() / "text", tmp_path / "3.arpa")
    acoustics = "--model", tiny_tri / "model.npz", "--feats", tiny_corpus.feats("test")
    run_ok("rescore-lattices", "--lm", tmp_path / "3.arpa", *acoustics, lattices[0], tmp_path / "new.npz")
    old, new, trigram = LatticeFile(lattices[0]), LatticeFile(tmp_path / "new.npz"), read_arpa(tmp_path / "3.arpa")
    for name, lattice in new.items():
        before = {each.words: old[name].acoustic[each.arcs].sum() for each in n_best(old[name], 40, 100)}
        assert n_best(lattice, 1, 100)[0].words in before
        for each in n_best(lattice, 3, 100):
            spelt = [new.described.words[word] for word in each.words]
            assert lattice.language[each.arcs].sum() == pytest.approx(sentence_score(trigram, spelt), abs=1e-3)
            if each.words in before:
                assert lattice.acoustic[each.arcs].sum() == pytest.approx(before[each.words], abs=0.1)


def test_an_adaptive_model_rescores_and_another_tree_is_refused(tiny_corpus, tiny_sat, lattices, tmp_path):
    feats, own = tiny_corpus.feats("test"), tmp_path / "own.npz"
    run_ok("decode", "--adaptation-passes", 0, "--lattices", own, tiny_sat, feats)
    acoustics = "--model", tiny_sat / "model.npz", "--feats", feats
    run_ok("rescore-lattices", *acoustics, own, tmp_path / "new.npz")
    assert tiny_corpus.word_errors(run_ok("decode-lattices", tmp_path / "new.npz").stdout) <= 1
    assert LatticeFile(tmp_path / "new.npz")["fay-00"].acoustic.sum() != LatticeFile(own)["fay-00"].acoustic.sum()
    assert_refused(run_captured("rescore-lattices", *acoustics, lattices[0], tmp_path / "bad.npz"), "another")


def test_the_tools_agree_with_each_other(tiny_corpus, lattices, tmp_path):
    path, printed = lattices
    run_ok("prune-lattices", "--beam", 0, path, tmp_path / "best.npz")
    assert run_ok("find-oracle", tmp_path / "best.npz", tiny_corpus.data("test") / "text").stdout == printed
    assert tiny_corpus.word_errors(run_ok("find-oracle", path, tiny_corpus.data("test") / "text").stdout) == 0
    least_risk = run_ok("decode-lattices", "--mbr", "--ctm", tmp_path / "ctm", path).stdout
    assert run_ok("combine-lattices", path, path).stdout == least_risk
    timed = read_ctm(tmp_path / "ctm")
    assert [" ".join([name, *(word.label for word in timed[name])]) for name in timed] == least_risk.splitlines()
    assert all(0 < word.confidence <= 1 for words in timed.values() for word in words)


def test_the_best_path_of_an_slf_file_under_htks_scoring_is_ours(lattices, tmp_path):
    run_ok("export-lattices", lattices[0], tmp_path)
    for name, *words in map(str.split, lattices[1].splitlines()):
        rows = [dict(re.findall(r"(\w+)=(\S+)", line)) for line in (tmp_path / f"{name}.slf").read_text().splitlines()]
        head, links = rows[1] | rows[2] | rows[3], [row for row in rows if "J" in row]
        assert (head["UTTERANCE"], int(head["L"]), int(head["N"])) == (name, len(links), sum("I" in r for r in rows))
        on_nodes = {link["E"]: link["W"] for link in links}  # Where HTK keeps them.
        assert all(on_nodes[link["E"]] == link["W"] for link in links)
        best = defaultdict(lambda: (-np.inf, []), {"0": (0.0, [])})
        for link in links:
            (score, said), word = best[link["S"]], [link["W"]] * (link["W"] != "!NULL")
            score += float(link["a"]) + float(head["lmscale"]) * float(link["l"]) + float(head["wdpenalty"]) * len(word)
            best[link["E"]] = max(best[link["E"]], (score, said + word))
        assert best[str(int(head["N"]) - 1)][1] == words

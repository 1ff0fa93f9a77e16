"""Inputs that are incomplete, repeated or too large are named."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_refused, run_ok

from hmmtk.graphs import hmms, pronounce
from hmmtk.io.records import load_record, save_record
from hmmtk.search import edit_distance
from hmmtk.train.coverage import Coverage
from hmmtk.train.statistics import Statistics


@pytest.fixture(scope="module")
def shares(tiny_corpus, tiny_mono, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shares")
    inputs = tiny_mono / "model.npz", tiny_corpus.feats(), tiny_mono / "graphs"
    for job, jobs in ((1, 4), (2, 4), (3, 4), (4, 4), (1, 2)):
        run_ok("acc-stats", "--job", f"{job}/{jobs}", *inputs, folder / f"{job}of{jobs}")
    run_ok("sum-stats", folder / "1of4", folder / "3of4", folder / "odd")
    for copy in ("old", "old-copy"):
        save_record(folder / copy, replace(load_record(folder / "1of4", Statistics), coverage=Coverage()))
    return folder


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ("1of4 2of4 3of4 4of4", None),
        ("odd 4of4 2of4", None),
        ("1of2 3of4 4of4", None),
        ("old", None),
        ("1of4", "job 2-4/4 are missing"),
        ("odd", "job 2/4, 4/4 are missing"),
        ("odd 2of4 3of4 4of4", "3of4: has the same utterances as"),
        ("1of2 2of4 3of4 4of4", "2of4: has the same utterances as"),
        ("old old-copy", "old-copy: has the same utterances as"),
    ],
)
def test_statistics_know_their_share(run_tool, shares, tiny_mono, tmp_path, files, warning):
    said = run_tool("est-ml", tiny_mono / "model.npz", *(shares / name for name in files.split()), tmp_path / "1.npz")
    assert said.stderr.count("warning") + said.code == bool(warning)
    assert said.code or "missing" not in said.stderr
    assert (warning or "") in said.stderr


def test_a_sum_does_not_replace_the_last_jobs_file(run_tool, shares):
    assert_refused(run_tool("sum-stats", *(shares / f"{job}of4" for job in (1, 2, 3, 4))), "4of4", "another job")


def test_an_index_that_was_cut_short_names_the_lost_utterances(tiny_corpus, tiny_mono, tmp_path):
    index = shutil.copytree(tiny_corpus.feats("dev"), tmp_path / "feats") / "feats.scp"
    index.write_text("".join(index.read_text().splitlines(keepends=True)[:3]))
    said = run_ok("decode", tiny_mono, index.parent).stderr
    assert "lacks 3 of the 6" in said and "eve-03 eve-04 eve-05" in said


def test_a_huge_topology_is_refused_by_its_limit(run_tool, tiny_corpus, tmp_path):
    (tmp_path / "big.yaml").write_text("default: {states: 999, ergodic: true}\n")
    inputs = tiny_corpus.lexicon, tiny_corpus.feats()
    assert_refused(run_tool("init-model", "--topology", tmp_path / "big.yaml", *inputs, tmp_path / "0.npz"), "50,000")


@pytest.mark.parametrize(("module", "limit"), [(pronounce, "MAX_ARCS"), (hmms, "MAX_HMM_ARCS")])
def test_a_huge_graph_is_refused_by_its_limit(run_tool, tiny_mono, tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 13)
    outcome = run_tool("make-graph", tiny_mono / "model.npz", tiny_mono / "lexicon.txt", tmp_path / "graph.npz")
    assert_refused(outcome, "13", "n-gram")


def test_the_quick_count_for_long_utterances_finds_as_few_errors(monkeypatch):
    rng = np.random.default_rng(0)
    pairs = [["".join(rng.choice(list("abc "), rng.integers(1, 200))) for _ in range(2)] for _ in range(50)]
    exact = [edit_distance.edit_counts(*pair) for pair in pairs]
    monkeypatch.setattr(edit_distance, "_LARGEST_WEIGHTED", 0)
    for pair, counts in zip(pairs, exact, strict=True):
        quick = edit_distance.edit_counts(*pair)
        assert (sum(quick), quick[0] - quick[1]) == (sum(counts), counts[0] - counts[1])


def test_decode_with_every_part_given_needs_no_system_directory(run_tool, tiny_corpus, tiny_mono, tmp_path):
    parts = "--model", tiny_mono / "model.npz", "--graph", tiny_mono / "graph.npz"
    for inputs in ([tiny_corpus.feats("dev")], [tiny_corpus.audio("eve-00"), tiny_corpus.audio("eve-01")]):
        assert run_ok("decode", *parts, *inputs).stdout == run_ok("decode", *parts, tmp_path / "dummy", *inputs).stdout
    assert_refused(run_tool("decode", *parts[:2], tiny_corpus.feats("dev")), "--lexicon")

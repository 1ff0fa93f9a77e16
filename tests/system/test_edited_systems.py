"""An edit to a system's lexicon, language model or grammar takes effect, and without one its stored graph is used."""

import os
import shutil

import pytest
from helpers import assert_refused, run_ok

from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.io.ownership import claim
from hmmtk.io.records import load_record, save_record
from hmmtk.system import directory
from hmmtk.system.directory import SystemFiles


@pytest.fixture(params=["today's", "released"])
def system(request, tiny_corpus, tiny_mono, tmp_path):
    folder = tmp_path / "system"
    folder.mkdir()
    for file in (tiny_mono / "model.npz", tiny_mono / "decode.yaml", tiny_corpus.lexicon, tiny_corpus.lm):
        shutil.copy(file, folder)
    claim(folder)
    run_ok("make-graph", "--lm", folder / "lm.arpa", folder / "model.npz", folder / "lexicon.txt", folder / "graph.npz")
    if request.param == "released":
        save_record(folder / "graph.npz", load_record(folder / "graph.npz", DecodingGraph))
    return folder


def heard(run_tool, system, corpus):
    outcome = run_tool("decode", system, corpus.feats("test"))
    assert outcome.code == 0, outcome.stderr
    return {word for line in outcome.stdout.splitlines() for word in line.split()[1:]}


def edit(path, old, new):
    """The file keeps its date, so only its content can tell."""
    before = path.stat()
    path.write_text("".join(line.replace(old, new) for line in path.read_text().splitlines(True)))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_an_untouched_system_uses_its_graph_whatever_the_dates(system, monkeypatch):
    monkeypatch.delattr(directory, "build_decoding_graph")
    os.utime(system / "lexicon.txt", (2**32, 2**32))
    assert "kima" in SystemFiles(system).graph.words


@pytest.mark.parametrize("name", ["lexicon.txt", "lm.arpa"])
def test_a_word_that_is_edited_out_is_no_longer_heard(run_tool, system, tiny_corpus, tmp_path, name):
    assert "kima" in heard(run_tool, system, tiny_corpus)
    run_ok("combine-systems", system, shutil.copytree(system, tmp_path / "other"), tmp_path / "vote")
    for folder in (system, tmp_path / "vote"):
        edit(folder / name, "kima", "kimo")
        assert "kima" not in heard(run_tool, folder, tiny_corpus)
    run_ok("combine-systems", "--tuned", system, tmp_path / "copy")
    assert "kima" not in heard(run_tool, tmp_path / "copy", tiny_corpus)


def test_a_grammar_in_the_system_is_obeyed_and_so_is_an_edit_to_it(run_tool, system, tiny_corpus):
    (system / "grammar.jsgf").write_text("#JSGF V1.0;\ngrammar g;\npublic <s> = (ma | si | ku | sum | kima)+;\n")
    assert "ask" not in heard(run_tool, system, tiny_corpus)
    parts = (system / name for name in ("grammar.jsgf", "model.npz", "lexicon.txt", "graph.npz"))
    run_ok("make-graph", "--grammar", *parts)
    edit(system / "grammar.jsgf", "kima", "kima | ask")
    assert "ask" in heard(run_tool, system, tiny_corpus)


def test_a_graph_made_for_the_system_from_another_file_is_used(system, tmp_path):
    (tmp_path / "commands").write_text("ma si\n")
    parts = (system / name for name in ("model.npz", "lexicon.txt", "graph.npz"))
    run_ok("make-graph", "--grammar", tmp_path / "commands", *parts)
    assert SystemFiles(system).graph.language is None


def test_an_edit_is_refused_where_the_graph_cannot_be_made_again(run_tool, system, tiny_corpus):
    (system / "lm.arpa").unlink()
    assert "kima" in heard(run_tool, system, tiny_corpus)
    edit(system / "lexicon.txt", "kima", "kimo")
    assert_refused(run_tool("decode", system, tiny_corpus.feats("test")), "lexicon.txt", "make-graph")

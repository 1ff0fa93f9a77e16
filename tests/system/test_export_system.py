"""A system that is handed on works as the original did, and says nothing of where it was trained."""

import shutil

import pytest
from helpers import assert_refused, run_ok


@pytest.fixture
def trained(tiny_sat, tmp_path):
    system = shutil.copytree(tiny_sat, tmp_path / "sat")
    (system / "log").mkdir()
    (system / "log/acc.log").write_text(f"acc-stats {system}/model.npz\n")
    (system / "lm.arpa").write_text(f"Made from {tmp_path}/text\n\n" + (system / "lm.arpa").read_text())
    return system


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_copy_has_only_what_is_needed_and_gives_the_same_results(trained, tiny_corpus, tiny_tri, tmp_path):
    run_ok("combine-systems", trained, tiny_tri, tmp_path / "vote")
    for system, folders in {trained: [""], tmp_path / "vote": ["", "partners/tri/"]}.items():
        run_ok("export-system", system, tmp_path / "out")
        names = "model.npz", "lexicon.txt", "lm.arpa", "graph.npz", "decode.yaml", ".hmmtk-written"
        assert files(tmp_path / "out").keys() == {folder + name for folder in folders for name in names}
        assert not any(bytes(tmp_path.parent) in content for content in files(tmp_path / "out").values())
        own, copy = (run_ok("decode", each, tiny_corpus.data("test")) for each in (system, tmp_path / "out"))
        assert copy.stdout == own.stdout and "compiled" not in copy.stderr


def test_a_grammar_goes_with_it_in_place_of_the_language_model(trained, tiny_corpus, tmp_path):
    (tmp_path / "g.jsgf").write_text("#JSGF V1.0;\ngrammar g;\npublic <s> = (ma | si | ku | sum | kima)+;\n")
    run_ok("export-system", trained, tmp_path / "out")
    run_ok("export-system", "--grammar", tmp_path / "g.jsgf", trained, tmp_path / "out")
    assert "lm.arpa" not in files(tmp_path / "out")
    heard = run_ok("decode", tmp_path / "out", tiny_corpus.data("test"))
    assert heard.stdout == run_ok("decode", "--grammar", tmp_path / "g.jsgf", trained, tiny_corpus.data("test")).stdout
    assert "ask" not in heard.stdout and "compiled" not in heard.stderr


def test_a_trained_directory_is_not_taken_for_the_output(run_tool, trained, tiny_tri):
    before = files(trained)
    assert_refused(run_tool("export-system", tiny_tri, trained), "other files")
    assert files(trained) == before

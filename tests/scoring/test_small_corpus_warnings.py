"""What the results say when the trouble is too little speech or too few words."""

import shutil

from helpers import accumulate, run_ok


def work_with(system, name, corpus, work):
    """A work directory in which this system recognised every word of the transcripts that its lexicon has."""
    shutil.copytree(corpus.root / "data", work / "data")
    shutil.copytree(system, work / "exp" / name)
    for part in ("dev", "test"):
        (work / "exp" / name / f"decode_{part}").mkdir()
        shutil.copy(corpus.data(part) / "text", work / "exp" / name / f"decode_{part}/hyp.txt")
    return work


def warnings_of(work):
    return [line.partition("warning: ")[2] for line in run_ok("collect-results", work).stderr.splitlines()[:-1]]


def test_words_outside_the_lexicon_come_first_and_the_transcripts_are_not_blamed(tiny_corpus, tiny_tri, tmp_path):
    work = work_with(tiny_tri, "tri", tiny_corpus, tmp_path)
    assert warnings_of(work) == []
    text = work / "data/test/text"
    text.write_text(text.read_text().replace("kima", "kimono").replace("sum", "summit"))
    said = [word for words in tiny_corpus.transcripts["test"].values() for word in words]
    share = 100 * sum(word in ("kima", "sum") for word in said) / len(said)
    (warning,) = warnings_of(work)
    assert warning.startswith(f"{share:.0f}% of the words of test are not in the lexicon, and training had 1.")
    assert "--lexicon" in warning and "transcripts" not in warning
    run_ok("make-report", work)
    assert warning[:40] in (work / "report.html").read_text()


def test_trees_that_ask_nothing_are_named(tiny_corpus, tiny_mono, tmp_path):
    work = work_with(tiny_mono, "tri", tiny_corpus, tmp_path)
    assert warnings_of(work) == []
    model = work / "exp/tri/model.npz"
    statistics = accumulate(tiny_corpus, model.parent, "--viterbi", "--also", "contexts:left=1,right=1")
    assert "no triphones" in run_ok("build-tree", model, statistics, model).stderr
    (warning,) = warnings_of(work)
    assert warning.startswith("tri has no triphones") and "minutes" in warning

from helpers import assert_refused, run_ok

from hmmtk.io.ctm import Interval
from hmmtk.io.textgrid import write_textgrid


def grid(path, **tiers):
    write_textgrid(path, 9, {name: [Interval(*entry) for entry in entries] for name, entries in tiers.items()})


def test_figures_of_a_worked_example(tmp_path):
    grid(tmp_path / "marked/a.TextGrid", words=[(1, 2, "One"), (2, 3, "two"), (3, 4, "three")])
    grid(tmp_path / "marked/lost.TextGrid", words=[(1, 2, "four")])
    grid(tmp_path / "out/ann-a.TextGrid", words=[(0.99, 2.015, "one"), (2.015, 3.04, "too"), (3.04, 4.1, "three")])
    outcome = run_ok("score-alignments", "--worst", 1, tmp_path / "marked", tmp_path / "out")
    figures, _, _, worst = (" ".join(line.split()) for line in outcome.stdout.splitlines())
    assert figures == "words mean 41.2 median 27.5 bias 27.5 within10 25.0 within20 50.0 within50 75.0 found 50.0"
    assert worst.endswith("three 3.000 +40 +100") and "lost.TextGrid" in outcome.stderr


def test_files_of_one_name_go_by_their_folders_and_tiers_by_speaker(tmp_path):
    for shift, speaker in enumerate(("ann", "bob")):
        grid(tmp_path / f"marked/{speaker}/a.TextGrid", **{"x - ORT": [(1 + shift, 4, "a")]})
        tiers = {"words": [(0, 9, "a")], "x - words": [(1 + shift, 4, "a")]}
        grid(tmp_path / f"out/all/{speaker}/a.TextGrid", **tiers)
    outcome = run_ok("score-alignments", "--tier", "ORT=words", tmp_path / "marked", tmp_path / "out")
    assert "mean 0.0" in outcome.stdout and "found 100.0" in outcome.stdout


def test_nothing_to_compare_is_refused(run_tool, tmp_path):
    grid(tmp_path / "marked/a.TextGrid", ORT=[(1, 2, "a")])
    grid(tmp_path / "out/b.TextGrid", words=[(1, 2, "a")])
    assert_refused(run_tool("score-alignments", tmp_path / "marked", tmp_path / "out"), "a.TextGrid")
    assert_refused(run_tool("score-alignments", tmp_path / "marked/a.TextGrid", tmp_path / "out/b.TextGrid"), "--tier")
    assert_refused(run_tool("score-alignments", tmp_path / "absent", tmp_path / "out"), "absent")


def test_words_are_paired_without_their_punctuation_and_phones_with_it(tmp_path):
    grid(tmp_path / "marked/a.TextGrid", words=[(1, 2, "don't"), (2, 3, "go")], phones=[(1, 2, "o:"), (2, 3, "@")])
    grid(tmp_path / "out/a.TextGrid", words=[(1, 2, "“Don’t"), (2, 3, "go!”")], phones=[(1, 2, "o"), (2, 3, "@")])
    words, phones = run_ok("score-alignments", tmp_path / "marked", tmp_path / "out").stdout.splitlines()
    assert words.endswith("found 100.0") and phones.endswith("found 50.0")

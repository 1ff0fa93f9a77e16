"""`make figures` leaves the docs true to one commit, whatever fails or is missing."""

import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import write_wav

from benchmarks import alignment_tasks, check_recipes, figures, tasks
from benchmarks.suite import sections, tables
from benchmarks.suite.measure import Failed
from hmmtk.io.transcripts.praat import read_textgrid

PAGE = """<!-- figures: run -->
old
<!-- end -->
Prose.
<!-- figures: errors breton tri sat -->
| tri | 99.99 |
<!-- end -->
<!-- figures: errors synthetic-digits -->
| discrete | 99.99 |
<!-- end -->
"""


def test_only_the_benchmarks_page_names_a_commit(root):
    named = {}
    for page in [*tables.pages(root), *root.glob("*.md")]:
        if hashes := re.findall(
            r"\b(?:(?=\w*\d)(?=\w*[a-f])|(?<=commit )|(?<=commit `))[0-9a-f]{7,40}\b", page.read_text("utf-8")
        ):
            named[str(page.relative_to(root))] = len(hashes)
    assert named in ({}, {"docs/benchmarks.md": 1})


def test_every_table_is_on_a_page_and_can_be_drawn_before_anything_is_measured(root, tmp_path):
    text = "".join(page.read_text("utf-8") for page in tables.pages(root))
    blocks = [block[2].split() for block in tables.BLOCK.finditer(text)]
    assert len(blocks) == text.count("<!-- figures") and {name for name, *_ in blocks} == {*tables.TABLES, "run"}
    recorded = sections.Bench(tmp_path, tmp_path).figures()
    for name, *arguments in filter(lambda block: block != ["run"], blocks):
        assert tables.MISSING in tables.laid_out(tables.TABLES[name](recorded, *arguments), True).lower()


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A repository with one page and one file of code, and a function that runs the command in it."""
    for folder in "repo/hmmtk", "tasks/breton":
        (tmp_path / folder).mkdir(parents=True)
    repo = tmp_path / "repo"
    (repo / "README.md").write_text(PAGE)
    (repo / "hmmtk/code.py").write_text("one")
    check_recipes.write_figures(repo / "recorded.tsv", {})
    for command in "init", "add .", "-c user.name=a -c user.email=a@example.com -c commit.gpgsign=false commit -m a":
        subprocess.run(["git", *command.split()], cwd=repo, check=True, capture_output=True)
    monkeypatch.setattr(figures, "ROOT", repo)
    monkeypatch.setattr(figures, "run", lambda *_: None)
    monkeypatch.setattr(figures.signal, "signal", lambda *_: None)
    monkeypatch.setattr(check_recipes, "RECORDED", repo / "recorded.tsv")

    def make_figures(chosen, *options):
        monkeypatch.setattr(figures, "SECTIONS", chosen)
        monkeypatch.setattr(sys, "argv", ["figures", *options, str(tmp_path / "tasks"), str(tmp_path / "work")])
        figures.main()

    return repo, make_figures


def one_error_in_four(bench, task):
    for path, last in {"data/{}/text": "d", "exp/tri/decode_{}/hyp.txt": "x"}.items():
        for part in "dev", "test":
            sections.write_text(bench.work / task / path.format(part), f"u a b c {last}\n")
    return {task: sections.scores(bench.work / task)}


def broken(bench, task):
    raise Failed("it broke")


def test_a_failure_stops_no_other_section_and_leaves_no_old_figure(checkout):
    repo, make_figures = checkout
    with pytest.raises(SystemExit, match="not finished: synthetic;"):
        make_figures({"synthetic": broken, "arctic": sections.template, "breton": one_error_in_four})
    page = (repo / "README.md").read_text("utf-8")
    assert f"`{figures.git('rev-parse', '--short', 'HEAD')}`" in page and "Prose." in page
    assert re.search(r"\| tri \| 25.00 \| 25.00 \| .* \| 1 of 4 \| [\d.]+† \|", page)
    assert "| sat |  | not measured |" in page and "Not measured." in page and "99.99" not in page
    assert check_recipes.read_figures(repo / "recorded.tsv") == {("breton", "tri"): 25}
    make_figures({"breton": broken})  # It is finished, so it does not run again.
    assert (repo / "README.md").read_text("utf-8") == page


def test_other_code_is_refused_before_and_after_it_is_committed(checkout):
    repo, make_figures = checkout
    make_figures({"breton": one_error_in_four})
    (repo / "hmmtk/code.py").write_text("two")
    with pytest.raises(SystemExit, match=r"hmmtk/code\.py is not as it is in HEAD"):
        make_figures({"breton": broken})
    figures.git("-c", "user.name=a", "-c", "user.email=a@example.com", "-c", "commit.gpgsign=false", "commit", "-amb")
    with pytest.raises(SystemExit, match="name a new folder"):
        make_figures({"breton": broken})


def test_a_run_under_nohup_still_ignores_a_hangup(checkout, monkeypatch):
    handled = []
    monkeypatch.setattr(signal, "getsignal", {signal.SIGHUP: signal.SIG_IGN}.get)
    monkeypatch.setattr(signal, "signal", lambda number, _: handled.append(number))
    checkout[1]({"breton": one_error_in_four})
    assert handled == [signal.SIGINT, signal.SIGTERM]


def test_a_section_is_stopped_when_the_time_is_up(checkout):
    _, make_figures = checkout
    with pytest.raises(SystemExit, match="not finished: breton, breton-best;"):
        make_figures({"breton": lambda *_: time.sleep(600), "breton-best": broken}, "--minutes=0.01")


@pytest.mark.parametrize(
    ("waiting", "running", "chosen"),
    [
        (["a-best", "b"], ["a"], "b"),
        (["c"], ["a", "b"], None),
        (["b-speed", "c"], ["a"], None),
        (["b-speed", "c"], [], "b-speed"),
        (["c"], ["b-speed"], None),
    ],
)
def test_two_sections_run_at_a_time_unless_one_is_timed_or_they_share_a_task(waiting, running, chosen):
    assert figures.next_section(waiting, running) == chosen


def test_a_measured_figure_of_kaldi_replaces_the_recorded_one(tmp_path):
    bench = sections.Bench(tmp_path, tmp_path)
    sections.write_text(bench.finished("mboshi-speed"), json.dumps({"mboshi-kaldi": {"tri": {"test": 50}}}))
    rows = tables.errors(bench.figures(), "mboshi", "tri", "sat")
    assert rows[1][-1] == "50.00" and rows[2][-1].endswith("†")


def test_the_tasks_words_keep_only_their_inner_apostrophes():
    assert tasks.plain_words("'Deoc’h, 12 Pêr-Mari… ''tis'") == ("deoc'h", "pêr", "mari", "tis")


def test_timits_closures_and_shared_sounds_become_plain_boundaries(tmp_path):
    sample, task = tmp_path / "corpora/timit", tmp_path / "task"
    audio = write_wav(sample / "dr2-ann/s1.wav", np.random.default_rng(0).normal(0, 0.1, 11200))
    phones = enumerate(["h#", "ix", "tcl", "ch", "q", "ax", "kcl"])
    audio.with_suffix(".phn").write_text("".join(f"{1600 * at} {1600 * at + 1600} {it}\n" for at, it in phones))
    audio.with_suffix(".wrd").write_text("1600 6400 each\n3200 11200 chuck\n")
    (sample / "timitdic.txt").write_text("; A remark.\neach~adj  /iy1 ch/\neach~adv  /ix ch/\nunused  /ax/\n")
    alignment_tasks.timit(lambda source: tmp_path, task)
    tiers = read_textgrid(task / "marked/test/ann_s1.TextGrid").tiers
    assert [[(it.label, it.start, it.end) for it in tier.intervals] for tier in tiers] == [
        [("each", 0.1, 0.3), ("chuck", 0.3, 0.7)],
        [("ih", 0.1, 0.2), ("ch", 0.2, 0.4), ("ah", 0.5, 0.6), ("k", 0.6, 0.7)],
    ]
    assert (task / "corpus/ann/ann_s1.txt").read_text() == "each chuck\n"
    assert "each iy ch" in " ".join((task / "lexicon.txt").read_text().split())

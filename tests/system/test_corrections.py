"""Boundaries that a person moves and words that they mend stay, and the rest is placed around them."""

import random
import re
import shutil

import numpy as np
import pytest
from helpers import LEXICON, RATE, run_ok, speak, write_wav
from praatio import textgrid

from hmmtk.data.annotations import read_annotation
from hmmtk.io.ctm import Interval, read_ctm
from hmmtk.io.textgrid import write_textgrid

SAID = "kima si sum ku ask ma"
TURNS = {"Ana": "kima si sum", "Bo": "ku ask ma"}


def tiers_of(path):
    return {tier.name: tier.intervals for tier in read_annotation(path).tiers}


def labels(intervals):
    return " ".join(it.label for it in intervals)


def edit(path, tier, change, digits=None):
    """Another program opens the file and saves it. change: alters a list of [start, end, label]."""
    grid = textgrid.openTextgrid(str(path), False)
    entries = [list(entry) for entry in grid.getTier(tier).entries]
    change(entries)
    grid.replaceTier(tier, grid.getTier(tier).new(entries=entries))
    grid.save(str(path), "long_textgrid", True)
    if digits:
        path.write_text(re.sub(r"\d+\.\d+", lambda time: f"{float(time[0]):.{digits}f}", path.read_text()))


def move(at, time):
    """Moves the start of an interval, and the end of one that it touches."""

    def change(entries):
        if entries[at - 1][1] > min(time, entries[at][0] - 1e-6):
            entries[at - 1][1] = time
        entries[at][0] = time

    return change


def relabel(at, label):
    return lambda entries: entries[at].__setitem__(2, label)


def assert_phones_fill_words(tiers, prefix=""):
    for word in tiers[f"{prefix}words"]:
        own = [it for it in tiers[f"{prefix}phones"] if word.start <= it.start < word.end]
        assert (labels(own), own[0].start, own[-1].end) == (LEXICON[word.label], word.start, word.end)


@pytest.fixture
def align(tiny_tri, tmp_path, monkeypatch):
    """Aligns talk.wav, and gives the tiers."""
    monkeypatch.chdir(tmp_path)
    clips = [speak(words.split(), np.random.default_rng(3))[0] for words in TURNS.values()]
    write_wav(tmp_path / "talk.wav", np.concatenate(clips))
    (tmp_path / "talk.txt").write_text(SAID)
    edges = np.cumsum([0, *map(len, clips)]) / RATE
    turns = {name: [Interval(*edges[at : at + 2], words)] for at, (name, words) in enumerate(TURNS.items())}
    write_textgrid(tmp_path / "turns.TextGrid", edges[-1], turns)

    def align(*options, transcript="talk.txt", out="out", system=tiny_tri):
        run_ok("align", "--check", 0, *options, system, "talk.wav", transcript, out)
        return tiers_of(tmp_path / out / "talk.TextGrid")

    return align


@pytest.fixture
def grid(tmp_path):
    return tmp_path / "out/talk.TextGrid"


@pytest.mark.parametrize("digits", [None, 3])
@pytest.mark.parametrize("as_transcript", [False, True])
def test_a_moved_boundary_and_a_mended_word_stay_in_every_later_run(align, grid, tmp_path, as_transcript, digits):
    (tmp_path / "talk.txt").write_text(SAID.replace("ask", "sum"))
    time = round(align()["words"][1].start + 0.05, 3)
    edit(grid, "words", move(1, time))
    edit(grid, "words", relabel(4, "ask"), digits)
    given = {"transcript": shutil.copy(grid, tmp_path / "mine.TextGrid"), "out": "again"} if as_transcript else {}
    for _ in range(2):
        tiers = align(**given)
        assert list(tiers) == ["words", "phones", "utterances"]
        assert labels(tiers["words"]) == labels(tiers["utterances"]) == SAID and tiers["words"][1].start == time
        assert_phones_fill_words(tiers)
    assert read_ctm(tmp_path / given.get("out", "out") / "words.ctm")["talk"][1].start == time
    assert align("--no-corrections", **given)["words"][1].start == pytest.approx(time - 0.05, abs=0.015)


def test_what_nobody_changed_is_aligned_afresh(align, grid, tiny_mono, tmp_path):
    fresh = align(out="fresh")["words"]
    assert align(system=tiny_mono)["words"] != fresh
    shutil.copytree(grid.parent, tmp_path / "old")
    assert align()["words"] == fresh and not list(tmp_path.glob("out/*.backup"))
    assert align(transcript="old/talk.TextGrid")["words"][2:4] != tiers_of(tmp_path / "old/talk.TextGrid")["words"][2:4]


def test_times_are_plain_and_rounding_them_corrects_nothing(align, grid, tiny_mono):
    fresh = align(out="fresh")["words"]
    assert all(it.start == round(it.start, 4) for it in align(system=tiny_mono)["phones"])
    edit(grid, "words", lambda entries: None, digits=3)
    assert align()["words"] == fresh


@pytest.mark.parametrize(("copy", "out"), [("out/mine.TextGrid", "again"), ("mine.TextGrid", "out")])
def test_a_copy_keeps_only_what_was_changed(align, grid, tiny_mono, tmp_path, copy, out):
    fresh, old = align(out="fresh")["phones"], align(system=tiny_mono)
    time = old["words"][1].start + 0.03
    edit(shutil.copy(grid, tmp_path / copy), "words", move(1, time))
    tiers = align(transcript=copy, out=out)
    assert tiers["words"][1].start == time and tiers["phones"][9:] != old["phones"][9:]
    assert [it.start for it in tiers["phones"][9:]] == pytest.approx([it.start for it in fresh[9:]], abs=0.005)


def test_a_file_that_is_kept_whole_stays_so(align, grid, tiny_mono, tmp_path):
    align(system=tiny_mono)
    (tmp_path / "out/.talk.placed").unlink()
    edit(grid, "words", lambda entries: None, digits=3)
    assert tiers_of(grid)["words"] == align()["words"] == align()["words"]


def test_the_other_words_are_placed_around_a_boundary_that_is_moved_far(align, grid, tmp_path):
    """Only the user knows which of two equal sentences the transcript is of."""
    clip = speak(["kima", "si", "sum"], np.random.default_rng(1))[0]
    write_wav(tmp_path / "talk.wav", np.concatenate([clip, clip]))
    (tmp_path / "talk.txt").write_text("kima si sum")
    half, words = len(clip) / RATE, align()["words"]
    expected = [it.start % half + half for it in words]

    def put_late(entries):
        entries[:] = [[expected[0], expected[0] + 0.1, "kima si sum"]]
        entries[0][1] = words[-1].end % half + half

    edit(grid, "words", put_late)
    assert [it.start for it in align()["words"]] == pytest.approx(expected, abs=0.03)


def test_corrected_phones_stay_and_their_word_follows_them(align, grid):
    phones = align()["phones"]
    inner, outer = phones[1].start + 0.012, phones[6].start + 0.015
    edit(grid, "phones", move(1, inner))
    edit(grid, "phones", move(6, outer))
    edit(grid, "phones", relabel(-2, "ɱ"))
    for _ in range(2):
        tiers = align()
        assert (tiers["phones"][1].start, tiers["phones"][6].start, tiers["words"][2].start) == (inner, outer, outer)
        assert tiers["phones"][-2].label == "ɱ" and len(tiers["phones"]) == len(phones)


@pytest.mark.parametrize(
    ("written", "tier", "change"),
    [
        ("kima si si sum ku ask ma", "words", lambda entries: entries.pop(1)),
        ("kima si sum ku ask ma ku", "words", lambda entries: entries.pop()),
        ("kima sum ku ask ma", "words", relabel(1, "si sum")),
        ("kima ma sum ku ku ask", "utterances", relabel(0, SAID)),
    ],
)
def test_words_that_are_added_or_removed_stay_so(align, grid, tmp_path, written, tier, change):
    (tmp_path / "talk.txt").write_text(written)
    align()
    edit(grid, tier, change)
    assert [labels(align()["words"]) for _ in range(2)] == [SAID, SAID]


def test_a_change_to_the_transcript_still_counts_and_a_tier_of_notes_stays(align, grid, tmp_path):
    (tmp_path / "talk.txt").write_text(SAID.replace("ask", "sum"))
    time = align()["words"][1].start + 0.03
    edit(grid, "words", move(1, time))
    opened = textgrid.openTextgrid(str(grid), False)
    opened.addTier(textgrid.IntervalTier("notes", [(0.5, 0.6, "a click")], 0, opened.maxTimestamp))
    opened.save(str(grid), "short_textgrid", True)
    (tmp_path / "talk.txt").write_text(SAID)
    for _ in range(2):
        tiers = align()
        assert (labels(tiers["words"]), tiers["words"][1].start, labels(tiers["notes"])) == (SAID, time, "a click")


@pytest.mark.parametrize("tier", ["words", "Bo - words"])
def test_two_speakers_own_file_is_aligned_again_with_the_same_tiers(align, grid, tier):
    first = align(transcript="turns.TextGrid")
    names = ["Ana", "Bo", "words", "phones", "Ana - words", "Ana - phones", "Bo - words", "Bo - phones"]
    assert list(first) == names == list(align("--tier", "Ana", "--tier", "Bo", transcript=grid, out="again"))
    time = first["words"][-1].start + 0.03
    edit(grid, tier, move(-1, time))
    for _ in range(2):
        tiers = align(transcript=grid)
        assert list(tiers) == names and tiers["words"][-1].start == tiers["Bo - words"][-1].start == time
        assert_phones_fill_words(tiers, "Bo - ")


def test_two_speakers_file_of_the_first_release_is_aligned_again(align, tmp_path):
    tiers = align(transcript="turns.TextGrid")
    sentences = {f"{name} - utterances": tiers[name] for name in TURNS} | {"utterances": tiers["Ana"] + tiers["Bo"]}
    write_textgrid(tmp_path / "old.TextGrid", tiers["Bo"][0].end, tiers | sentences)
    assert list(align(transcript="old.TextGrid", out="again")) == list(tiers)
    ours = {name: tier for name, tier in tiers.items() if name not in TURNS}
    write_textgrid(tmp_path / "old.TextGrid", tiers["Bo"][0].end, ours | sentences)
    assert labels(align(transcript="old.TextGrid", out="third")["Bo - utterances"]) == TURNS["Bo"]


def test_overlapping_speakers_share_one_tier_of_words(align, tmp_path):
    turns = tiers_of(tmp_path / "turns.TextGrid")
    write_textgrid(tmp_path / "both.TextGrid", turns["Bo"][0].end, turns | {"Cy": turns["Bo"]})
    tiers = align("--tier", "*", transcript="both.TextGrid")
    assert labels(tiers["words"]) == SAID and labels(tiers["Cy - words"]) == TURNS["Bo"] and len(tiers) == 11
    assert align("--tier", "*", transcript="both.TextGrid") == tiers


@pytest.mark.parametrize("as_transcript", [False, True])
def test_corrections_in_elan_stay(align, tmp_path, as_transcript):
    import pympi

    (tmp_path / "talk.txt").write_text(SAID.replace("ask", "sum"))
    before = align("--elan")["words"]
    path, document = tmp_path / "out/talk.eaf", pympi.Eaf(str(tmp_path / "out/talk.eaf"))
    words = sorted(document.tiers["words"][0].items(), key=lambda item: document.timeslots[item[1][0]])
    document.timeslots[words[1][1][0]] += 40
    document.tiers["words"][0][words[4][0]] = (*words[4][1][:2], "ask", None)
    document.to_file(str(tmp_path / "mine.eaf"))
    given = {"transcript": "mine.eaf", "out": "again"} if as_transcript else {}
    path = tmp_path / "again/talk.eaf" if as_transcript else shutil.copy(tmp_path / "mine.eaf", path)
    for _ in range(2):
        align("--elan", **given)
        tiers = tiers_of(path)
        assert list(tiers) == ["words", "phones", "utterances"] and labels(tiers["words"]) == SAID
        assert tiers["words"][1].start == pytest.approx(before[1].start + 0.04, abs=0.0006)
        assert_phones_fill_words(tiers)


def test_what_nobody_changed_in_elan_is_aligned_afresh(align, tiny_mono, tmp_path):
    fresh, path = align(out="fresh")["phones"], tmp_path / "out/talk.eaf"
    assert align("--elan", system=tiny_mono)["phones"] != fresh
    path.write_text(path.read_text().replace('AUTHOR=""', 'AUTHOR="me"'))
    assert align("--elan")["phones"] == fresh


def test_exported_durations_are_the_corrected_ones(align, grid, tmp_path):
    time = round(align()["words"][1].start + 0.05, 2)
    edit(grid, "words", move(1, time))
    align("--export", "durations", "--frame-rate", 100)
    assert round(100 * time) in np.load(tmp_path / "out/frames/durations.npz")["talk"].cumsum()


@pytest.mark.parametrize("seed", range(2))
def test_any_edits_to_any_transcripts_alignment_stay(align, grid, tmp_path, seed):
    rng, tokens = random.Random(seed), SAID.split()
    for _ in range(3):
        tokens.insert(rng.randrange(7), rng.choice(["—", "[big laugh]", "1984", '"Ma,', "kimasi", "si si ku ask " * 9]))
    (tmp_path / "talk.txt").write_text(" ".join(tokens), "utf-8")
    assert align() == align()
    for _ in range(3):
        words = tiers_of(grid)["words"]
        at = rng.randrange(1, len(words))
        time, label = rng.uniform(words[at - 1].start + 0.002, words[at].end - 0.002), rng.choice(list(LEXICON))
        edit(grid, "words", move(at, time))
        edit(grid, "words", relabel(at, label))
        text, tiers = labels(tiers_of(grid)["words"]), align()
        assert list(tiers) == ["words", "phones", "utterances"] and labels(tiers["words"]) == text
        assert (time, label) in [(it.start, it.label) for it in tiers["words"]]

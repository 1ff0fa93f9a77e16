"""What align reads and writes: folders, pairs, tiers, ELAN, tables and the page for checking."""

import csv
import json
import shutil

import numpy as np
import pytest
from helpers import LEXICON, RATE, run_ok, speak, write_wav
from pages import Page, open_in_browser

from hmmtk.data.annotations import read_annotation
from hmmtk.io.ctm import Interval, read_ctm
from hmmtk.io.datadir import Utterance, data_from_utterances
from hmmtk.io.eaf import write_elan
from hmmtk.io.textgrid import write_textgrid
from hmmtk.io.transcripts.tiers import make_tier
from hmmtk.system.align.output import mirrored_names

TURNS = {"Ana B.": "kima si sum", "=<Bo>": "ku ask ma"}
NOTES = make_tier("notes", [Interval(0.25, 0.25, 'a "click"')], points=True)


def tiers_of(path):
    return {tier.name: tier for tier in read_annotation(path).tiers}


def text(tier):
    return " ".join(interval.label for interval in tier.intervals)


@pytest.fixture(scope="module")
def aligned(tiny_tri, tmp_path_factory):
    """The output for a folder with a dialogue in a TextGrid, the same in ELAN, and a plain text with a wrong word."""
    corpus, rng = tmp_path_factory.mktemp("files") / "corpus", np.random.default_rng(3)
    clips = [speak(words.split(), rng)[0] for words in TURNS.values()]
    edges = np.cumsum([0, *map(len, clips)]) / RATE
    turns = {name: [Interval(*edges[at : at + 2], words)] for at, (name, words) in enumerate(TURNS.items())}
    write_wav(corpus / "día 1/a talk.wav", np.concatenate(clips))
    write_textgrid(corpus / "día 1/a talk.TextGrid", edges[-1], turns, [NOTES])
    write_elan(corpus / "día 2/a talk.eaf", turns, write_wav(corpus / "día 2/a talk.wav", np.concatenate(clips)))
    write_wav(corpus / "story.wav", clips[0])
    (corpus / "story.txt").write_text("Kima, ku sum.")
    run_ok("align", "--elan", tiny_tri, corpus, corpus.with_name("out"))
    return corpus.with_name("out")


def test_names_mirror_the_folder_and_each_speaker_has_tiers_beside_the_users_own(aligned):
    names = {str(path.relative_to(aligned)) for path in aligned.rglob("*.TextGrid")}
    assert names == {"día 1/a talk.TextGrid", "día 2/a talk.TextGrid", "story.TextGrid"}
    tiers, own = tiers_of(aligned / "día 1/a talk.TextGrid"), tiers_of(aligned / "../corpus/día 1/a talk.TextGrid")
    assert list(tiers)[:5] == [*own, "words", "phones"] and text(tiers["words"]) == " ".join(TURNS.values())
    for name, words in TURNS.items():
        assert text(tiers[f"{name} - words"]) == words
        assert text(tiers[f"{name} - phones"]) == " ".join(LEXICON[word] for word in words.split())
    assert {name: tiers[name].intervals for name in own} == {name: tier.intervals for name, tier in own.items()}
    assert list(tiers_of(aligned / "story.TextGrid")) == ["words", "phones", "utterances"]


def test_elan_file_keeps_its_tiers_and_finds_its_audio(aligned):
    import pympi

    grid, copy = tiers_of(aligned / "día 2/a talk.TextGrid"), pympi.Eaf(str(aligned / "día 2/a talk.eaf"))
    assert set(TURNS) < set(copy.get_tier_names())
    phones = sorted(copy.get_annotation_data_for_tier("Ana B. - phones"))
    assert [(start / 1000, label) for start, _, label in phones] == [
        (pytest.approx(it.start, abs=0.001), it.label) for it in grid["Ana B. - phones"].intervals
    ]
    assert copy.get_parameters_for_tier("Ana B. - phones")["PARTICIPANT"] == "Ana B."
    assert (aligned / "día 2" / copy.media_descriptors[0]["RELATIVE_MEDIA_URL"]).is_file()


def test_elan_times_are_on_the_clock_of_the_users_file(tmp_path):
    write_elan(tmp_path / "a.eaf", {"words": [Interval(0, 1, "old")]}, tmp_path / "a.wav")
    (tmp_path / "b.eaf").write_text((tmp_path / "a.eaf").read_text().replace("MIME_", 'TIME_ORIGIN="2000" MIME_'))
    write_elan(tmp_path / "c.eaf", {"words": [Interval(2.5, 3, "<new>")]}, source=tmp_path / "b.eaf", offset=2.0)
    found = {name: tier.intervals for name, tier in tiers_of(tmp_path / "c.eaf").items()}
    assert found == {"words": [Interval(2, 3, "old")], "words 2": [Interval(2.5, 3, "<new>")]}


def test_tables_agree_with_each_other_and_with_the_textgrids(aligned):
    records = json.loads((aligned / "alignments.json").read_text("utf-8"))
    with open(aligned / "alignments.csv", newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["speaker"] for row in rows} >= {"Ana B.", " =<Bo>"}
    assert [[cell.strip() for cell in row.values()] for row in rows] == [
        ["" if value is None else str(value) for value in record.values()] for record in records
    ]
    phones = [
        it for it in records if (it["file"], it["speaker"], it["level"]) == ("día 1/a talk.wav", "=<Bo>", "phone")
    ]
    tier = tiers_of(aligned / "día 1/a talk.TextGrid")["=<Bo> - phones"]
    assert [(it["start"], it["end"], it["phone"]) for it in phones] == [
        (pytest.approx(it.start, abs=1e-4), pytest.approx(it.end, abs=1e-4), it.label) for it in tier.intervals
    ]
    assert all(it["phone"] in it["word"] and 0 < it["score"] <= 1 and it["end_uncertainty"] > 0 for it in phones)
    assert {len(line.split()) for line in (aligned / "words.ctm").read_text("utf-8").splitlines()} == {5}


def test_page_begins_with_the_wrong_word_and_holds_all_that_it_needs(aligned):
    page = Page((aligned / "check.html").read_text("utf-8"))
    assert page.first_text("bdi") == "ku" and "=<Bo>" in page.texts
    sources = [value for _, attributes in page.tags for key, value in attributes.items() if key in ("src", "href")]
    assert {source.partition(";")[0] for source in sources} == {"data:image/png", "data:audio/wav"}


def test_a_click_on_a_word_plays_that_word_in_a_browser(aligned, tmp_path):
    """The page is given a script that clicks, and notes what is played, under a policy that otherwise stays."""
    probe = """<script nonce="probe">
        AudioBufferSourceNode.prototype.start = function (when, from, seconds) {
          document.body.dataset.played = [seconds, this.buffer.duration];
        };
        document.querySelector('.words span[title^="ku"]').click();
        addEventListener("load", () => { document.body.dataset.length = document.querySelector("audio").duration; });
    </script>"""
    html = (aligned / "check.html").read_text("utf-8").replace("script-src", "script-src 'nonce-probe'")
    (tmp_path / "page.html").write_text(html.replace("</body>", f"{probe}</body>"), "utf-8")
    body = dict(open_in_browser(tmp_path / "page.html", tmp_path).tags)["body"]
    word = tiers_of(aligned / "story.TextGrid")["words"].intervals[1]
    expected = word.end - word.start, float(body["data-length"])
    assert tuple(map(float, body["data-played"].split(","))) == pytest.approx(expected, abs=0.005)


def test_a_recording_and_its_transcript_need_no_common_name(aligned, tiny_tri, tmp_path):
    shutil.copy(aligned / "../corpus/story.txt", tmp_path / "said.txt")
    run_ok("align", "--check", 0, tiny_tri, aligned / "../corpus/story.wav", tmp_path / "said.txt", tmp_path / "out")
    assert (tmp_path / "out/story.TextGrid").read_text() == (aligned / "story.TextGrid").read_text()
    assert list(read_ctm(tmp_path / "out/words.ctm")) == ["story"] and not (tmp_path / "out/check.html").exists()


def test_mirrored_names_stay_inside_and_apart(tmp_path):
    paths = {"a": "x/t.wav", "b": "x/T.mp3", "c": "../up.wav", "d": "/etc/d.wav", "e": "", "f": "v1.2.flac"}
    data = data_from_utterances(tmp_path, [Utterance(id, id, "", id, corpus_path=path) for id, path in paths.items()])
    stems = [name.removesuffix(".TextGrid") for name in mirrored_names(data).values()]
    assert stems == ["x/t", "x/T-2", "c", "d", "e", "v1.2"]


def test_a_word_with_a_phone_that_the_model_lacks_is_not_called_missing(aligned, tiny_tri, tmp_path):
    (tmp_path / "lexicon.txt").write_text((tiny_tri / "lexicon.txt").read_text().replace("s u m", "s ʊ m"), "utf-8")
    story = aligned / "../corpus/story.wav", aligned / "../corpus/story.txt"
    said = run_ok("align", "--lexicon", tmp_path / "lexicon.txt", tiny_tri, *story, tmp_path / "out").stderr
    assert "ʊ" in said and "the lexicon lacks" not in said

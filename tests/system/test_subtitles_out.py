"""Subtitles have the text as it was written, in cues that can be read."""

import html
import random

import pysubs2
import pytest
from helpers import run_ok

from hmmtk.io.ctm import Interval, read_ctm
from hmmtk.system.align.subtitles import as_written, cues_of, write_subtitles


def cues(text, tokens=None, pauses=None):
    """Each token takes 0.3 s. pauses: the seconds before some of them, by their places."""
    words, clock = [], 0.0
    for at, token in enumerate(tokens or text.split()):
        clock += (pauses or {}).get(at, 0)
        words.append(Interval(clock, clock := clock + 0.3, token))
    return list(cues_of(as_written(words, text)))


@pytest.mark.parametrize(
    ("text", "tokens", "pauses", "expected"),
    [
        ("Yes. Ask Mr. Li of the U.S. Navy!", None, {}, ["Yes.", "Ask Mr. Li of the U.S. Navy!"]),
        ("one two three four", None, {2: 1.5}, ["one two", "three four"]),
        ("« Vraiment ? » Oui !", None, {}, ["« Vraiment ? »", "Oui !"]),
        ("in New York [big laugh]", ["in", "New_York", "[big_laugh]"], {}, ["in New York [big laugh]"]),
        ("今天很好。我们走吧。", ["今天", "很好。", "我们", "走吧。"], {}, ["今天很好。", "我们走吧。"]),
        (
            "When the rain had stopped at last, we went down to the river to see what was left of the old bridge.",
            None,
            {},
            [
                "When the rain had stopped at last,",
                "we went down to the river to see\nwhat was left of the old bridge.",
            ],
        ),
    ],
)
def test_cues_end_at_sentences_pauses_and_commas(text, tokens, pauses, expected):
    assert [cue.label for cue in cues(text, tokens, pauses)] == expected


def test_any_text_comes_out_whole_and_within_the_limits():
    rng = random.Random(0)
    text = " ".join("x" * rng.randint(1, 12) + rng.choice(["", "", "", "", "", "", ",", " —"]) for _ in range(2000))
    found = cues(text, pauses={at: rng.random() ** 8 for at in range(3000)})
    assert " ".join(cue.label for cue in found).split() == text.split()
    for lines, cue in ((cue.label.split("\n"), cue) for cue in found):
        assert len(lines) <= 2 and max(map(len, lines)) <= 42 and cue.end - cue.start <= 7


def test_the_text_is_not_taken_for_markup(tmp_path):
    text = r"a < b & {c} --> C:\new"
    for name in ("a.srt", "a.vtt"):
        write_subtitles(tmp_path / name, [("<Bo>", Interval(1, 1.2, text)), ("", Interval(1.5, 3, "next"))])
    srt, vtt = ((tmp_path / name).read_text().split("\n") for name in ("a.srt", "a.vtt"))
    assert srt[1] == "00:00:01,000 --> 00:00:01,500" and srt[2].replace("\u2060", "") == text
    assert vtt[4].count("<") == 1 and html.unescape(vtt[4]).replace("\u2060", "") == f"<v <Bo>>{text}"


def test_align_and_decode_write_them(run_tool, tiny_corpus, tiny_tri, tmp_path):
    name, words = max(tiny_corpus.transcripts["test"].items(), key=lambda item: len(item[1]))
    audio, sentences = tiny_corpus.audio(name), [f"“{words[0].title()}!”", " ".join(words[1:]).capitalize() + "."]
    (tmp_path / "said.txt").write_text("\n".join(sentences))
    run_ok("align", tiny_tri, audio, tmp_path / "said.txt", tmp_path)
    second = read_ctm(tmp_path / "words.ctm")[name][1]
    for suffix in ("srt", "vtt"):
        found = pysubs2.load(tmp_path / f"{name}.{suffix}")
        assert [it.text for it in found] == sentences and found[1].start == round(1000 * second.start)
    heard = run_ok("decode", "--subtitles", tmp_path / "heard.vtt", tiny_tri, audio).stdout.split()[1:]
    assert [word for it in pysubs2.load(tmp_path / "heard.vtt") for word in it.plaintext.split()] == heard != []
    several = run_tool("decode", "--subtitles", tmp_path / "all.srt", tiny_tri, tiny_corpus.data("test"))
    assert several.code == 2 and "one recording" in several.stderr


def test_subtitles_that_are_the_transcript_are_left_alone(tiny_corpus, tiny_tri, tmp_path):
    name, words = next(iter(tiny_corpus.transcripts["test"].items()))
    text = f"1\n00:00:00,000 --> 00:00:09,000\n{' '.join(words)}\n"
    (tmp_path / f"{name}.srt").write_text(text)
    run_ok("align", tiny_tri, tiny_corpus.audio(name), tmp_path / f"{name}.srt", tmp_path)
    assert (tmp_path / f"{name}.srt").read_text() == text

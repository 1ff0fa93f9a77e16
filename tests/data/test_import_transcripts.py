"""Transcripts as other programs and real projects write them."""

import json

import numpy as np
import pytest
import soundfile

from hmmtk.data.annotations import read_annotation
from hmmtk.data.importing import ImportSettings, import_data, import_pair
from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.textgrid import write_textgrid

RATE = 8000
TURNS = [("Ana B", 0.5, 2.25, "good morning"), ("Ben", 3, 5, "né 42")]
UNNAMED = [("", *turn[1:]) for turn in TURNS]


def summary(data):
    rows = sorted(data.utterances.values(), key=lambda row: (row.recording, row.start, row.speaker))
    return [(row.speaker_name, row.start, row.end, row.words and " ".join(row.words)) for row in rows]


@pytest.fixture
def imported(tmp_path):
    """Imports six seconds of audio, talk.wav, with a file that has some text, or a TextGrid that has some tiers."""
    soundfile.write(tmp_path / "talk.wav", np.zeros(6 * RATE), RATE)

    def run(name, content, **settings):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        if isinstance(content, dict):
            write_textgrid(tmp_path / name, 6, {tier: [Interval(*it) for it in own] for tier, own in content.items()})
        else:
            (tmp_path / name).write_text(content, "utf-8")
        return summary(import_data(tmp_path, ImportSettings(**settings)))

    return run


def srt(first, second):
    return f"1\n00:00:00,500 --> 00:00:02,250\n{first}\n\n2\n00:00:03,000 --> 00:00:05,000\n{second}\n"


def ass(*cues):
    events = "".join(f"Dialogue: 0,0:00:{a:05.2f},0:00:{z:05.2f},Default,,0,0,0,,{text}\n" for a, z, text in cues)
    return f"[Script Info]\nScriptType: v4.00+\n\n[V4+ Styles]\n\n[Events]\n{events}"


NAMED_FILES = {
    "FAVE.txt": "AB\tAna B\t0.5\t2.25\tgood morning\nB\tBen\t3\t5\tné 42\n",
    "headed FAVE.txt": 'Code\tName\tOn\tOff\tSaid\n1\tAna B\t0,5\t2,25\tgood morning\n2\tBen\t3\t5\t"né 42"\t\n',
    "ELAN's export.txt": "Ana B\t\t00:00:00.500\t0.5\t00:00:02.250\t2.25\t00:00:01.750\t1.75\tgood morning\n"
    "Ben\t\t00:00:03.000\t3.0\t00:00:05.000\t5.0\t00:00:02.000\t2.0\tné 42\n",
    "Praat.tsv": "tmin\ttier\ttext\ttmax\n0.5\tAna B\tgood morning\t2.25\n1\tnotes\tloud\t2\n3\tBen\tné 42\t5\n",
    "sheet.csv": "Speaker Name;Start (ms);Duration (s);Text\nAna B;500;1,75;good morning\nBen;3000;2;né 42\n",
    "colons.txt": "0.5\t2.25\tAna B: good morning\n3\t5\tBen: né 42\n",
    "colons.srt": srt("Ana B: <i>good</i>\nmorning", "{\\an8}Ben: né 42"),
    "brackets.srt": srt("[Ana B]: good morning", "- [Ben]: né 42"),
    "bare brackets.srt": srt("[Ana B] good morning", "[Ben] né 42"),
    "styled.ass": ass((0.5, 2.25, "Ana B: {\\k50}good\\N{\\k90}morning"), (3, 5, "Ben: né\\h42")),
    "voices.vtt": "WEBVTT - a talk\n\nSTYLE\n::cue { color: red }\n\nintro\n00:00.500 --> 00:02.250 align:start\n"
    "<v.loud Ana B>good <00:01.000><c>morning</c></v>\n\nNOTE not said\nnor this\n\n00:03.000 --> 00:05.000\n"
    "<v Ben>n&eacute;&nbsp;42\n",
}
UNNAMED_FILES = {
    "Audacity.txt": "0.500000\t2.250000\tgood morning\n\\\t100.0\t900.0\n2.5\t2.6\t\n3.000000\t5.000000\tné 42\n",
    "commas.txt": '0.5,2.25,"good morning"\n3,5,né 42\n',
    "semicolons.csv": "0,5;2,25;good morning\n3;5;né 42\n",
    "spaces.txt": "0.5 2.25 good morning\n3.0 5.0 né 42\n",
    "HTK.lab": "0 5000000 sil\n5000000 22500000 good morning\n30000000 50000000 n\\303\\251 42\n",
    "TIMIT.wrd": "4000 18000 good morning\n24000 40000 né 42\n",
    "ESPS.lab": "signal talk\n#\n0.50 121 sil\n2.25 121 good morning\n3.00 121 sil\n5.00 121 né 42\n",
    "Whisper.tsv": "start\tend\ttext\n500\t2250\tgood morning\n3000\t5000\tné 42\n",
    "Whisper.txt": "[00:00.500 --> 00:02.250]  good morning\n[00:03.000 --> 00:05.000]  né 42\n",
    "no blank lines.en-GB.srt": srt("♪ good morning ♪", "né\n42").replace("\n\n", "\n"),
    "doubled lines.srt": srt('<font color="red">good</font> morning', "né\n42").replace("\n", "\n\n"),
    "YouTube.sbv": "0:00:00.500,0:00:02.250\ngood morning\n\n0:00:03.000,0:00:05.000\nné 42\n",
    "rolling.vtt": "WEBVTT\n\n00:00.500 --> 00:02.250\n \ngood<00:01.000><c> morning</c>\n\n00:02.250 --> 00:02.260\n"
    "good morning\n \n\n00:03.000 --> 00:05.000\ngood morning\nné<00:04.000><c> 42</c>\n",
    "all.mlf": '#!MLF!#\n"*/x.lab"\nno\n.\n"*/talk.rec"\n5000000 22500000 good morning\n30000000 50000000 né 42\n.\n',
}


@pytest.mark.parametrize("kind", [*NAMED_FILES, *UNNAMED_FILES])
def test_every_format_gives_the_same_turns(imported, kind):
    content = (NAMED_FILES | UNNAMED_FILES)[kind]
    assert imported(f"talk.{kind.partition('.')[2]}", content) == (TURNS if kind in NAMED_FILES else UNNAMED)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1990 2000 were good years", None),
        ("1 2 3\n4 5 6", None),
        ("1\t2\t3", None),
        ("1,2,3\n4,5,6", None),
        ("3.5 4.5 percent", None),
        ("10:30 is late", None),
        ("Note: it rains\nand it pours", None),
        ("ta: ma\nta: mi", None),
        ("0 48000 She had your suit.", "She had your suit."),
        ("[00:01] Ana: good morning\n00:03\nBen: yes (00:04) indeed", "good morning yes indeed"),
        ("0 900000000 too long\n900000000 990000000 for it", "too long for it"),
    ],
)
def test_numbers_are_times_only_where_they_must_be(imported, content, words):
    assert imported("talk.txt", content) == [("", 0, None, words or " ".join(content.split()))]


def cues(*texts, web=False):
    times = "00:00:{:06.3f} --> 00:00:{:06.3f}"
    blocks = [f"{n + 1}\n{times.format(n / 2, n / 2 + 0.5)}\n{text}\n\n" for n, text in enumerate(texts)]
    return "WEBVTT\n\n" + "".join(blocks) if web else "".join(blocks).replace(".", ",")


@pytest.mark.parametrize("web", [False, True])
@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["<u>a</u> b c", "a b c", "a <u>b</u> c", "a b <u>c</u>", "<u>d</u> e", "d <u>e</u>"], "a b c d e"),
        (["<b>a</b> b", "a <b>b</b>", "<b>a</b> b", "a <b>b</b>"], "a b a b"),
        (['<font color="red">a</font> b', '<font color="red">a b</font>', "c"], "a b c"),
        (["a b", "a b\nc d", "c d\nc d", "c d\ne"], "a b c d c d e"),
        (["a", "a\nb", "a\nb\nc", "b\nc\nd"], "a b c d"),
        (["a", "a b", "a b c", "d", "d e"], "a b c d e"),
        (["ba", "ba", "ba", "di", "di", "di"], "ba ba ba di di di"),
        (["no", "no way", "is it", "<i>it is</i>", "it is"], "no no way is it it is it is"),
        (["[Music]", "[Applause]", "[Music] la la", "a"], "[Music] [Applause] [Music] la la a"),
    ],
)
def test_a_word_that_is_shown_again_is_taken_once_and_one_that_is_said_again_twice(imported, web, texts, words):
    assert " ".join(turn[3] for turn in imported("talk.vtt" if web else "talk.srt", cues(*texts, web=web))) == words


@pytest.mark.parametrize("name", ["Omar Reyes (Guest)", "Reyes, Omar [Acme]", "Omar (he/him)", "omar_r", "Omar | Acme"])
@pytest.mark.parametrize("form", ["{}: {}", "<v {}>{}</v>"])
def test_names_as_meetings_show_them(imported, name, form):
    turns = [("Dana", "a b"), (name, "c d"), ("Dana", "e f"), (name, "g h")]
    content = cues(*(form.format(*turn) for turn in turns), web=True)
    assert [(turn[0], turn[3]) for turn in imported("talk.vtt", content)] == turns


def test_a_name_on_a_line_of_its_own_under_the_times(imported):
    turns = [("Dana", "a b"), ("Omar Reyes", "Yes"), ("Dana", "e f")]
    content = "".join(f"0:0:{n}.0 --> 0:0:{n}.900\n{name}\n{text}\n" for n, (name, text) in enumerate(turns))
    assert [(turn[0], turn[3]) for turn in imported("talk.txt", content)] == turns


@pytest.mark.parametrize(
    "form",
    [
        "{who}  0:0{n}\n{said}\n\n",
        "[{who}] 10:02:0{n}\n{said}\n\n",
        "{who} (00:0{n}):\n{said}\n",
        "{who} (00:0{n}): {said}\n",
        "{who}: [00:00:0{n}] {said}\n",
        "00:00:0{n} {who}\n{said}\n",
        "00:00:0{n} {who}: {said}\n",
        "[10:0{n} AM] {who}\n{said}\n",
        "{who}   0:0{n} {said}\n",
        "user_{n}  0:0{n}\n{said}\n",
        "**{who}:** {said}\n",
        "{who} - 00:0{n}\n{said}\n",
        "{who}\n0:0{n}\n{said}\n",
        "00:0{n} - 00:09\n{who}\n{said}\n",
        "0:0{n}\n{said}\n",
        "0:0{n} {said}\n",
    ],
)
def test_only_what_was_said_in_a_meeting_is_taken(imported, form):
    turns = zip(
        ["Dana de Wit", "Reyes, Omar (Guest)"] * 2, ["Good morning.", "Yes", "At 10:30 then", "no"], strict=True
    )
    content = "".join(form.format(n=n, who=who, said=said) for n, (who, said) in enumerate(turns))
    assert imported("talk.txt", content) == [("", 0, None, "Good morning. Yes At 10:30 then no")]


def test_a_services_own_lines_are_not_speech(imported):
    content = "Team call\nMon, Jan 5, 2026 9:00AM\nSPEAKERS\nDana\n\nDana  0:01\na b\n\nSpeaker 2  0:03\nc\n\n"
    assert imported("talk.txt", content + "Transcribed by https://otter.ai\n") == [("", 0, None, "a b c")]
    assert imported("talk.txt", "John 3:16\nFor God")[0][3] == "John 3:16 For God"


def test_a_textgrid_in_latin_1(tmp_path, imported):
    imported("talk.TextGrid", {"said": [(1, 2, "très ñ å")]})
    path = tmp_path / "talk.TextGrid"
    path.write_bytes(path.read_text("utf-8").encode("latin-1"))
    assert summary(import_data(tmp_path, ImportSettings())) == [("", 1, 2, "très ñ å")]


def test_running_words_are_joined_and_keep_some_of_the_silence(imported, capsys):
    labels = [
        (0, 10, "sil"),
        (10, 13, "a"),
        (13, 13, "sp"),
        (13, 17, "b"),
        (17, 20, "c"),
        (20, 40, "sil"),
        (40, 44, "d"),
    ]
    content = "".join(f"{start}000000 {end}000000 {word} -71.5\n" for start, end, word in labels)
    assert imported("talk.lab", content) == [("", 0.75, 2.25, "a b c"), ("", 3.75, 4.4, "d")]
    said = capsys.readouterr().err
    assert "4 label(s) of one word" in said and "3 label(s) such as sil" in said and "as 100 ns" in said
    assert [turn[3] for turn in imported("talk.lab", content, keep_intervals=True)] == [
        "sil",
        "a",
        "b",
        "c",
        "sil",
        "d",
    ]


def test_htk_phones_give_the_words_that_they_carry(imported):
    content = "0 1000000 n -5.0 NO\n1000000 3000000 ow -5.0\n3000000 3000000 sp -0.1\n3000000 6000000 ay -9.5 I\n"
    assert imported("talk.lab", content) == [("", 0, 0.6, "NO I")]


def test_point_labels_last_until_the_next(imported):
    assert imported("talk.txt", "1.0\t1.0\ta b\n3.0\t3.0\tc d\n") == [("", 1, 3, "a b"), ("", 3, None, "c d")]


def test_a_speaker_keeps_the_floor_and_sounds_are_tags(imported):
    assert imported("talk.srt", srt("ANA: yes\nBEN: no (LAUGHS)", "never")) == [
        ("ANA", 0.5, 2.25, "yes"),
        ("BEN", 0.5, 2.25, "no [LAUGHS]"),
        ("BEN", 3, 5, "never"),
    ]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("talk.txt", "0.5\t1\ta\n1\t2\tb\nlost\n2\t3\tc\n", "line 3"),
        ("talk.txt", "0.5\t1\tun\tone\n1\t2\tdeux\ttwo\n", "--column"),
        ("talk.srt", srt("a", "b").replace("00:00:05,000", "soon"), "line 6: bad times"),
        ("talk.txt", "n/a\t1.5\ta\n2.0\t3.0\tb\n", "line 1"),
        ("talk.srt", "just words\n", "no line of times"),
        ("all.mlf", '#!MLF!#\n"*/talk.lab"\na\n', "full stop"),
    ],
)
def test_what_cannot_be_told_is_named(imported, name, content, message):
    with pytest.raises(InputError, match=message):
        imported(name, content)


SAID = [turn[1:] for turn in TURNS]
WORDS = [(0.6, 1, "good"), (1, 2, "morning"), (3.5, 4, "né"), (4, 4.5, "42")]


@pytest.mark.parametrize(
    "others",
    [
        {"Notes": [(1, 2, "creaky")], "FreeTranslation": [(0.5, 2.25, "bonjour")]},
        {"words": WORDS, "phones": [(0.6, 1, "g")]},
        {"words": WORDS, "said - words": WORDS, "said - phones": [(0.6, 1, "g")]},
        {"mots": WORDS, "item": [(0.5, 2.25, "s01"), (3, 5, "s02")]},
    ],
)
def test_tiers_that_are_not_the_transcript_are_named_and_left(imported, capsys, others):
    assert imported("talk.TextGrid", {**others, "said": SAID}) == UNNAMED
    assert all(repr(name) in capsys.readouterr().err for name in list(others)[:1])


def test_an_aligners_output_gives_way_to_its_transcript_or_else_keeps_its_speakers(imported):
    tiers = {"words": WORDS, "Ana B - words": WORDS[:2], "Ben - words": WORDS[2:], "phones": [(0.6, 1, "g")]}
    assert [(turn[0], turn[3]) for turn in imported("talk.TextGrid", tiers)] == [(it[0], it[3]) for it in TURNS]
    assert imported("talk.txt", "as corrected") == [("", 0, None, "as corrected")]


def test_a_listener_is_a_speaker(imported, capsys):
    turns = imported("talk.TextGrid", {"Host": [(0, 5, "and yes it was")], "MB": [(2, 2.5, "yes")]})
    assert turns == [("Host", 0, 5, "and yes it was"), ("MB", 2, 2.5, "yes")]
    assert "'MB' lie within another's turns" in capsys.readouterr().err


def short_grid(start, end, size, entries):
    header = f'"ooTextFile" "TextGrid" {start} {end} <exists> 1 ! 7 "tiers"\n'
    return header + f'"IntervalTier" "a" {start} {end} {size}\n{entries}'


def test_textgrids_as_praat_would_read_them(imported, capsys):
    assert imported("talk.TextGrid", short_grid(-1, 6, 1, '-1 2 "item [4]! ""x""" ! 3 4 "no"\n2 6 "b"')) == [
        ("", 0, 2, 'item [4]! "x"'),
        ("", 2, 6, "b"),
    ]
    assert "said to have 1 entries had 2" in capsys.readouterr().err
    assert imported("talk.TextGrid", short_grid(100, 106, 2, '100 101 "" 101 106 "part"')) == [("", 1, 6, "part")]
    assert (
        imported("talk.TextGrid", short_grid(0, 6, 1, 'xmin=0 xmax=6\ntext = "say "a" now"\n'))[0][3] == 'say "a" now'
    )
    chronological = (
        '"Praat chronological TextGrid text file"\n0 6 2\n"IntervalTier" "Ana B" 0 6\n"IntervalTier" "Ben" 0 6\n'
    )
    assert imported("talk.TextGrid", chronological + '1 0.5 2.25 "good morning"\n2 3 5 "né 42"\n') == TURNS


def elan(tiers, times, media='<MEDIA_DESCRIPTOR MEDIA_URL="talk.wav"/>'):
    """tiers: each one's attributes, and its annotations as (id, text, first slot, last slot) or (id, text, XML)."""

    def annotation(name, text, *place):
        kind, where = (
            ("REF", place[0])
            if len(place) == 1
            else ("ALIGNABLE", 'TIME_SLOT_REF1="{}" TIME_SLOT_REF2="{}"'.format(*place))
        )
        value = f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>"
        return f'<ANNOTATION><{kind}_ANNOTATION ANNOTATION_ID="{name}" {where}>{value}</{kind}_ANNOTATION></ANNOTATION>'

    slots = "".join(f'<TIME_SLOT TIME_SLOT_ID="{n}" TIME_VALUE="{it}"/>' for n, it in enumerate(times))
    body = "".join(f"<TIER {tier}>{''.join(annotation(*it) for it in own)}</TIER>" for tier, own in tiers.items())
    slots = slots.replace(' TIME_VALUE="None"', "")
    return f"<ANNOTATION_DOCUMENT><HEADER>{media}</HEADER><TIME_ORDER>{slots}</TIME_ORDER>{body}</ANNOTATION_DOCUMENT>"


def test_elan_subdivisions_keep_their_order_and_the_transcript_is_found_below_the_numbering(imported):
    content = elan(
        {
            'TIER_ID="A_phrase-segnum-en" PARTICIPANT="Ana"': [("top", "1.1", 0, 3)],
            'TIER_ID="A_phrase-gls-en" PARENT_REF="A_phrase-segnum-en"': [("free", "one two", 'ANNOTATION_REF="top"')],
            'TIER_ID="A_word-txt-fr" PARENT_REF="A_phrase-segnum-en"': [
                ("last", "deux", 'ANNOTATION_REF="top" PREVIOUS_ANNOTATION="first"'),
                ("first", "un", 'ANNOTATION_REF="top"'),
            ],
            'TIER_ID="parts" PARENT_REF="A_phrase-segnum-en"': [("z", "c", 1, 3), ("x", "a", 0, 2), ("y", "b", 2, 1)],
        },
        [1000, None, None, 2500],
    )
    assert imported("talk.eaf", content) == [("Ana", 1, 2.5, "un deux")]
    assert imported("talk.eaf", content, tiers=("parts",)) == [("", 1, 2.5, "a b c")]


def test_an_elan_offset_is_that_of_the_recording_in_use(imported, tmp_path):
    media = '<MEDIA_DESCRIPTOR MEDIA_URL="file:///D:/camera.wav" MIME_TYPE="audio/x-wav" TIME_ORIGIN="2000"/>'
    media += '<MEDIA_DESCRIPTOR MEDIA_URL="file:///D:/talk.wav" MIME_TYPE="audio/x-wav" TIME_ORIGIN="250"/>'
    content = elan({'TIER_ID="said"': [("a", "yes", 0, 1)]}, [1000, 2000], media)
    assert imported("notes/session.eaf", content) == [("", 1.25, 2.25, "yes")]
    assert read_annotation(tmp_path / "notes/session.eaf", tmp_path / "camera.wav").offset == 2


def test_a_pair_of_any_names_records_where_it_came_from(imported, tmp_path):
    (tmp_path / "other.txt").write_text(NAMED_FILES["FAVE.txt"], "utf-8")
    data = import_pair(tmp_path / "talk.wav", tmp_path / "other.txt", ImportSettings())
    assert summary(data) == TURNS
    assert {(it.corpus_path, it.annotation) for it in data.utterances.values()} == {
        ("talk.wav", f"{tmp_path}/other.txt")
    }


def test_unused_files_are_named_and_numbered_speakers_are_each_recordings_own(imported, tmp_path, capsys):
    for name in ("more.wav", "talk.docx"):
        (tmp_path / name).touch()
    (tmp_path / "more.srt").write_text(srt("Speaker 1: a", "Ben: b"))
    imported("talk.srt", srt("Speaker 1: c", "Ben: d"))
    assert "talk.docx" in capsys.readouterr().err
    speakers = {row.speaker for row in import_data(tmp_path, ImportSettings()).utterances.values()}
    assert speakers == {"more-Speaker_1", "talk-Speaker_1", "Ben"}


@pytest.mark.parametrize(
    "table",
    [
        "file,text,start,duration\ntalk.wav,a b,1.5,2\n",
        "file,text,Start (s),end_sec\ntalk.wav,a b,1.5,3.5\n",
        "file,text,offset,duration\ntalk.wav,a b,1.5,2\n",
        "file,text,onset,offset\ntalk.wav,a b,1.5,3.5\n",
        "file,text,Begin Time - msec,End Time - msec\ntalk.wav,a b,1500,3500\n",
        "file,text,start,end\ntalk.wav,a b,1500,3500\n",
        "file,text,start_sample,end_sample\ntalk.wav,a b,12000,28000\n",
    ],
)
def test_a_tables_times_in_any_terms(imported, table):
    assert imported("list.csv", table) == [("", 1.5, 3.5, "a b")]


def test_common_voices_spontaneous_speech(tmp_path, capsys):
    (tmp_path / "audios").mkdir()
    (tmp_path / "audios/a.mp3").touch()
    (tmp_path / "ss.tsv").write_text(
        "client_id\taudio_file\tduration_ms\tprompt\ttranscription\n7\ta.mp3\t900\tWhy?\tSo.\n"
    )
    assert summary(import_data(tmp_path / "ss.tsv", ImportSettings())) == [("7", 0, None, "So.")]
    assert "'duration_ms', 'prompt' are not used" in capsys.readouterr().err


def test_an_unquoted_comma_does_not_make_a_speaker_of_the_text(imported):
    with pytest.raises(InputError, match="line 2: 5 cells where 4"):
        imported("list.csv", "file,text,speaker,gender\ntalk.wav,well, then,ana,\n")


def two_microphones(path, leak, gains=(1, 1)):
    """Noise stands for speech: Ana's from 0.5 to 2.25 s, and Ben's from 3 to 5 s. Ben is by the left microphone."""
    generator, sources = np.random.default_rng(0), np.zeros((6 * RATE, 2))
    for side, (_, start, end, _) in zip((1, 0), TURNS, strict=True):
        sources[int(start * RATE) : int(end * RATE), side] = generator.normal(
            0, 0.02 + 0.1 * side, int((end - start) * RATE)
        )
    soundfile.write(path, sources @ [[1, leak], [leak, 1]] * gains + generator.normal(0, 1e-4, sources.shape), RATE)


@pytest.mark.parametrize(
    ("leak", "gains", "options", "channels"),
    [
        (0.2, (1, 1), [], ["1", "0"]),
        (0.2, (0.05, 1), [], ["1", "0"]),
        (0.9, (1, 1), [], []),
        (1, (1, 0), [], []),
        (0.2, (1, 1), ["--channel", "mix"], []),
        (0.9, (1, 1), ["--channel", "ana b=left", "--channel", "1"], ["0", "1"]),
    ],
)
def test_speakers_get_their_own_channels(tmp_path, run_tool, leak, gains, options, channels):
    two_microphones(tmp_path / "talk.wav", leak, gains)
    (tmp_path / "talk.txt").write_text(NAMED_FILES["FAVE.txt"], "utf-8")
    assert run_tool("import-data", *options, tmp_path / "talk.wav", tmp_path / "out").code == 0
    assert [
        side for line in (tmp_path / "out/segments").read_text().splitlines() for side in line.split()[4:]
    ] == channels


@pytest.mark.parametrize(("leak", "files"), [(0.2, ["2.wav", "1.wav"]), (1, ["s_ana_b.wav", "s_Ben.wav"])])
def test_each_speaker_gets_the_recording_that_elan_links_for_them(tmp_path, leak, files):
    two_microphones(tmp_path / "both.wav", leak)
    ben, ana = soundfile.read(tmp_path / "both.wav")[0].T
    (tmp_path / "both.wav").unlink()
    soundfile.write(tmp_path / files[0], ana, RATE)
    soundfile.write(tmp_path / files[1], np.concatenate([np.tile(ben[: RATE // 2], 6), ben]), RATE)
    media = f'<MEDIA_DESCRIPTOR MEDIA_URL="{files[1]}" TIME_ORIGIN="3000"/><MEDIA_DESCRIPTOR MEDIA_URL="{files[0]}"/>'
    tiers = {'TIER_ID="Ana B"': [("a", "yes", 0, 1)], 'TIER_ID="Ben"': [("b", "no", 2, 3)]}
    (tmp_path / "session.eaf").write_text(elan(tiers, [500, 2250, 3000, 5000], media))
    rows = import_data(tmp_path, ImportSettings()).utterances.values()
    assert {(it.speaker_name, it.corpus_path, it.start, it.end) for it in rows} == {
        ("Ana B", files[0], 0.5, 2.25),
        ("Ben", files[1], 6, 8),
    }


def test_lhotses_recording_with_a_file_for_each_channel(tmp_path):
    sources = [{"type": "file", "channels": [n], "source": f"{tmp_path}/{n}.wav"} for n in (0, 1)]
    (tmp_path / "recordings.jsonl").write_text(json.dumps({"id": "r", "sources": sources, "duration": 2}))

    def heard():
        rows = import_data(tmp_path / "recordings.jsonl", ImportSettings()).utterances.values()
        return [(row.name, row.audio[-5:]) for row in rows]

    assert heard() == [("r-0", "0.wav"), ("r-1", "1.wav")]
    said = [{"id": name, "recording_id": "r", "duration": 1, "channel": it} for name, it in (("a", [0, 1]), ("b", 1))]
    (tmp_path / "supervisions.JSONL").write_text("\n".join(map(json.dumps, said)))
    assert heard() == [("a-0", "0.wav"), ("a-1", "1.wav"), ("b", "1.wav")]


def test_a_tables_channels(imported, tmp_path):
    imported("list.csv", "file,text,channel\ntalk.wav,a,1\ntalk.wav,b,2\n")
    rows = import_data(tmp_path, ImportSettings()).utterances.values()
    assert {row.words: row.channel for row in rows} == {("a",): 0, ("b",): 1}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("19.trans.txt", "talk well, a b\n"),
        ("list.csv", 'talk.wav,"well, a b"\n'),
        ("notes/all.tsv", "TALK\twell, a b\n"),
    ],
)
def test_a_list_with_no_header(imported, name, content):
    assert imported(name, content) == [("", 0, None, "well, a b")]


def test_subtitles_that_outlast_the_sound_are_cut(imported, capsys):
    content = srt("a", "b").replace("05,000", "08,000") + "\n3\n00:00:09,000 --> 00:00:10,000\nc\n"
    assert imported("talk.srt", content) == [("", 0.5, 2.25, "a"), ("", 3, 6, "b")]
    said = capsys.readouterr().err
    assert "1 utterance(s) start after" in said and "1 utterance(s) end after" in said


def test_words_with_tone_numbers_are_not_numbering(imported):
    with pytest.raises(InputError, match="--tier"):
        imported("talk.TextGrid", {"Hakka": [(1, 2, "ma1"), (3, 4, "ni3")], "English": [(1, 2, "mum"), (3, 4, "you")]})

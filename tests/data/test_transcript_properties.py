"""Random turns come back from every format, and a damaged file gives a result or an InputError of one line."""

import csv
import html
import io
import random
import struct

import pytest
import soundfile
from praatio.textgrid import openTextgrid
from pympi import Eaf

from hmmtk.data.importing import ImportSettings, import_data
from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.textgrid import write_textgrid
from hmmtk.io.transcripts.praat import read_textgrid
from hmmtk.io.transcripts.tiers import gathered, make_tier

WORDS = ["one", "né", "ŋaa", "l'eau", '"so"', "a,b", "x;y", "R&D", "yes!", "12", "我们", "𐐀", "item [4]", "=", "3.5"]
SCRAPS = [
    *(bytes([byte]) for byte in b'\n\r\t \0"#,;:|-[<>&!.019e\\\xff'),
    b"nan",
    b"1e999",
    b"9" * 400,
    b"-->",
    b"\n\n",
]
SECONDS = 40


def random_turns(generator):
    """Speaker, start, end and text."""
    times = sorted(generator.sample(range(1, SECONDS), 2 * generator.randint(2, 6)))
    times = [time + generator.randrange(0, 500, 125) / 1000 for time in times]
    return [
        (("Ana B", "Bé")[n % 2], times[2 * n], times[2 * n + 1], " ".join([f"w{n}x", *generator.sample(WORDS, 3)]))
        for n in range(len(times) // 2)
    ]


def tiers_of(turns):
    return gathered((name, name, Interval(*rest)) for name, *rest in turns)


def clock(seconds):
    return f"00:00:{seconds:06.3f}"


def lines(form, top="", bottom=""):
    return lambda path, turns: path.write_text(top + "".join(form(*turn) for turn in turns) + bottom, "utf-8")


def write_csv(path, turns):
    text = io.StringIO()
    csv.writer(text).writerows([("speaker", "start", "end", "text"), *turns])
    path.write_text(text.getvalue(), "utf-8")


def write_elan(path, turns):
    document = Eaf()
    for tier in tiers_of(turns):
        document.add_tier(tier.name)
        for it in tier.intervals:
            document.add_annotation(tier.name, round(1000 * it.start), round(1000 * it.end), it.label)
    document.to_file(str(path))


def write_binary_grid(path, turns):
    def string(text):
        return struct.pack(">HH", 0xFFFF, len(text)) + text.encode("utf-16-be")

    content = b"ooBinaryFile\x08TextGrid" + struct.pack(">dd?i", 0, SECONDS, True, 2)
    for tier in tiers_of(turns):
        content += b"\x0cIntervalTier" + string(tier.name) + struct.pack(">ddi", 0, SECONDS, len(tier.intervals))
        content += b"".join(struct.pack(">dd", it.start, it.end) + string(it.label) for it in tier.intervals)
    path.write_bytes(content)


WRITERS = {
    "talk.TextGrid": lambda path, turns: write_textgrid(path, SECONDS, {}, tiers_of(turns)),
    "talk.textgrid": write_binary_grid,
    "talk.eaf": write_elan,
    "talk.csv": write_csv,
    "talk.txt": lines(lambda who, start, end, text: f"{who[0]}\t{who}\t{start}\t{end}\t{text}\n"),
    "talk.srt": lines(lambda who, start, end, text: f"7\n{clock(start)} --> {clock(end)}\n{who}: {text}\n\n"),
    "talk.vtt": lines(
        lambda who, a, z, text: f"\n{clock(a)} --> {clock(z)}\n<v {who}>{html.escape(text)}\n", "WEBVTT\n"
    ),
    "talk.lab": lines(lambda _, start, end, text: f"{start * 1e7:.0f} {end * 1e7:.0f} {text}\n"),
    "all.mlf": lines(lambda _, a, z, text: f"{a * 1e7:.0f} {z * 1e7:.0f} {text}\n", '#!MLF!#\n"*/talk.lab"\n', ".\n"),
}


@pytest.fixture
def folder(tmp_path):
    soundfile.write(tmp_path / "talk.wav", [0.0] * (SECONDS * 1000), 1000)
    return tmp_path


@pytest.mark.parametrize("name", WRITERS)
def test_turns_come_back(folder, name):
    generator = random.Random(name)
    for _ in range(15):
        turns = random_turns(generator)
        (folder / name).unlink(missing_ok=True)
        WRITERS[name](folder / name, turns)
        rows = sorted(import_data(folder, ImportSettings()).utterances.values(), key=lambda row: row.start)
        assert [(row.start, row.end, " ".join(row.words)) for row in rows] == [turn[1:] for turn in turns]
        assert name.endswith(("lab", "mlf")) or [row.speaker_name for row in rows] == [turn[0] for turn in turns]


@pytest.mark.parametrize("name", WRITERS)
def test_damage_gives_one_line(folder, name, rounds=80):
    generator, path, refusals = random.Random(name), folder / name, 0
    WRITERS[name](path, random_turns(generator))
    original = path.read_bytes()
    for _ in range(rounds):
        data = bytearray(original)
        for _ in range(generator.randint(1, 3)):
            place = generator.randrange(len(data) + 1)
            data[place : place + generator.choice([0, 0, 1, 3, 30, 9999])] = generator.choice(SCRAPS)
        path.write_bytes(data)
        try:
            for row in import_data(folder, ImportSettings()).utterances.values():
                assert 0 <= row.start < (row.end or SECONDS) <= SECONDS + 0.5
        except InputError as error:
            refusals += 1
            assert str(folder) in str(error) and "\n" not in str(error)
    assert 0 < refusals < rounds


def test_kept_tiers_are_written_exactly(tmp_path):
    generator, path = random.Random(0), tmp_path / "a.TextGrid"
    for _ in range(15):
        edges = [0, *sorted(generator.random() ** 9 for _ in range(6)), 1]
        labels = [generator.choice(["", "two\nlines", *WORDS[:12]]) for _ in edges[1:]]
        kept = [
            make_tier('the "notes"', [Interval(*it) for it in zip(edges, edges[1:], labels, strict=False)]),
            make_tier(
                "tones", [Interval(at, at, label) for at, label in zip(edges, labels, strict=False)], points=True
            ),
        ]
        write_textgrid(path, 1, {"words": []}, kept)
        assert read_textgrid(path).tiers[1:] == kept
        assert [entry.label for entry in openTextgrid(path, includeEmptyIntervals=True).tiers[1].entries] == labels

import codecs
import gzip
import io
import unicodedata

import pytest

from hmmtk.errors import InputError
from hmmtk.io import text
from hmmtk.io.delimited import table_writer
from hmmtk.io.text import read_table, read_transcripts

CLEAN = "andré-1 déjà vu\nb\nc один 二\n"
WORDS = {"andré-1": ("déjà", "vu"), "b": (), "c": ("один", "二")}

SAVED_AS = {
    "utf-8": CLEAN.encode(),
    "mark": CLEAN.encode("utf-8-sig"),
    "joined marks": b"".join(line.encode("utf-8-sig") for line in CLEAN.splitlines(True)),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-be": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "unmarked utf-16-le": CLEAN.encode("utf-16-le"),
    "unmarked utf-16-be": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "non-breaking": CLEAN.replace(" ", "\xa0").encode(),
    "loose": ("\n  " + CLEAN.replace("\n", " \n\n ")).encode(),
    "no final newline": CLEAN.rstrip().encode(),
    "decomposed": unicodedata.normalize("NFD", CLEAN).encode(),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_transcripts_are_the_same_however_they_were_saved(tmp_path, form):
    (tmp_path / "text").write_bytes(SAVED_AS[form])
    assert read_transcripts(tmp_path / "text") == WORDS


def test_a_path_keeps_its_own_accents_and_spaces(tmp_path):
    (tmp_path / "wav.scp").write_text("e\u0301 /a  b/e\u0301\xa0x.wav\n", "utf-8")
    assert read_table(tmp_path / "wav.scp") == {"é": "/a  b/e\u0301\xa0x.wav"}


@pytest.mark.parametrize(
    ("encoding", "sentence"),
    [
        ("cp1252", "naïve garçon, déjà vu"),
        ("cp1252", "mañana não há coração"),
        ("cp1252", "très où"),
        ("cp1252", "ça va très bien merci"),
        ("cp1252", "tänään on hyvä päivä mennä ulos kävelemään"),
        ("cp1250", "příliš žluťoučký kůň úpěl ďábelské ódy"),
        ("cp1251", "это простой тест на русском языке"),
        ("cp1253", "καλημέρα κόσμε τι κάνεις"),
        ("cp932", "これは日本語のテストです"),
        ("gb18030", "我们 明天 去 公园 今天 天气 很 好"),
    ],
)
def test_a_code_page_is_found_and_named_once(tmp_path, capsys, encoding, sentence):
    for name in "ab":
        (tmp_path / name).write_text(f"u1 {sentence}\n", encoding)
        assert read_table(tmp_path / name) == {"u1": sentence}
    assert capsys.readouterr().err.count(f"read as {encoding}; --encoding") == 1


def test_a_stated_code_page_overrides_the_guess_but_not_unicode(tmp_path, monkeypatch):
    path = tmp_path / "text"
    path.write_bytes("a one\nb один\n".encode("cp1251"))
    monkeypatch.setenv("HMMTK_ENCODING", "cp1251")
    assert read_transcripts(path)["b"] == ("один",)
    path.write_text(CLEAN, "utf-8")
    assert read_transcripts(path) == WORDS
    path.write_text("a \x1b[32mé", "utf-8")
    assert read_table(path) == {"a": "\x1b[32mé"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a x\n\na y\n", "line 3: duplicate id 'a'"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"RIFF\xff\x00\x00\x00WAVEfmt \x10\x00\x00\x00", "not plain text"),
        (b"a one two\x00\nb three\n", "not plain text"),
        (b"a one\x00two\n", "not plain text"),
        (CLEAN.encode("utf-16")[:-1], "not plain text"),
        (CLEAN.encode() + b"d caf\xe9\n", "line 4: this line is not UTF-8"),
        (gzip.compress(b"a" * 5000, mtime=0), "limit"),
    ],
)
def test_bad_text_is_named(tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 1000)
    (tmp_path / "text").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "text")


def test_a_spreadsheets_quotes_are_removed_and_its_other_habits_are_named(tmp_path, capsys):
    path = tmp_path / "text"
    path.write_text('# Exported\n# today\n"a"\t"one, ""two"""\n\u200eb\t"so" he said\n', "utf-8")
    assert read_transcripts(path) == {"a": ("one,", '"two"'), "b": ('"so"', "he", "said")}
    assert not capsys.readouterr().err
    for content, cause in (("a,one two\nb,three\n", "separator"), ("a\tone two\tok\nb\tthree\tok\n", "columns")):
        path.write_text(content)
        read_transcripts(path)
        assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("cell", "content"), [("a", b"phone\na\n"), ("ʃ", "phone\nʃ\n".encode("utf-8-sig"))])
def test_a_table_has_the_mark_that_excel_needs_for_other_letters(cell, content):
    with table_writer(file := io.BytesIO()) as add:
        add([["phone"], [cell]])
    assert file.getvalue() == content

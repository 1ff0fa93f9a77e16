import pytest

from hmmtk.errors import InputError
from hmmtk.io.lexicon import Pronunciation, read_lexicon, spell, write_lexicon


def read(tmp_path, text):
    (tmp_path / "lexicon.txt").write_text(text, "utf-8")
    lexicon = read_lexicon(tmp_path / "lexicon.txt")
    write_lexicon(tmp_path / "copy.txt", lexicon)
    assert read_lexicon(tmp_path / "copy.txt") == lexicon
    return lexicon


def ways(lexicon):
    return {word: [(" ".join(one.phones), one.probability) for one in every] for word, every in lexicon.entries.items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            ";;; CMUdict\n#HASH  HH AE1 SH\n;SEMI  S EH1\nA  AH0\nA(2)  EY1 # letter\nA(3) AH0\n",
            {"#HASH": [("HH AE1 SH", 1)], ";SEMI": [("S EH1", 1)], "A": [("AH0", 1), ("EY1", 1)]},
        ),
        ("a 1 x\na 0.25 y z\nb 1e-05 x\n", {"a": [("x", 1), ("y z", 0.25)], "b": [("x", 1e-5)]}),
        ("a 1 x\nb 1 y\n", {"a": [("x", 1)], "b": [("y", 1)]}),
        (
            "a\t1\t0.04\t1.0\t1.2\tx\nb\t0.5\t0.1\t1\t1\ty z\nc\tz\n",
            {"a": [("x", 1)], "b": [("y z", 0.5)], "c": [("z", 1)]},
        ),
        ("eux 2\noeuf 9 f\n10 1 0\n", {"eux": [("2", 1)], "oeuf": [("9 f", 1)], "10": [("1 0", 1)]}),
        ("che\u0301 t͡ʃʰ e\u0301ː\n", {"ché": [("t͡ʃʰ éː", 1)]}),
        (
            "a\tx\nb\ty z\nc\tz\na b\tx y z\n",
            {"a": [("x", 1)], "b": [("y z", 1)], "c": [("z", 1)], "a_b": [("x y z", 1)]},
        ),
    ],
)
def test_lexicons_of_other_toolkits(tmp_path, text, expected):
    assert ways(read(tmp_path, text)) == expected


@pytest.mark.parametrize("line", ["b", "b 0.5", "b 1.5 x", "b -0.1 x", "b -0.1 x"])
def test_a_malformed_line_is_named(tmp_path, line):
    with pytest.raises(InputError, match="line 3: 'b'"):
        read(tmp_path, f"a x\n\n{line}\n")


def test_tokens_find_their_words(tmp_path):
    words = ["us", "US", "u.s.", "'em", "em", "don't", "noise", "<unk>", "straße"]
    lexicon = read(tmp_path, "".join(f"{word} x\n" for word in words))
    found = {"US,": "US", "Us": "us", "(U.S.),": "u.s.", "“’Em!”": "'em", "DON’T": "don't", "STRASSE": "straße"}
    found |= {"<UNK>.": "<unk>", "[noise]": None, "...": None, "them": None}
    assert {token: lexicon.find(token) for token in found} == found
    assert lexicon.entries["us"] == (Pronunciation(("x",), 1.0),)


@pytest.mark.parametrize(
    ("word", "letters"),
    [
        ("Mo\u0301sώ", "m ó s ώ"),
        ("ɛ̃́-ka'", "ɛ̃́ k a '"),
        ("किताब", "कि ता ब"),
        ("한글", "한 글"),
        ("[Laugh]", "[laugh]"),
        ("%", "%"),
    ],
)
def test_spelling_keeps_marks_with_their_letters(word, letters):
    assert spell(word) == tuple(letters.split())

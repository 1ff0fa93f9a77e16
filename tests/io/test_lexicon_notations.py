"""One lexicon, as dictionaries, other toolkits and spreadsheets write it."""

import random

import pytest

from hmmtk.data.normalise import Speller
from hmmtk.data.phones import doubt_about_phones, in_units, nearest_units
from hmmtk.errors import InputError
from hmmtk.io.lexicon import Lexicon, Pronunciation, read_lexicon, write_lexicon
from hmmtk.io.text import split_words

CLEAN = {"AND": "AE N D", "A": "AH", "DAN": "D AE N", "ADD": "AE D", "NONE": "N AH N", "DONE": "D AH N"}


def lexicon_of(entries):
    return Lexicon({word: (Pronunciation(tuple(phones.split())),) for word, phones in entries.items()})


def lines(form, joint=" "):
    rows = enumerate(CLEAN.items(), 1)
    return "".join(form.format(n=n, w=word, p=joint.join(phones.split())) + "\n" for n, (word, phones) in rows)


def read(tmp_path, text):
    (tmp_path / "lexicon.txt").write_text(text, "utf-8")
    said = []
    return read_lexicon(tmp_path / "lexicon.txt", said.append), said


NOTATIONS = {
    "slashes": (lines("{w}\t/{p}/"), ""),
    "slashes apart": (lines("{w} / {p} /"), ""),
    "brackets": (lines("{w} [{p}]"), ""),
    "a phone a cell": (lines("{w}\t{p}", "\t"), ""),
    "commas": (lines("{w},{p}"), ""),
    "all commas": (lines("{w},{p},,", ","), ""),
    "listed": (lines("{w}\t{p}", ", "), ""),
    "semicolons and empty rows": (lines("{w};{p}\n;"), ""),
    "equals": (lines("{w} = {p}"), ""),
    "colon": (lines("{w}: {p}"), ""),
    "quoted with commas": (lines('"{w}","{p}"'), ""),
    "quoted with tabs": (lines('"{w}"\t"{p}"'), ""),
    "quoted with spaces": (lines('"{w}" "{p}"'), ""),
    "comments": ("#verbs\n" + lines("{w} {p} #verb"), ""),
    "disambiguation": (lines("{w} {p} #{n}"), ""),
    "invisible": (lines("\u200e{w}\xad {p}\u200b").replace("DAN", "DA\u200bN"), ""),
    "some without a 1": (lines("{w} 1 {p}").replace("DONE 1", "DONE"), ""),
    "variant apart": (lines("{w} (1) {p}"), ""),
    "HTK": (lines("{w} [{w}] 1.0 {p}"), "6 line(s) have HTK's output symbols"),
    "HTK with tabs": (lines("{w}\t[]\t{p}"), "6 line(s)"),
    "HTK's pauses": (lines("{w} {p} sp") + lines("{w} {p} sil"), "final pauses"),
    "MFA": (lines("{w}\t1\t0.1\t1.2\t1.0\t{p}"), "6 line(s) have figures about silence"),
    "third column": (lines("{w}\t{p}\tNN"), "line 1, 'NN' and 5 more: 6 line(s) have other columns"),
    "gloss first": (lines("{w}\tsome small word\t{p}"), "other columns"),
    "word class": (lines("{w} {p} noun"), "parts of speech"),
    "tags": (lines("{w} {p} NN").replace("AH NN", "AH DT"), "parts of speech"),
    "tags in brackets": (lines("{w} {p} <n>"), "parts of speech"),
    "tags that are also phones": (lines("{w} {p} N").replace("AE D N", "AE D V") * 4, "parts of speech"),
    "MFA with no figures about silence": (lines("{w}\t1.0\t0.0\t0.0\t0.0\t{p}"), ""),
    "word last": (lines("{p}\t{w}"), "after its phones"),
    "row numbers": (lines("{n},{w},{p}"), "row numbers"),
    "counts": (lines("{w} {n}0 {p}"), "counts of use"),
    "syllables": (lines("{w} ˈ {p}", " . "), "syllables"),
    "header": ("word pronunciation\n" + lines("{w} {p}"), "headings"),
    "title and header": ("Our words\n\nWord;Phones (ARPAbet)\n" + lines("{w};{p}"), "2 line(s)"),
    "header in another order": ("IPA\tHeadword\n" + lines("{p}\t{w}"), "headings"),
    "header over phones in cells": ("word\tphones\n" + lines("{w}\t{p}", "\t"), "headings"),
    "title": ("Field lexicon, second draft\n" + lines("{w} {p}"), "title"),
    "foreign header": ("mot\tprononciation\n" + lines("{w}\t{p}"), "headings"),
    "prose comment": (lines("{w} {p}") + "#checked against recordings\n", "title"),
    "placeholders": (lines("{w}\t{p}") + "ZED\tn/a\nWHY\t#N/A\n", "'ZED n/a' and 1 more: 2 line(s) have no pron"),
}


@pytest.mark.parametrize("name", NOTATIONS)
def test_a_notation_gives_the_clean_lexicon_and_what_is_unused_is_named_once(tmp_path, name):
    text, message = NOTATIONS[name]
    lexicon, said = read(tmp_path, text)
    assert lexicon.entries == lexicon_of(CLEAN).entries
    assert [message in line for line in said] == [True] * bool(message)


def test_transcriptions_without_spaces_are_cut_into_phones(tmp_path):
    lexicon, (said,) = read(tmp_path, "read\t/ˈɹiːd/, /ˈɹɛd/\nchurch\t/t͡ʃɝt͡ʃ/\nkhaki\t/ˈkʰɑ.ki/\n")
    assert [" ".join(way.phones) for ways in lexicon.entries.values() for way in ways] == [
        *("ɹ iː d", "ɹ ɛ d", "t͡ʃ ɝ t͡ʃ", "kʰ ɑ k i")
    ]
    assert "cut into letters" in said


@pytest.mark.parametrize(
    "entries",
    [
        {"bird": '"b 3: d', "about": '@ "b aU t', "uh": "? V", "cat": '"k { t'},
        {"null": "null", "eins": "eins", "word": "word", "phone": "phone"},
        {"[laugh]": "[laugh]", "-": "-", "uh": "[noise]", "a": "a", "10": "1 0", "1st": "1 s t"},
        {"!SIL": "silence", "<unk>": "garbage", '"QUOTE': "k w", ",COMMA": "k", "a": "w", "b": "k", "c": "k w"},
        {"ba": "b a", "ka": "k a", "min": "m in"},
        {f"{it}ana": f"{it} a n a" for it in "bcdefghijklmopqrstuwxyz"},
        {"a:": "a:", "ba:": "b a:", "ka:": "k a:"},
        {f"{number}a": f"{number} a" if number < 2 else "a" for number in range(30)},
        {"telephone": "t e l", "words": "w e l", "phones": "f e l"},
    ],
)
@pytest.mark.parametrize("gap", " \t")
def test_phones_that_only_look_like_notation_are_kept(tmp_path, entries, gap):
    assert read(tmp_path, "".join(f"{word}{gap}{it}\n" for word, it in entries.items())) == (lexicon_of(entries), [])


def test_counts_and_headed_columns_become_probabilities(tmp_path):
    for text in ("a 40 x\na 10 y\nb 3 x\n", "word,phones,probability\na,x,\na,y,0.25\nb,x,1\n"):
        assert read(tmp_path, text)[0].entries["a"] == (Pronunciation(("x",), 1), Pronunciation(("y",), 0.25))


@pytest.mark.parametrize("gap", " \t")
@pytest.mark.parametrize(
    ("figures", "probability", "pauses"),
    [
        ("0.5 0.0 0.0 0.0", 0.5, {}),
        ("0.5 0.25", 0.5, {"a": 0.25}),
        ("1 0.25", 1, {"a": 0.25}),
        ("0.5 0.25 1.0", 0.5, {"a": 0.25}),
        ("0.0", 0.01, {}),
        ("0.0 0.25 1.0 1.0", 0.01, {"a": 0.25}),
    ],
)
def test_figures_mean_what_they_do_to_the_montreal_forced_aligner(tmp_path, gap, figures, probability, pauses):
    lexicon, said = read(tmp_path, gap.join(["a", *figures.split(), "x y"]) + f"\nb{gap}x\n")
    assert (lexicon.entries["a"], lexicon.pauses, said) == ((Pronunciation(("x", "y"), probability),), pauses, [])


def test_an_unknown_kind_of_tag_is_named(tmp_path):
    (said,) = read(tmp_path, lines("{w} {p} nomina") * 4)[1]
    assert "line 1, 'AE N D nomina'" in said and "found nowhere else" in said


@pytest.mark.parametrize(
    ("written", "listed", "words"),
    [
        ("סֵפֶר כָּל־יוֹם׃", "ספר כל יום", "ספר כל יום"),
        ("בֵּית־סֵפֶר צה״ל", 'בית-ספר צה"ל', 'בית-ספר צה"ל'),
        ("ספר סֵ֫פֶר סַפָּר", "סֵפֶר סַפָּר", "סֵפֶר סֵפֶר סַפָּר"),
        ("ذَهَبَ ٱلْوَلَدُ إِلَى", "ذهب الولد الى", "ذهب الولد الى"),
        ("Молоко́ ещё кто́-то мой", "молоко еще кто то мои", "молоко еще кто то мой"),
        ("ˈbana bána", "bana", "bana bána"),
    ],
)
def test_marks_that_writers_may_leave_off_need_not_match(written, listed, words):
    speller = Speller(lexicon_of(dict.fromkeys(split_words(listed), "a")))
    assert speller.transcript(split_words(written)) == split_words(words)


def test_another_format_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="JSON"):
        read(tmp_path, '{\n "a": "x y"\n}')


def test_any_lexicon_comes_back_as_it_was_written(tmp_path):
    generator, phones = random.Random(0), ["a", "ɔ́ː", "t͡ʃ", "AH0", "@", "{", "?", "k_>", "'", "9", "ŋ˥", "<sil>"]
    for _ in range(200):
        entries, weights = {}, generator.choice([[1.0], [1.0, 1.0, 0.5, 1e-7]])
        for _ in range(generator.randint(1, 12)):
            word = generator.choice("aé我ı") + "".join(generator.choices("ab'-.1_İ", k=generator.randint(0, 5)))
            ways = {("b", *generator.choices(phones, k=generator.randint(0, 4))) for _ in range(2)}
            entries[word] = tuple(Pronunciation(way, generator.choice(weights)) for way in sorted(ways))
        write_lexicon(tmp_path / "lexicon.txt", Lexicon(entries))
        assert read_lexicon(tmp_path / "lexicon.txt", pytest.fail) == Lexicon(entries)


def test_damage_to_any_notation_gives_a_lexicon_or_one_line(tmp_path):
    generator, scraps = random.Random(0), [*'\n\t ",;/[]()#=1.\\', "", "9" * 400, "1e999", "word", "\n\t\n", '""']
    for text, _ in list(NOTATIONS.values()) * 12:
        for _ in range(generator.randint(1, 6)):
            at = generator.randrange(len(text) + 1)
            text = text[:at] + generator.choice(scraps) + text[at + generator.choice([0, 1, 4, 40]) :]
        try:
            lexicon, _ = read(tmp_path, text)
        except InputError as error:
            assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)
        else:
            assert all(word.split() == [word] and ways[0].phones for word, ways in lexicon.entries.items()), text


@pytest.mark.parametrize(
    ("phones", "units", "expected"),
    [
        ("AH0 AH1 N ZH", "<sil> AH N", "AH0:AH AH1:AH"),
        ("ah0 n", "<sil> AH N", "ah0:AH n:N"),
        ("AH AH2 N_B", "AH0 AH1 N", "AH:AH1 AH2:AH1 N_B:N"),
        ("ˈa t͡ʃ ɡ i:", "a tʃ g iː", "ˈa:a t͡ʃ:tʃ ɡ:g i::iː"),
        ('S s "a 2', "s a", '"a:a'),
    ],
)
def test_phones_take_the_models_notation_but_never_another_sound(phones, units, expected):
    assert " ".join(f"{a}:{b}" for a, b in nearest_units(phones.split(), units.split()).items()) == expected


def test_pronunciations_that_differed_only_in_stress_become_one(capsys):
    lexicon = Lexicon({"a": (Pronunciation(("AH0",), 0.5), Pronunciation(("AH1",), 1.0))})
    assert in_units(lexicon, ["AH"]) == lexicon_of({"a": "AH"})
    assert "2 of the lexicon's phones" in capsys.readouterr().err


def test_rare_phones_are_named_with_their_words():
    entries = {f"w{number}": "a b c" for number in range(30)}
    assert doubt_about_phones(lexicon_of(entries | {"<unk>": "spn"})) is None
    assert "'bc' in 'slip'" in doubt_about_phones(lexicon_of(entries | {"slip": "a bc"}))
    assert "slashes" in doubt_about_phones(lexicon_of({word: f"{word}ə" for word in entries}))


@pytest.mark.parametrize(
    "line",
    [
        *(
            "NAND\t/N AE N D/",
            "NAND\tN AE N D\tN",
            "NAND N AE N D\tname",
            "NAND\tN\tAE\tN\tD",
            "NAND 1 N AE N D",
            "NAND N AE\tN D",
        ),
        *('"NAND"\t"N AE N D"', '"NAND" "N" "AE" "N" "D"', "NAND N AE N D (in logic)", "NAND N AE N D ; in logic"),
    ],
)
@pytest.mark.parametrize("gap", " \t")
def test_one_line_in_another_notation_is_read_as_meant(tmp_path, line, gap):
    if (line, gap) == ("NAND N AE N D\tname", " "):
        line = line.replace("name", "noun")  # Among plain lines, only a known word can be told from a phone.
    assert read(tmp_path, lines("{w}" + gap + "{p}") * 4 + line)[0] == lexicon_of(CLEAN | {"NAND": "N AE N D"})

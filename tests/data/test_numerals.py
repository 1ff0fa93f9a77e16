"""Figures and symbols as they may be said."""

import random

import pytest
from num2words import CONVERTER_CLASSES

from hmmtk.data.normalise import Speller
from hmmtk.data.numerals import MOST_READINGS, readings
from hmmtk.io.lexicon import Lexicon, Pronunciation

SAID = {
    "en": {
        "1984,": "nineteen eighty four|one thousand nine hundred eighty four|one nine eight four",
        "2005": "two thousand and five|two thousand five|twenty oh five",
        "218.": "two hundred eighteen|two hundred and eighteen|two eighteen|two one eight",
        "1500": "fifteen hundred|one thousand five hundred",
        "007": "oh oh seven|zero zero seven",
        "1,000,000": "one million|a million",
        "3.05": "three point zero five|three point oh five",
        "-5°": "minus five degrees",
        "$3.50": "three dollars fifty cents|three fifty|three dollars and fifty cents",
        "£1,200": "one thousand two hundred pounds",
        "$2.5m": "two point five million dollars",
        "(50%)": "fifty percent|fifty per cent",
        "%": "percent",
        "21st": "twenty first",
        "1980s": "nineteen eighties",
        "10:05": "ten oh five",
        "7:00pm": "seven o'clock p m|seven p m",
        "2024-03-05": "march fifth twenty twenty four|the fifth of march twenty twenty four",
        "10–20": "ten twenty|ten to twenty",
        "2½": "two a half|two and a half",
        "R&D": "R and D",
    },
    "fr": {
        "21": "vingt et un",
        "3,5%": "trois virgule cinq pour cent",
        "5€": "cinq euros",
        "8h30": "huit heures trente",
    },
    "de": {"3.": "drei|dritte", "1.000": "eintausend", "1984": "neunzehnhundertvierundachtzig"},
    "ar": {"٣": "ثلاثة"},
}


@pytest.mark.parametrize(("language", "token"), [(language, token) for language in SAID for token in SAID[language]])
def test_the_usual_readings_are_there_and_the_likeliest_is_first(language, token):
    found, wanted = [" ".join(way) for way in readings(token, language)], SAID[language][token].split("|")
    assert found[0] == wanted[0] and set(wanted) <= set(found)


def test_a_telephone_number_may_be_said_digit_by_digit():
    assert ("six", "eight", "three", "six", "zero", "two", "seven") in readings("683-6027", "en")


@pytest.mark.parametrize(("token", "language"), [("word", "en"), ("[noise2]", "en"), ("5", "xx"), ("5%", "te")])
def test_what_is_not_known_has_no_reading(token, language):
    assert readings(token, language) == ()


def test_any_token_gives_a_few_readings_in_any_language():
    generator = random.Random(0)
    for language in [*CONVERTER_CLASSES, *["en"] * 50]:
        for _ in range(8):
            token = "".join(generator.choices("00112359.,:/-$€%hs½", k=generator.choice([1, 3, 6, 30])))
            assert len(readings(token, language)) <= MOST_READINGS


def speller(words):
    return Speller(Lexicon({word: (Pronunciation(("a",)),) for word in words.split()}))


def test_training_text_takes_a_reading_only_where_there_is_little_doubt():
    digits = "ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE"
    assert speller(digits).transcript(["218."]) == ("TWO", "ONE", "EIGHT")
    wider = speller(f"{digits} TWENTY EIGHTEEN HUNDRED PERCENT 4")
    assert wider.transcript(["21%", "218", "4"]) == ("TWENTY", "ONE", "PERCENT", "218", "4")
    assert speller("satu dua tiga empat lima enam tujuh").transcript(["3"]) == ("tiga",)
    assert speller("mo bo ka").transcript(["3"]) == ("3",)

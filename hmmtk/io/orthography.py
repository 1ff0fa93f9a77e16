"""Letters, case and punctuation in any script."""

import re
import unicodedata
from collections.abc import Iterable

from hmmtk.io.text import composed

STRESS_MARKS = "ˈˌ"
TIE_BARS = "\u0361\u035c"

# What keyboards, word processors and older standards put for one another.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("’‘ʼʻ´`′＇ꞌ׳", "'")
    | dict.fromkeys("‐‑־", "-")
    | {"״": '"'}
    | dict.fromkeys("\u200c\u200d\u0640", "")  # The non-joiner, the joiner and the Arabic tatweel.
    | dict(zip("șțȘȚ\u064a\u0643", "şţŞŢ\u06cc\u06a9", strict=True))
)
_TURKISH_LOWER, _TURKISH_UPPER = str.maketrans("Iİ", "ıi"), str.maketrans("ıi", "Iİ")
_LEAST_DOTLESS_SHARE = 0.1  # Of the words with an i of any kind. A few Turkish names do not make a text Turkish.
# Length, tone and secondary articulation: the modifier letters, but for those that stand for a glottal stop.
_MODIFIER = re.compile("[²³¹\u02b0-\u02b8\u02c0-\u02ff\u1d2c-\u1d6a\u1d9b-\u1dbf\u2070-\u209c\ua700-\ua71f\ua789]")
_PRENASALS = "ᵐⁿᵑᶮᶬᶯᶰ"
_OPTIONAL_MARKS = re.compile(
    "[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew's points and cantillation.
    "\u0610-\u061a\u064b-\u065f\u0670\u06d6-\u06ed\u0730-\u074a"  # Arabic's and Syriac's vowels, and hamza.
    "\u0951\u0952ˈˌ]"  # Stress, in Vedic and IPA.
    "|(?<=[\u0400-\u04ff])[\u0300\u0301]|(?<=[еЕ])\u0308"  # Stress in Cyrillic, and the dots of ё.
)


def is_tag(token: str) -> bool:
    """Whether the token names an event, as <unk> and [laughter] do, and so has no letters to pronounce."""
    return len(token) > 2 and token[0] + token[-1] in ("<>", "[]", "{}")


def is_punctuation(character: str) -> bool:
    """Invisible marks, such as those that set the direction of writing, count too."""
    category = unicodedata.category(character)
    return category[0] == "P" or category == "Cf" or character == "`"


def is_combining(character: str) -> bool:
    return unicodedata.category(character)[0] == "M"


def plain_apostrophes(token: str) -> str:
    return token.replace("\u2019", "'").replace("\u2018", "'")


def has_dotless_i(words: Iterable[str]) -> bool:
    """Whether the words pair ı with I and i with İ, as Turkish and Azerbaijani do."""
    having = [word for word in set(words) if "i" in word or "I" in word or "ı" in word or "İ" in word]
    return sum("ı" in word or "İ" in word for word in having) > _LEAST_DOTLESS_SHARE * len(having)


def lower_case(word: str, dotless_i: bool = False) -> str:
    word = composed(word)
    # Unicode's own rule leaves the dot of İ behind as a combining mark.
    return composed((word.translate(_TURKISH_LOWER) if dotless_i else word).lower().replace("i\u0307", "i"))


def upper_case(word: str, dotless_i: bool = False) -> str:
    return composed((word.translate(_TURKISH_UPPER) if dotless_i else word).upper())


def folded(word: str, dotless_i: bool = False) -> str:
    """A form that is the same for spellings that differ only in case, in width or by characters that look alike."""
    if word.isascii() and not dotless_i:
        return word.lower().replace("`", "'")
    return composed(lower_case(unicodedata.normalize("NFKC", word.translate(_LOOK_ALIKES)), dotless_i).casefold())


def unaccented(word: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", word) if not is_combining(letter))


def unpointed(word: str) -> str:
    """Folded, and without the marks that everyday writing leaves off."""
    bare = _OPTIONAL_MARKS.sub("", unicodedata.normalize("NFD", word).replace("\u0671", "\u0627"))
    return folded(bare)


def letters_of(word: str) -> tuple[str, ...]:
    """Each letter with its accents and its marks of length, tone and articulation. Letters under a tie are one.

    Stress marks are left out, and so is punctuation other than the apostrophe.
    """
    sounded = [
        character
        for character in word
        if character == "'" or not (is_punctuation(character) or character.isspace() or character in STRESS_MARKS)
    ]
    letters: list[str] = []
    waiting = False  # The last letter is not whole without this character.
    for index, character in enumerate(sounded, 1):
        is_modifier = bool(_MODIFIER.match(character))
        leads = (is_modifier and not letters) or (character in _PRENASALS and index < len(sounded))
        if letters and (waiting or is_combining(character) or (is_modifier and not leads)):
            letters[-1] += character
        else:
            letters.append(character)
        waiting = leads or character in TIE_BARS
    return tuple(map(composed, letters))

"""Figures and symbols as they may be said. num2words spells the numbers; the words around them are listed here."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import product

MOST_READINGS = 16
_LONGEST_TOKEN = 40  # Characters.
_LONGEST_NUMBER = 15  # Digits. A longer one is only read digit by digit.

# How each language says % & + = and what follows the hour. | separates alternatives, and _ words.
_SIGNS = "%&+=:"
_SAID = {
    "en": "percent|per_cent and plus equals|equal_to o'clock",
    "fr": "pour_cent et plus égale heures",
    "de": "Prozent und plus gleich Uhr",
    "es": "por_ciento y más igual_a y",
    "pt": "por_cento e mais igual_a e",
    "it": "per_cento e più uguale e",
    "nl": "procent en plus is uur",
    "ru": "процентов|процента|процент и плюс равно часов",
    "pl": "procent i plus równa_się",
    "sv": "procent och plus lika_med",
    "id": "persen dan tambah sama_dengan lewat",
}
_CURRENCIES = {"$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "₽": "RUB", "¥": "JPY"}
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_ENGLISH = {
    **{"$": "dollars|dollar", "€": "euros|euro", "£": "pounds|pound", "₹": "rupees", "₽": "roubles", "¥": "yen"},
    **{"@": "at", "#": "number|hash", "°": "degrees", "×": "times|by", "§": "section", "¢": "cents", "~": "about"},
    **{"-": "|to|dash", "/": "|slash|over", ".": "point|dot|", ":": "|to", "am": "a_m", "pm": "p_m", "x": "times|by"},
    **{"k": "thousand|k", "m": "million|meters|m", "bn": "billion", "km": "kilometers", "kg": "kilograms|kilos"},
    **{"1/2": "a_half|one_half|and_a_half|half", "1/4": "a_quarter|one_quarter", "3/4": "three_quarters"},
}
_NUMBER = r"\d{1,3}(?:[,.'’]\d{3})+(?:[.,]\d+)?(?!\d)|\d+(?:[.,]\d+(?![.,]?\d))?"
_SYMBOL = "[%&+=@#°×§¢$€£₹₽¥]"


def _spelt(number: float | str, language: str, **form: str) -> list[str]:
    """No reading where num2words has none, which each of its languages says by another kind of error."""
    from num2words import num2words

    try:
        return [num2words(number, lang=language, **form)]
    except Exception:
        return []


def _joined(*parts: Iterable[str]) -> list[str]:
    """Each way to say the parts in turn, those that take the parts' likelier readings first."""
    ways = [(0, "")]
    for part in parts:
        longer = ((cost + rank, f"{way} {more}") for (cost, way), (rank, more) in product(ways, enumerate(part)))
        ways = sorted(longer, key=lambda it: it[0])[:MOST_READINGS]
    return [way for _, way in ways]


class _Reader:
    """Each method gives the readings of one kind of thing, likeliest first."""

    def __init__(self, language: str) -> None:
        self.language, self.english = language, language.startswith("en")
        said = dict(zip(_SIGNS, _SAID.get(language[:2], "").split(), strict=False))
        self.hour = said.pop(":", "")
        self.signs = {sign: it.split("|") for sign, it in (said | (_ENGLISH if self.english else {})).items()}

    def cardinal(self, digits: str) -> list[str]:
        ways = _spelt(int(digits), self.language) if len(digits) <= _LONGEST_NUMBER else []
        if self.english and ways:
            ways = [ways[0].replace(" and ", " "), *ways]
            ways += [f"a {way[4:]}" for way in ways if way.startswith("one ")]
        return list(dict.fromkeys(ways))

    def ordinal(self, digits: str) -> list[str]:
        return _spelt(int(digits), self.language, to="ordinal") if len(digits) < 7 else []

    def one_by_one(self, digits: str) -> list[str]:
        ways = _joined(*(self.cardinal(digit) for digit in digits))
        return [*ways, ways[0].replace("zero", "oh")] if self.english and "0" in digits else ways

    def whole(self, digits: str) -> list[str]:
        """As a year, a quantity, a string of digits, or in pairs as the number of a room is."""
        if len(digits) > 1 and not int(digits[0]):
            return self.one_by_one(digits)[::-1] + self.cardinal(digits)
        # num2words gives Japanese years by the emperors' reigns.
        is_year = len(digits) == 4 and 1100 <= int(digits) < 2100 and self.language != "ja"
        ways = (_spelt(int(digits), self.language, to="year") if is_year else []) + self.cardinal(digits)
        pairs = _joined(self.cardinal(digits[:-2]), self.whole(digits[-2:])[:1]) if len(digits) in (3, 4) else []
        if self.english and len(digits) in (3, 4) and digits.endswith("00"):
            pairs = _joined(self.cardinal(digits[:-2]), ["hundred"])
        return ways + pairs + self.one_by_one(digits)

    def number(self, text: str) -> list[str]:
        """A point or a comma may mark thousands or decimals."""
        *groups, last = re.split(r"\D", text)
        if not groups:
            return self.whole(text)
        marks = re.findall(r"\D", text)
        grouped = self.cardinal("".join(groups) + last) if len(last) == 3 and len(set(marks)) == 1 else []
        if grouped and (marks[1:] or (self.english and marks[0] != ".")):
            return grouped
        point = [way.split()[1] for way in _spelt(1.5, self.language) if len(way.split()) == 3]
        decimals = _joined(self.cardinal("".join(groups)), point, self.one_by_one(last) + self.cardinal(last))
        decimals += _spelt(f"{''.join(groups)}.{last}", self.language) if not point else []
        if self.english and groups == ["0"]:
            decimals += _joined(["", "oh", "nought"], point, self.one_by_one(last))
        return decimals if self.english else grouped + decimals

    def sign(self, sign: str) -> list[str]:
        """A mark that has no name here is silent, and letters stand for themselves."""
        if sign in _CURRENCIES and not self.english:
            amounts = _spelt(5.0, self.language, to="currency", currency=_CURRENCIES[sign], separator="|")
            return [amount.partition("|")[0].partition(" ")[2] for amount in amounts]
        return self.signs.get(sign.lower(), [] if re.match(_SYMBOL, sign) else [sign if sign.isalpha() else ""])

    def money(self, sign: str, amount: str, scale: str = "") -> list[str]:
        units, cents = (amount[:-3], amount[-2:]) if re.search(r"\D\d\d$", amount) and not scale else (amount, "00")
        count = _joined(self.number(units), self.sign(scale))
        if not int(cents):  # The name comes later in $5 million.
            return _joined(count, [*self.sign(sign), ""])
        total = re.sub(r"\D", "", units) + f".{cents}"
        ways = _spelt(float(total), self.language, to="currency", currency=_CURRENCIES[sign])
        ways += _joined(count, [*self.sign(sign), ""], self.cardinal(cents))
        if self.english:
            ways += _joined(_joined(count, self.sign(sign), ["and"]) + [""], self.cardinal(cents), ["cents", "pence"])
        return ways

    def time(self, hour: str, minutes: str) -> list[str]:
        hours, word = self.cardinal(hour), [self.hour, ""]
        if not int(minutes):
            return _joined(hours, word + ["hundred"] * self.english)
        if not self.english:
            return _joined(hours, word, self.cardinal(minutes))
        past = {"15": ["quarter past"], "30": ["half past"]}.get(minutes, [])
        return _joined(hours, self.whole(minutes)[:2]) + _joined(past, hours)

    def date(self, first: str, second: str, year: str) -> list[str]:
        """The day and the month may come in either order."""
        ways = []
        for month, day in ((first, second), (second, first)):
            if self.english and 1 <= int(month) <= 12 and 1 <= int(day) <= 31:
                name, nth = [_MONTHS[int(month) - 1]], self.ordinal(day)
                ways += _joined(name, nth) + _joined(["the"], nth, ["of"], name)
        ways += _joined(self.cardinal(first), self.cardinal(second))
        return _joined(ways + _joined(self.ordinal(first), self.ordinal(second)), self.whole(year)[:2])

    def decade(self, digits: str) -> list[str]:
        return [re.sub("y$", "ie", way) + "s" for way in self.whole(digits)[:1] if self.english]

    def token(self, text: str) -> list[str]:
        currency = f"([{''.join(_CURRENCIES)}])"
        kinds: dict[str, Callable[..., list[str]]] = {
            r"(\d{4})-(\d\d)-(\d\d)": lambda year, month, day: self.date(month, day, year),
            r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?!\d)": self.date,
            r"(\d\d?)[:h]([0-5]\d)(?!\d)": self.time,
            rf"{currency}({_NUMBER})((?:k|m|bn)\b|)": self.money,
            rf"({_NUMBER}){currency}": lambda amount, sign: self.money(sign, amount),
            r"(\d+)-?(?:st|nd|rd|th|\.?[ºª]|[eè]re?|[eè]me|e|s?te|de|й|я|го)\b": self.ordinal,
            r"(\d+0)['’]?s\b": self.decade,
            r"(\d)/(\d)\b": lambda a, b: self.signs.get(f"{a}/{b}", []) + self.token(f"{a} / {b}"),
            r"^[-−](?=\d)": lambda: [way.rpartition(" ")[0] for way in _spelt(-1, self.language)] + [""],
            f"({_NUMBER})": self.number,
            r"([^\W\d_]+|.)": self.sign,
        }
        parts, at = [], 0
        while at < len(text):
            match, read = next((it, read) for kind, read in kinds.items() if (it := re.compile(kind).match(text, at)))
            parts.append(read(*match.groups()))
            at = match.end()
        return _joined(*parts)


def is_numeral(token: str) -> bool:
    """Whether the token has figures, or a symbol that is said."""
    return bool(re.search(rf"[\d¼½¾]|{_SYMBOL}", token))


@lru_cache(4096)
def readings(token: str, language: str) -> tuple[tuple[str, ...], ...]:
    """The words that a token with figures or symbols may be said as, likeliest first. None if that is not known.

    language: as num2words names it, such as en or pt_BR. Letters among the figures, as in MP3, come back as a word.
    """
    bare = re.sub(r"^[\"'“‘«(¿¡]+|[\"'”’»).,;:!?…。、，]+$", "", token).replace("–", "-")
    if not is_numeral(bare) or len(bare) > _LONGEST_TOKEN or bare[0] in "[<{" or bare.split() != [bare]:
        return ()
    reader = _Reader(language)
    plain = re.sub("[¼½¾]", lambda it: " " + unicodedata.normalize("NFKC", it[0]).replace("⁄", "/"), bare)
    ways = reader.token(plain)
    if token.endswith(".") and bare.isdecimal() and not reader.english:  # As in the German 3. Mai.
        ways[1:1] = reader.ordinal(bare)
    if re.fullmatch(r"\d+([-.)/]\d+)+", bare):  # As a telephone number or a code is.
        ways[1:1] = reader.one_by_one(re.sub(r"\D", "", bare))
    sequences = (tuple(word for word in re.split(r"[\s,_|-]+", way) if word) for way in ways)
    return tuple(filter(None, dict.fromkeys(sequences)))[:MOST_READINGS]


def language_of(is_word: Callable[[str], object]) -> str | None:
    """The language whose names for 1 to 10 a vocabulary has most of, if it has over half."""
    from num2words import CONVERTER_CLASSES

    def known(language: str) -> int:
        return sum(bool(is_word(name)) for number in range(1, 11) for name in _spelt(number, language))

    best = max(sorted(CONVERTER_CLASSES, key=lambda language: (language != "en", language)), key=known)
    return best if known(best) > 5 else None

"""A lexicon's phones beside a model's, and those that look like slips."""

import re
from collections import Counter
from collections.abc import Collection

from hmmtk import log
from hmmtk.io.lexicon import SILENCE, Lexicon, Pronunciation
from hmmtk.io.orthography import STRESS_MARKS, TIE_BARS, is_tag
from hmmtk.io.text import excerpt

_SHOWN = 8
_RARE = 2  # Occurrences in the lexicon.
_FEWEST_WORDS = 20  # In a smaller lexicon most phones are rare.
_PLAINER = str.maketrans("ɡ:", "gː", STRESS_MARKS + TIE_BARS)
_STRESS = re.compile(r"""^["%']+(?=.)|(?<=\D)\d$""")


def is_speech_sound(phone: str) -> bool:
    """Not a tag, nor Kaldi's or Sphinx's name for silence or noise."""
    return not (is_tag(phone) or re.fullmatch(r"sil|spn|nsn|\+.+\+", plain_phone(phone).lower()))


def plain_phone(phone: str) -> str:
    """Without Kaldi's place in the word, IPA's stress marks and ties, and the choice between look-alikes."""
    return re.sub("(?<=.)_[BEIS]$", "", phone).translate(_PLAINER)


def _in_one_case(phones: Collection[str]) -> bool:
    """SAMPA tells phones apart by case, and so is never in one. Names of silence and noise often break the rule."""
    letters = "".join(plain_phone(it) for it in phones if is_speech_sound(it))
    return letters.isupper() or letters.islower()


def nearest_units(phones: Collection[str], units: Collection[str]) -> dict[str, str]:
    """For each phone that is not a unit, the unit that differs from it only in notation or in stress, if any."""
    any_case = _in_one_case(phones) and _in_one_case(units)

    def forms(phone: str) -> tuple[str, str]:
        plain = plain_phone(phone).lower() if any_case else plain_phone(phone)
        return plain, _STRESS.sub("", plain)

    # Where a model has several stresses of a vowel, the bare one serves, or else the one with main stress.
    ranked = sorted(units, key=lambda unit: (len(unit), not unit.endswith("1"), unit), reverse=True)
    same, unstressed = ({forms(unit)[level]: unit for unit in ranked} for level in (0, 1))
    return {
        phone: unit
        for phone in phones
        if phone not in units and (unit := same.get(forms(phone)[0]) or unstressed.get(forms(phone)[1]))
    }


def in_units(lexicon: Lexicon, units: Collection[str]) -> Lexicon:
    """The lexicon in a model's notation, with a warning if that changes it. Phones with no counterpart stay."""
    if set(units).issuperset(lexicon.phones) or not (nearest := nearest_units(lexicon.phones, units)):
        return lexicon
    entries = {}
    for word, ways in lexicon.entries.items():
        best: dict[tuple[str, ...], float] = {}
        for way in ways:
            phones = tuple(nearest.get(phone, phone) for phone in way.phones)
            best[phones] = max(best.get(phones, 0.0), way.probability)
        entries[word] = tuple(Pronunciation(*way) for way in best.items())
    examples = ", ".join(f"{phone} as {unit}" for phone, unit in list(nearest.items())[:_SHOWN])
    log.warn(
        f"{len(nearest)} of the lexicon's phones differ from the model's in stress, case or notation, "
        f"and are read as the model's: {excerpt(examples)}"
    )
    return Lexicon(entries, lexicon.pauses)


def doubt_about_phones(lexicon: Lexicon) -> str | None:
    """A warning of phones so rare that they are probably slips, or remarks that were read as phones."""
    spoken = {word: ways for word, ways in lexicon.entries.items() if not is_tag(word) and word[0] != "!"}
    counts = Counter(phone for ways in spoken.values() for way in ways for phone in way.phones if phone != SILENCE)
    rare = sorted((phone for phone, count in counts.items() if count <= _RARE), key=lambda it: (-len(it), it))
    if not rare or len(spoken) < _FEWEST_WORDS:
        return None
    if 2 * len(rare) > len(counts) and counts.total() < 1.5 * len(spoken):
        return (
            f"most words are one phone that no other has, such as {excerpt(rare[0])}; unless whole words are meant, "
            "put spaces between the phones or slashes round each transcription"
        )
    shown = dict.fromkeys(rare[:_SHOWN], "")
    shown |= {phone: word for word, ways in spoken.items() for way in ways for phone in way.phones if phone in shown}
    listing = ", ".join(f"{excerpt(phone)} in {excerpt(word)}" for phone, word in shown.items())
    return f"{len(rare)} phones occur only once or twice: {listing}{', ...' * (len(rare) > _SHOWN)}; check their lines"

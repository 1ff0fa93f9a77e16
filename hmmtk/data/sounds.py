"""What a letter or phone of any language sounds like, in the phones of English.

A likeness is phones in a row. Each is a set of choices, which are mixed until the speech shows which is meant.
"""

import re
import unicodedata
from collections.abc import Collection

from hmmtk.data.phones import is_speech_sound, plain_phone
from hmmtk.io.orthography import unaccented
from hmmtk.io.text import split_words

Likeness = tuple[tuple[str, ...], ...]

_VOWELS = split_words("AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW")
_CONSONANTS = split_words("B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH")
# IPA, and Latin letters with their usual values. A comma ends an entry, and | separates choices.
_TABLE = """
a ا א=AA|AE|AH, ɑ ɒ=AA|AO, æ ɶ=AE, ɐ ʌ=AH|AA, ə ɘ ɵ ɤ=AH|UH, e=EY|EH|IH, ɛ ε=EH, ɜ ɝ ɚ ɞ=ER|AH, ø œ ö=ER|UH|EH, ä=AE|EH,
i=IY|IH, ɪ ɩ=IH, ɨ ı ᵻ=IH|AH, y=Y|IY|UW, ʏ ü ʉ=UW|IH, o=OW|AO, ɔ=AO, u=UW|UH|OW, ʊ ɯ ɷ=UH|UW,
aɪ=AY, aʊ=AW, eɪ=EY, oʊ əʊ=OW, ɔɪ=OY, ou=UW|OW, eu=ER|UW, oo=UW|OW|AO, ee=IY|EY|EH,
p ʘ=P|B, b ɓ ʙ=B, t ʈ ǀ ǃ ǂ ǁ=T|D, d ɖ ɗ đ=D, k q=K|G, g ɡ ɢ ɠ ʛ=G, c=K|CH|S, ɟ ʄ=JH|G, ʔ ʡ ʕ '=HH|AH|T,
m ɱ=M, n ɳ=N, ŋ ɴ=NG, ɲ ñ ny gn=N|NG|Y, ng=NG|G, l ɫ ɭ ʟ=L, ʎ=L|Y, ɬ ɮ=SH|L, ł=W|L, r ɾ ɽ ɺ=R|D, ɹ ɻ=R, ʀ ʁ=R|HH|G,
f ɸ ph=F|P, v ʋ ⱱ=V|W, β=V|B, θ þ=TH, th=TH|T, ð dh=DH, s ß=S, z=Z|S, ʃ ʂ ɕ ɧ š ş ś sh sch=SH, ʒ ʐ ʑ ž ż ź=ZH,
zh=ZH|Z|JH, ç=SH|S|HH, x=HH|K|S|SH, χ ħ ʜ kh c'h=HH|K, ɣ ğ gh=G|HH, h ɦ=HH, j=Y|JH|ZH, ʝ=Y, w ʍ ɰ ɥ=W,
tʃ tɕ ʈʂ ʧ č ć=CH, ch=CH|SH|K|HH, dʒ dʑ ɖʐ ʤ=JH, ʦ=T S, ʣ=D Z, ξ=K S
"""
_ARPABET = {"AX": "AH", "AXR": "ER", "IX": "IH", "UX": "UW", "DX": "D", "EL": "L", "EM": "M", "EN": "N", "NX": "N"}
_ARPABET |= {"ENG": "NG", "HV": "HH", "WH": "W", "Q": "T"} | {phone: phone for phone in (*_VOWELS, *_CONSONANTS)}
_SAMPA = str.maketrans("@{}?AEIOQUVYBCDGHJLNRSTXZ2369", "əæʉʔɑɛɪɔɒʊʌʏβçðɣɥɲʎŋʁʃθχʒøɜɐœ")
_ANY_SPEECH = (("AH", "IY", "UW", "N", "S", "T"),)


def likeness_of(text: str) -> Likeness:
    """From its written form, such as `K S|Z`."""
    return tuple(tuple(part.split("|")) for part in text.split())


_SOUNDS = {
    spelling: likeness_of(entry.partition("=")[2])
    for entry in _TABLE.split(",")
    for spelling in entry.partition("=")[0].split()
}
_SPELLING = re.compile("|".join(sorted(_SOUNDS, key=len, reverse=True)))


def _romanised(letter: str) -> str:
    """Accents and marks of length, tone or articulation are dropped. The vowel signs of other scripts are not."""
    from anyascii import anyascii

    if letter in _SOUNDS or (bare := unaccented(letter)) in _SOUNDS:
        return letter if letter in _SOUNDS else bare
    return "" if letter < "\u1e00" and unicodedata.category(letter) in ("Lm", "Sk") else anyascii(letter).lower()


def _by_spelling(phone: str) -> Likeness:
    spelt = re.sub(r"(.)\1+", r"\1", roman) if (roman := "".join(map(_romanised, phone))) not in _SOUNDS else roman
    found = tuple(choices for part in _SPELLING.findall(spelt) for choices in _SOUNDS[part])
    # In scripts without case, such as Arabic and Devanagari, a consonant may stand for a vowel after it too.
    is_caseless = unicodedata.category(phone[0]) == "Lo" and phone[0] not in _SOUNDS
    if found and is_caseless and not any(choices[0] in _VOWELS for choices in found):
        return (*found, (*found[-1], "AH", "IY", "UW"))
    return found or _ANY_SPEECH


def english_likenesses(phones: Collection[str]) -> dict[str, Likeness]:
    """phones: all those of one language, since ARPAbet and SAMPA are known by the whole set."""
    plain = {phone: plain_phone(phone) or phone for phone in phones if is_speech_sound(phone)}
    names = {phone: _ARPABET.get(own.upper().rstrip("012")) for phone, own in plain.items()}
    is_arpabet = len({*names.values()} & {*_VOWELS}) > len({*plain.values()} & {*"aeiouAEIOU"})
    is_sampa = any(map(str.islower, plain.values())) and any(it.isascii() and it.isupper() for it in plain.values())
    return {
        phone: ((name,),)
        if is_arpabet and (name := names[phone])
        else _by_spelling((own.translate(_SAMPA) if is_sampa else own).lower())
        for phone, own in plain.items()
    }

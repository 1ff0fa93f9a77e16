"""A dictionary's rows as pronunciations, without whatever is not a phone."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from hmmtk.errors import InputError
from hmmtk.io.dictionaries.rows import DECIMAL, FEWEST_TO_JUDGE, WORD_CLASSES, Row, Source, is_number, read_rows
from hmmtk.io.orthography import STRESS_MARKS, is_tag, letters_of
from hmmtk.io.remarks import Remarks

_VARIANT_MARK = re.compile(r"(?<=.)_?\(\d+\)$")
_ENCLOSED = re.compile(r"/([^/]+)/|\[([^\[\]]+)\]")
_PLACEHOLDERS = frozenset(
    ["n/a", "N/A", "#N/A", "n.a.", "NA", "NaN", "NULL", "None", "TODO", "TBD", "?", "??", "-", "—"]
)
# Parts of speech as the Penn Treebank, Universal Dependencies and dictionaries abbreviate them. Some are phones too.
_TAG = re.compile(
    r"(?i)[(\[<+]?(NNP?S?|VB[DGNPZ]?|JJ[RS]?|RB[RS]?|PRP\$?|W(DT|P|RB)|DT|IN|CC|CD|MD|TO|UH|RP|EX|AD[JPV]|AUX|[CS]?CONJ"
    r"|DET|INTJ|NUM|PART|PRON|PROPN|NOUN|VERB|PREP|N[MF]?|V[BIT]?|A)[.)\]>]*"
)
_LEAST_PROBABILITY = 0.01  # What the Montreal Forced Aligner takes 0 for.
_PROSODY = frozenset(STRESS_MARKS + ".-‿")


class Entry(NamedTuple):
    word: str
    phones: tuple[str, ...]
    probability: float
    pause: float | None = None  # The probability of a pause after it.


def read_entries(path: Path, warn: Callable[[str], None]) -> list[Entry]:
    """The pronunciations in the file's order. warn is told once of each kind of thing guessed at or not used."""
    source = Source(path, Remarks())
    rows = [_without_output_symbol(source, row) for row in read_rows(source)]
    entries = list(_pronunciations(source, list(_weighted(source, _without_tags(source, rows)))))
    if not entries:
        raise InputError(f"{path}: the lexicon is empty; write one `word phone phone ...` a line")
    source.remarks.say(warn)
    return entries


def _without_output_symbol(source: Source, row: Row) -> Row:
    """Without variant marks, and without HTK's escapes and its [what to print]."""
    line, word, fields = row
    if word[0] == "#":
        source.remark("begin with # and were kept, as a comment needs a space after it", line, word)
    if word[-1] == ")":
        word = _VARIANT_MARK.sub("", word)
    if word.startswith(("\\'", '\\"')):
        word = word[1:]
    if len(fields) > 1 and fields[0][0] in "([":
        if re.fullmatch(r"\(\d+\)", fields[0]):
            fields = fields[1:]
        elif re.fullmatch(r"\[[^\[\]]*\]", fields[0]) and fields[1][0] != "[":
            source.remark("have HTK's output symbols, which are not used", line, fields[0])
            fields = fields[1:]
    return row if word is row.word and fields is row.fields else Row(line, word, fields)


def _without_tags(source: Source, rows: list[Row]) -> list[Row]:
    """A column of tags shows itself by ending nearly every line, with symbols that are not found among the phones."""
    sample = [row.fields for row in rows[:: 1 + len(rows) // 1000] if row.fields[1:]]
    inner = {field for fields in sample for field in fields[:-1]}
    tags = [fields[-1] for fields in sample if _TAG.fullmatch(fields[-1])]
    clear = {tag for tag in tags if len(tag) > 1 and tag.upper() not in ("IN", "TO", "UH", "EX")} - inner
    only_letters = {"N", "V"} <= set(tags) and len(tags) == len(sample) >= FEWEST_TO_JUDGE
    if len(tags) > max(2, 0.8 * len(sample)) and (clear or only_letters):
        for row in rows:
            if row.fields[1:] and (row.fields[-1] not in inner or _TAG.fullmatch(row.fields[-1])):
                source.remark("have parts of speech, which are not used", row.line, row.fields.pop())
    elif len(sample) >= FEWEST_TO_JUDGE and all(it[-1] not in inner and it[-1].isalpha() for it in sample):
        message = "end in a symbol that is found nowhere else; if it is not a phone, put a tab before it and the phones"
        for row in rows if max(map(len, sample)) > 3 and sample[0][-1] not in ("sp", "sil") else ():
            source.remark(message, row.line, " ".join(row.fields))
    return rows


def _weighted(source: Source, rows: list[Row]) -> Iterator[tuple[Row, float, float | None]]:
    """Each row less the numbers before its phones, with its probability.

    A whole number may be a phone, as in SAMPA or a spelt numeral, so the other lines decide what it is.
    """
    leading = [row for row in rows if len(row.fields) > 1 and is_number(row.fields[0])]
    firsts = Counter(row.fields[0] for row in leading)
    whole = sum(count for field, count in firsts.items() if field.isdecimal())
    is_column = 2 * len(leading) > len(rows) and not all(row.word.startswith(row.fields[0]) for row in leading)
    are_counts = is_column and whole == len(leading) and any(len(field) > 1 for field in firsts)
    if is_column and not are_counts:
        is_column = 2 * (len(leading) - whole + firsts["0"] + firsts["1"]) > len(rows)
    elif firsts["1"] and (whole < len(leading) or len(rows) >= FEWEST_TO_JUDGE):
        numerals = {field for row in rows for field in row.fields[len(row.fields) > 1 :] if field.isdecimal()}
        numerals |= {row.fields[0] for row in leading if row.word.startswith(row.fields[0]) and whole == len(leading)}
        is_column = "1" not in numerals if whole < len(leading) else not numerals and whole == firsts["1"]
    most: Counter[str] = Counter()
    for row in leading if are_counts else ():
        most[row.word] = max(most[row.word], int(row.fields[0][:18]), 1)
    for row in rows:
        fields, probability, pause = row.fields, 1.0, None
        if not fields or not is_number(fields[0]):
            yield row, probability, None
            continue
        figures = list(takewhile(is_number, fields[:-1][:4]))
        while 0 < len(figures) < 4 and not DECIMAL.fullmatch(figures[-1]):
            figures.pop()
        if figures[1:] and any(map(DECIMAL.fullmatch, figures)):
            probability, pause, *corrections = (float(it.replace(",", ".")) for it in figures)
            fields = fields[len(figures) :]
            if not set(corrections) <= {0, 1}:  # To the Montreal Forced Aligner, 0 in these three columns is no figure.
                source.remark("have figures about silence before the word, which are not used", row.line, row.word)
            if not 0 <= pause <= 1:
                raise source.error(row, f"has a pause with probability {pause:g}; it must be from 0 to 1")
        elif are_counts and len(fields) > 1:
            source.remark("have whole numbers, which were taken for counts of use", row.line, fields[0])
            probability, fields = max(int(fields[0][:18]), 1) / most[row.word], fields[1:]
        elif DECIMAL.fullmatch(fields[0]) or (is_column and len(fields) > 1 and fields[0] in ("0", "1")):
            probability, fields = float(fields[0].replace(",", ".")), fields[1:]
        if not 0 <= probability <= 1:
            raise source.error(row, f"has probability {probability:g}; it must be from 0 to 1")
        yield Row(row.line, row.word, fields), probability or _LEAST_PROBABILITY, pause or None


def _pronunciations(source: Source, rows: list[tuple[Row, float, float | None]]) -> Iterator[Entry]:
    sample = [row.fields for row, *_ in rows[:: 1 + len(rows) // 1000] if row.fields]
    words = [row.word for row, *_ in rows[:: 1 + len(rows) // 1000] if row.fields]

    def most(holds: Callable[[list[str]], object]) -> bool:
        return 2 * sum(bool(holds(fields)) for fields in sample) > len(sample)

    bracketed = most(lambda fields: fields[0][0] == "[") and not all(map(is_tag, words))
    unspaced = most(lambda fields: _ENCLOSED.match(fields[0]))
    listed = most(lambda fields: re.fullmatch(r"[^\s,/\[]+(, ?[^\s,]+)+", " ".join(fields)))
    pauses = most(lambda fields: len(fields) > 1 and fields[-1] in ("sp", "sil"))
    usual = {field for fields in sample for field in fields if field.isalnum() and field.lower() not in WORD_CLASSES}
    usual -= _PLACEHOLDERS | _PROSODY | {"sp", "sil"}
    for row, probability, pause in rows:
        if row.fields and usual.issuperset(row.fields):
            yield Entry(row.word, tuple(row.fields), probability, pause)
            continue
        text = " ".join(_without_remarks(source, row, pauses))
        if text in _PLACEHOLDERS and len(row.word) > 1 and (text.lower() != row.word.lower() or "/" in text):
            source.remark("have no pronunciation, and were left out", row.line, f"{row.word} {text}")
            continue
        for phones in _alternatives(source, row, text.replace(",", " ") if listed else text, bracketed, unspaced):
            sounded = tuple(phone for phone in phones if phone not in _PROSODY)
            if sounded and len(sounded) < len(phones):
                source.remark("have marks of stress or syllables, which are not used", row.line, " ".join(phones))
            if not phones:
                raise source.error(row, "has no phones; write `word phone phone ...`")
            yield Entry(row.word, sounded or tuple(phones), probability, pause)


def _without_remarks(source: Source, row: Row, pauses: bool) -> list[str]:
    fields = row.fields
    for end in (-1, 0):
        if len(fields) > 1 and fields[end].strip("().").lower() in WORD_CLASSES:
            source.remark("have parts of speech, which are not used", row.line, fields[end])
            fields = fields[:-1] if end else fields[1:]
    if len(fields) > 1 and (remark := re.search(r" \((?=[^()]{0,20}[^\W\d]{3})[^()]*\)$", " ".join(fields))):
        source.remark("have remarks in round brackets, which are not used", row.line, remark[0][1:])
        fields = remark.string[: remark.start()].split()
    if len(fields) > 1 and DECIMAL.fullmatch(fields[-1]):
        source.remark("have numbers after the phones, which are not used", row.line, fields[-1])
        fields = fields[:-1]
    if len(fields) > 1 and pauses and fields[-1] in ("sp", "sil"):
        source.remark("have HTK's final pauses, which are not needed", row.line, fields[-1])
        fields = fields[:-1]
    return fields


def _alternatives(source: Source, row: Row, text: str, bracketed: bool, unspaced: bool) -> list[list[str]]:
    """The phones of each pronunciation, out of their slashes or brackets."""
    in_brackets = text.startswith("[") and (bracketed or " " in text) and not is_tag(row.word)
    groups = [one or other for one, other in _ENCLOSED.findall(text)] if in_brackets or text[:1] == "/" else []
    if not groups:
        if len(parts := re.split(r"(?<=\S)[,;] ", text)) > 1:
            source.remark("have commas, which were taken to separate pronunciations", row.line, text)
        return [part.split() for part in parts]
    between = _ENCLOSED.sub(" ", text)
    if remark := between.strip(" ,;~|"):
        source.remark("have text outside the slashes or brackets, which is not used", row.line, remark)
    if len(groups) > 1 and between.isspace() and all(len(group) <= 3 and " " not in group for group in groups):
        return [groups]
    if unspaced and any(len(group) > 1 for group in groups):
        source.remark("have no spaces between the phones, and were cut into letters", row.line, text)
    return [list(letters_of(group)) if unspaced and " " not in group else group.split() for group in groups]

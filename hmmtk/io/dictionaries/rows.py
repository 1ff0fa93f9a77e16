"""A dictionary's lines as words and their fields, without comments, titles and other columns."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hmmtk.errors import InputError
from hmmtk.io.delimited import cells_of
from hmmtk.io.orthography import is_tag, letters_of
from hmmtk.io.remarks import Remarks
from hmmtk.io.text import excerpt, read_text, visible

_OTHER_FORMAT = re.compile(r'\s*+(?:(?P<XML><\?xml|<lexicon\s)|(?P<JSON>\[?\s*\{\s*")|(?P<Scheme>MNCL\s|\("[^"]+"\s))')
_COMMENT_LINE = re.compile(r"\s*(;;|##|```|#\s|#\S*\s*$|//\s)")
_COMMENT = re.compile(r"\s(#\s+\S|#(?!N/A)\w|//\s|;\s(?=.{0,20}[a-z]{3}))")
DECIMAL = re.compile(r"[-+]?([0-9]+[.,][0-9]+|[0-9]*\.[0-9]+|[0-9]+(\.[0-9]*)?[eE][-+]?[0-9]+)")
_NUMBER_STARTS = frozenset("0123456789.+-")
_HEADINGS = {
    "word": r"(head)?words?|orthography|spelling|graphemes?|lemma|lexeme|entry|token|form",
    "phones": r"pron(unciations?|s)?|phones?|phonemes?|phone[mt]ics?|ipa|(x ?)?sampa|arpabet|transcription",
    "probability": r"prob(ability)?|weight",
}
WORD_CLASSES = frozenset(
    "noun verb adjective adj adverb adv pronoun preposition prep conjunction conj interjection interj determiner "  # noqa: SIM905
    "article numeral particle".split()
)
_MOST_TITLE_LINES = 5
FEWEST_TO_JUDGE = 20  # Lines, for what they lack to mean anything.


class Row(NamedTuple):
    line: int
    word: str
    fields: list[str]


class Source(NamedTuple):
    path: Path
    remarks: Remarks

    def remark(self, what: str, line: int, example: str) -> None:
        self.remarks.add(f"{self.path}, line {line}, {excerpt(example)}", f"line(s) {what}")

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {excerpt(row.word)} {problem}")


def read_rows(source: Source) -> list[Row]:
    text = visible(read_text(source.path))
    if other := _OTHER_FORMAT.match(text):
        raise InputError(f"{source.path}: this is {other.lastgroup}; save it with one `word phone phone ...` a line")
    lines = {}
    for number, line in enumerate(text.split("\n"), 1):
        if "#" in line or "//" in line or ";" in line or "```" in line:
            comment = _COMMENT.search(line)
            if _COMMENT_LINE.match(line):
                continue
            if comment and len(line[: comment.start()].split()) > (1 if " " in comment[1] else 0):
                line = line[: comment.start()]
        if line.strip().strip(',;"\t'):
            lines[number] = line
    return _rows(source, lines) if lines else []


def is_number(field: str) -> bool:
    return field[:1] in _NUMBER_STARTS and (field.isdecimal() or bool(DECIMAL.fullmatch(field)))


def _delimiter(lines: list[str]) -> str | None:
    """What parts the word from the rest in most lines, if not plain spaces."""
    sample = lines[:: 1 + len(lines) // 1000]
    sample = sample[min(_MOST_TITLE_LINES, len(sample) // 3) :]

    def share(pattern: str) -> float:
        return sum(bool(re.match(pattern, line)) for line in sample) / len(sample)

    if share(r"\s*\S[^\t]*\t\s*\S") > 0.5:
        return "\t"
    marks_length = len(lines) < FEWEST_TO_JUDGE and share(".*:.*:") > 0
    for mark in ",;|" + "=" * (len(lines) > 2) + ":" * (len(lines) > 2 and not marks_length):
        if share(rf'\s*("[^"]*"|[^\s{mark}]+)\s*[{mark}]') > (0.9 if mark in "=:" else 0.5):
            return mark
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if line[0] == '"' and re.fullmatch(r'("[^"\s][^"]*" +)+"[^"]+"\s*', line):
        word, *rest = line.split('"')[1::2]
        line = (delimiter or " ").join(["_".join(word.split()), " ".join(rest)])
    if not delimiter:
        return line.split()
    return [cell.strip() for cell in line.split(delimiter, 1)] if delimiter in "=:" else cells_of(line, delimiter)


def _header(cells: list[str]) -> dict[str, int] | None:
    """The columns of the word, the phones and perhaps the probability, if these cells are headings."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(cells):
        name = " ".join(re.findall("[a-z]+", cell.lower()))
        for role, pattern in reversed(_HEADINGS.items()):
            if role not in columns and re.search(rf"\b({pattern})\b", name):
                columns[role] = index
                break
    return columns if "word" in columns and "phones" in columns else None


def _column_of_phones(table: list[list[str]]) -> int | None:
    """Of the columns that hold sequences, the one with the shortest items. None if each phone has its own cell."""
    lengths = {}
    sample = table[:: 1 + len(table) // 1000]
    for column in range(min(max(map(len, sample), default=0), 20)):
        cells = [cells[column] for cells in sample if len(cells) > column]
        if 5 * sum(" " in cell or cell.startswith("/") for cell in cells) > len(sample):
            items = [item for cell in cells for item in (cell if cell.startswith("/") else cell.split())]
            lengths[column] = sum(map(len, items)) / len(items)
    return min(lengths, key=lengths.__getitem__, default=None)


def _rows(source: Source, lines: dict[int, str]) -> list[Row]:
    delimiter = _delimiter(list(lines.values()))
    table = {number: _cells(line, delimiter) for number, line in lines.items()}
    columns = _take_header(source, table)
    for number, cells in table.items() if delimiter in (",", ";") else ():
        if any(cell.startswith('"') and cell.count('"') == 1 for cell in cells):
            raise InputError(f"{source.path}, line {number}: a quoted cell is not closed; keep each entry on one line")
    if not delimiter:
        rows = _rows_of_plain_lines(source, table, lines)
    else:
        rows = list(_rows_under_header(source, table, columns) if columns else _rows_of_bare_table(source, table))
    return rows if columns else _without_titles(source, rows)


def _rows_of_plain_lines(source: Source, table: dict[int, list[str]], lines: dict[int, str]) -> list[Row]:
    """A line that has both tabs and spaces was pasted in from a table, and is read as one."""
    pasted = {number: _cells(lines[number], "\t") for number in table if "\t" in lines[number].strip()}
    phones = {field for number, cells in table.items() if number not in pasted for field in cells[1:]} if pasted else ()
    pasted = {
        number: cells
        for number, cells in pasted.items()
        if cells[0] and " " in "".join(cells[1:2]) and not any(field in phones for field in cells[0].split()[1:])
    }
    rows = [Row(number, cells[0], cells[1:]) for number, cells in table.items() if number not in pasted]
    return sorted([*rows, *_rows_of_bare_table(source, pasted)]) if pasted else rows


def _take_header(source: Source, table: dict[int, list[str]]) -> dict[str, int] | None:
    """Removes the headings, and any title above them."""
    top = list(table)[: _MOST_TITLE_LINES + 1]
    for count, number in reversed(list(enumerate(top, 1))):
        if columns := _header(table[number]):
            for line in top[:count]:
                source.remark("are a title or headings, and were left out", line, " ".join(table.pop(line)).strip())
            return columns
    return None


def _rows_under_header(source: Source, table: dict[int, list[str]], columns: dict[str, int]) -> Iterator[Row]:
    word, phones = columns["word"], columns["phones"]
    spread = _column_of_phones([cells[phones : phones + 1] for cells in table.values()]) is None
    spread = spread and phones == max(columns.values()) and len({sum(map(bool, it)) for it in table.values()}) > 2
    for number, cells in table.items():
        if len(cells) == 1:
            cells = cells[0].split(None, 1)
        cells = cells + [""] * (max(columns.values()) + 1 - len(cells))
        if spread:
            cells[phones:] = [" ".join(cells[phones:])]
        if unused := [cell for index, cell in enumerate(cells) if cell and index not in columns.values()]:
            source.remark("have other columns, which are not used", number, " ".join(unused))
        probability = [cells[columns["probability"]] or "1.0"] if "probability" in columns else []
        row = Row(number, "_".join(cells[word].split()), probability + cells[phones].split())
        if not row.word or not all(map(is_number, probability)):
            raise source.error(row, "does not fit the headings; give it a word, and a number for its probability")
        yield row


def _rows_of_bare_table(source: Source, table: dict[int, list[str]]) -> Iterator[Row]:
    filled = {number: kept for number, cells in table.items() if (kept := [cell for cell in cells if cell])}
    numbered = [cells for cells in filled.values() if len(cells) > 2 and cells[0].isdecimal()]
    if 2 * len(numbered) > len(filled) and _column_of_phones([cells[1:] for cells in numbered]):
        for number, cells in filled.items():
            if len(cells) > 2:
                source.remark("begin with row numbers, which are not used", number, cells.pop(0))
    pairs = [cells for cells in filled.values() if len(cells) == 2]
    phones_first = [
        first for first, word in pairs if " " in first and " " not in word and not is_number(first.split()[1])
    ]
    if 2 * len(phones_first) > len(filled) > 2:
        for number, cells in filled.items():
            cells.reverse()
            source.remark("were read with the word after its phones", number, cells[0])
    texts = {number: [cell for cell in cells[1:] if not is_number(cell)] for number, cells in filled.items()}
    column = _column_of_phones(list(texts.values()))
    place, has_more = column or 0, 2 * sum(len(own) > (column or 0) + 1 for own in texts.values()) > len(texts)
    spaced = [own[place] for own in texts.values() if len(own) > place and " " in own[place]]
    phones = set(" ".join(spaced[:: 1 + len(spaced) // 5000]).split())
    for number, (head, *rest) in filled.items():
        word, *fields = head.split()
        if fields and phones.issuperset(fields) and not phones.issuperset(" ".join(rest).split()):
            source.remark("have other columns, which are not used", number, " ".join(rest))
            yield Row(number, word, fields)
            continue
        is_stray_tab = len(fields) > 1 and phones.issuperset(fields)
        if rest and fields and not (is_stray_tab or DECIMAL.fullmatch(fields[0]) or fields[0][0] == "["):
            word, fields = "_".join([word, *fields]), []  # The column of words holds a phrase.
        if column is not None and len(own := texts[number]) > 0:
            chosen = rest.index(own[min(column, len(own) - 1)])
            if " " in rest[chosen] or has_more or not phones.issuperset(own):  # Or each phone has a cell.
                if unused := [cell for cell in rest[:chosen] if not is_number(cell)] + rest[chosen + 1 :]:
                    source.remark("have other columns, which are not used", number, " ".join(unused))
                rest = [*filter(is_number, rest[:chosen]), rest[chosen]]
        yield Row(number, word, fields + " ".join(rest).split())


def _without_titles(source: Source, rows: list[Row]) -> list[Row]:
    """Prose is told from phones by items that are far longer than those of the other lines."""
    suspects = rows[: min(_MOST_TITLE_LINES, len(rows) // 3)]
    lines = {row.line for row in suspects} | {row.line for row in rows if row.word[0] == "#"}
    used = Counter(field for row in rows[:: 1 + len(rows) // 5000] if row.line not in lines for field in row.fields)
    longest = max((len(field) for field in used if not is_number(field)), default=0)

    def is_prose(row: Row) -> bool:
        new = [field for field in row.fields if field not in used and not is_number(field)]
        wordy = any(len(letters_of(field)) > max(longest + 1, 3) and field[0].isalpha() for field in new)
        return wordy and not is_tag(row.word) and row.word[0] != "!" and not WORD_CLASSES.issuperset(new)

    if not used or len(used) == used.total():
        return rows
    titles = [row for row in rows if row.line in lines and is_prose(row)]
    for row in titles:
        source.remark("are a title or headings, and were left out", row.line, " ".join([row.word, *row.fields]))
    lines = {row.line for row in titles}
    return [row for row in rows if row.line not in lines] if lines else rows

"""Tables of recordings and transcripts in CSV or TSV, such as Common Voice's."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.text import composed, excerpt, read_text

# The headings that each column goes by, best first, in the form that _heading gives.
COLUMNS = {
    "audio": "path audio audiopath audiofile audiofilepath wav wavfilename wavpath file filename filepath recording",
    "text": "sentence text transcript transcription words",
    "speaker": "clientid speaker speakerid spkid spk participant",
    "gender": "gender sex",
    "start": "start starttime begin begintime",
    "end": "end endtime stop",
}
_DELIMITERS = "\t,;|"
_LINES_ABOVE_HEADER = 20


@dataclass(frozen=True)
class Row:
    line: int
    audio: str
    text: str
    speaker: str
    gender: str  # "m", "f" or "".
    start: float
    end: float | None


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", composed(cell).casefold())


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each record that is not blank, with the number of its first line."""
    line = 1
    if delimiter in "\t|":
        # Common Voice leaves quotation marks as they are, even unpaired, while a spreadsheet quotes whole cells.
        cell = re.compile(rf'"((?:[^"{delimiter}]|"")*)"(?=[{delimiter}\n]|\Z)|([^{delimiter}\n]*)')
        cells: list[str] = []
        position = start = 0
        while position <= len(text) and (match := cell.match(text, position)):
            cells.append((match[2] if match[1] is None else match[1].replace('""', '"')).strip())
            position = match.end() + 1
            if text[match.end() : position] != delimiter:
                if any(cells):
                    yield line, cells
                line, start, cells = line + text.count("\n", start, position), position, []
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise csv.Error(line) from None


def _find_columns(cells: list[str], named: Mapping[str, str]) -> dict[str, int]:
    headings = [_heading(cell) for cell in cells]
    columns = {}
    for role, usual in COLUMNS.items():
        given = named.get(role)
        if given and given.isdecimal():
            if 1 <= int(given) <= len(cells):
                columns[role] = int(given) - 1
        elif found := [name for name in ([_heading(given)] if given else usual.split()) if name in headings]:
            columns[role] = headings.index(found[0])
    return columns


def _find_header(path: Path, text: str, named: Mapping[str, str]) -> tuple[str, int, int, dict[str, int]]:
    """The delimiter, the number of records before the data, the number of cells, and where each column is."""
    needed = {"audio", "text", *named}
    headless = all(named.get(role, "").isdecimal() for role in needed)
    for delimiter in "\t|,;" if headless else _DELIMITERS:
        try:
            for index, (_, cells) in enumerate(
                islice(_records(text, delimiter), 1 if headless else _LINES_ABOVE_HEADER)
            ):
                if needed <= (columns := _find_columns(cells, named)).keys():
                    return delimiter, index + (not headless), len(cells), columns
        except csv.Error:
            continue
    first = excerpt(text.strip().partition("\n")[0])
    raise InputError(
        f"{path}: cannot find columns for {', '.join(sorted(needed))} in a table that begins {first}; "
        "name or number them, as in --column audio=FILE --column text=2"
    )


def _seconds(cell: str) -> float:
    """From 83.5, 83,5 or 1:23.5."""
    parts = [float(part) for part in cell.replace(",", ".").split(":")]
    if len(parts) > 3 or not all(math.isfinite(part) and part >= 0 for part in parts):
        raise ValueError
    return sum(part * 60**power for power, part in enumerate(reversed(parts)))


def _row(path: Path, line: int, cells: Mapping[str, str]) -> Row:
    try:
        start = _seconds(cells.get("start") or "0")
        end = _seconds(cells["end"]) if cells.get("end") else None
        if end is not None and end <= start:
            raise ValueError
    except ValueError:
        times = excerpt(f"{cells.get('start', '')} to {cells.get('end', '')}")
        raise InputError(f"{path}, line {line}: bad times, {times}; give a start and a later end, in seconds") from None
    if not cells["audio"]:
        raise InputError(f"{path}, line {line}: no audio file is named; fill the cell or remove the row")
    gender = re.fullmatch(r"(m|f)|(male|female)(_.*)?", cells.get("gender", "").lower())
    return Row(
        line, cells["audio"], cells["text"], cells.get("speaker", ""), gender[0][0] if gender else "", start, end
    )


def read_table_rows(path: Path, named: Mapping[str, str]) -> list[Row]:
    """A table's rows. `named` gives the heading or number of any column that is not to be found by its usual names.

    The delimiter is the one that shows the header. A table whose columns are all given by number has no header.
    """
    text = read_text(path)
    delimiter, skipped, width, columns = _find_header(path, text, named)
    rows = []
    try:
        records = list(_records(text, delimiter))
    except csv.Error as error:
        raise InputError(f"{path}, line {error}: a quotation mark is not closed or doubled; correct it") from None
    for line, cells in records[skipped:]:
        if skipped and cells == records[skipped - 1][1]:
            continue  # Tables that were joined repeat their header.
        if any(cells[width:]) or len(cells) <= max(columns["audio"], columns["text"]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells where {width} were expected; "
                f"complete the row, or quote text that holds {delimiter!r}"
            )
        cells += [""] * width
        rows.append(_row(path, line, {role: cells[index] for role, index in columns.items()}))
    return rows

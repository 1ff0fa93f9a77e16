"""Tables of transcripts in CSV or TSV: of a whole corpus, such as Common Voice's, or of one recording."""

import csv
import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.delimited import read_records
from hmmtk.io.remarks import Remarks
from hmmtk.io.text import composed, excerpt, read_lines, read_text
from hmmtk.io.transcripts.tiers import parse_time

TABLE_SUFFIXES = (".csv", ".tsv")
# The headings that each column goes by, best first, in the form that _heading gives.
COLUMNS = {
    "audio": "path audio audiopath audiofile audiofilepath wav wavfilename wavpath file filename filepath recording "
    "audiofilename wavfile soundfile sound clip media",
    "text": "sentence text transcript transcription words normalizedtext orthography utterance annotation label word",
    "speaker": "clientid speaker speakerid spkid spk participant speakername participantid participantname speakercode "
    "talker subject subjectid",
    "gender": "gender sex speakergender speakersex",
    "start": "start starttime begin begintime timestart onset onsettime tmin xmin beg from",
    "end": "end endtime stop stoptime timeend tmax xmax offset offsettime to",
    "duration": "duration dur length",
    "channel": "channel chan",
    "tier": "tier tiername",
}
_TIMES = ("start", "end", "duration")
_UNITS = {
    "s": "s sec secs second seconds ssmsec hhmmss hhmmssms mmss",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "samples": "sample samples",
}
_TIME_HEADINGS = {
    name + joint + spelling: (name, unit)
    for name in " ".join(COLUMNS[role] for role in _TIMES).split()
    for joint in ("in", "")
    for unit, spellings in _UNITS.items()
    for spelling in spellings.split()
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
    unit: str | None = None  # Of the times: "s" or "samples", or None if the table does not say.
    channel: str = ""
    tier: str = ""


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    skipped: int  # Records before the data, of which the last is the header.
    first: list[str]  # The header's cells, or with no header the first row's.
    columns: dict[str, int]


def _heading(cell: str) -> str:
    return re.sub(r"[\W_]", "", composed(cell).casefold())


def _time_heading(cell: str) -> tuple[str, str | None]:
    """The heading less its unit, as in `Start (s)` and `end_msec`, and the unit."""
    return _TIME_HEADINGS.get(_heading(cell), (_heading(cell), None))


def _find_columns(cells: list[str], named: Mapping[str, str]) -> dict[str, int]:
    """Columns that the user names come first, and no column has two roles unless so named."""
    headings = [_heading(cell) for cell in cells]
    columns = {}
    for role, given in named.items():
        if given.isdecimal() and 1 <= int(given) <= len(cells):
            columns[role] = int(given) - 1
        elif not given.isdecimal() and _heading(given) in headings:
            columns[role] = headings.index(_heading(given))
    free = [None if index in columns.values() else _time_heading(cell)[0] for index, cell in enumerate(cells)]
    for role, usual in COLUMNS.items():
        if role not in named and (found := [name for name in usual.split() if name in free]):
            columns[role] = free.index(found[0])
    if "start" not in columns and "end" in columns and free[columns["end"]] == "offset":
        columns["start"] = columns.pop("end")  # With no onset, it is the offset into the file.
    if "duration" not in named and ("start" not in columns or "end" in columns):
        columns.pop("duration", None)  # It only describes the file or the segment.
    return columns


def _find_layout(text: str, named: Mapping[str, str], needed: Set[str]) -> _Layout | None:
    needed = {*needed, *named}
    headless = all(named.get(role, "").isdecimal() for role in needed)
    for delimiter in filter(text.__contains__, "\t|,;" if headless else _DELIMITERS):
        try:
            records = islice(read_records(text, delimiter), 1 if headless else _LINES_ABOVE_HEADER)
            for index, (_, cells) in enumerate(records):
                if needed <= (columns := _find_columns(cells, named)).keys():
                    if headless:
                        return _Layout(delimiter, 0, cells, {role: columns[role] for role in named})
                    return _Layout(delimiter, index + 1, cells, columns)
        except csv.Error:
            continue
    return None


def _times(cells: Mapping[str, str], units: Mapping[str, str | None]) -> tuple[float, float | None]:
    """Or ValueError. As in Kaldi, an end of -1 is the end of the recording."""
    times = {
        role: parse_time(re.sub(r"^\+|\s*s(ec)?$", "", cell)) / (1000 if units.get(role) == "ms" else 1)
        for role in _TIMES
        if (cell := cells.get(role, "")) and (role, cell) != ("end", "-1")
    }
    start = times.get("start", 0.0)
    end = times.get("end", round(start + times["duration"], 9) if "duration" in times else None)
    if end is not None and end <= start:
        raise ValueError
    return start, end


def _row(path: Path, line: int, cells: Mapping[str, str], units: Mapping[str, str | None]) -> Row:
    try:
        start, end = _times(cells, units)
    except ValueError:
        times = excerpt(f"{cells.get('start', '')} to {cells.get('end', cells.get('duration', ''))}")
        raise InputError(f"{path}, line {line}: bad times, {times}; give a start and a later end, in seconds") from None
    if cells.get("audio") == "":
        raise InputError(f"{path}, line {line}: no audio file is named; fill the cell or remove the row")
    gender = re.fullmatch(r"(m|f)|(male|female)(_.*)?", cells.get("gender", "").lower())
    unit = "samples" if "samples" in units.values() else "s" if any(units.values()) else None
    speaker, channel, tier = (composed(cells.get(role, "")) for role in ("speaker", "channel", "tier"))
    audio = cells.get("audio", "")
    return Row(line, audio, cells["text"], speaker, gender[0][0] if gender else "", start, end, unit, channel, tier)


def _check_widths(path: Path, records: Sequence[tuple[int, list[str]]], layout: _Layout) -> None:
    """Even an empty cell too many may mean that a comma in the text has pushed the others along."""
    width, columns = len(layout.first), layout.columns
    alike = len(records) > 2 and len({len(cells) for _, cells in records}) == 1
    harmless = alike or layout.delimiter == "\t" or columns["text"] == width - 1
    for line, cells in records:
        short = len(cells) <= max(columns.get("audio", 0), columns["text"])
        if short or any(cells[width:]) or (len(cells) > width and not harmless):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells where {width} were expected; "
                f"complete the row, or quote text that holds {layout.delimiter!r}"
            )


def parse_table(
    path: Path, text: str, named: Mapping[str, str], needed: Set[str], remarks: Remarks
) -> list[Row] | None:
    """A table's rows, or None if the text has no header with the needed columns."""
    if (layout := _find_layout(text, named, needed)) is None:
        return None
    try:
        records = list(read_records(text, layout.delimiter))[layout.skipped :]
    except csv.Error as error:
        raise InputError(f"{path}, line {error}: a quotation mark is not closed or doubled; correct it") from None
    header = layout.first if layout.skipped else []
    records = [(line, cells) for line, cells in records if cells != header]  # Joined tables repeat their header.
    _check_widths(path, records, layout)
    # A tier belongs to one recording's table, and an audio file to a corpus's.
    columns = {role: at for role, at in layout.columns.items() if role != ("tier" if "audio" in needed else "audio")}
    filled = {index for _, cells in records for index, cell in enumerate(cells) if cell}
    if unused := sorted(filled - set(columns.values())):
        names = ", ".join(excerpt(header[at]) if header and header[at] else f"number {at + 1}" for at in unused)
        remarks.note(path, f"the columns {names} are not used; --column gives one a role")
    units = {role: _time_heading(header[columns[role]])[1] for role in _TIMES if header and role in columns}
    padding = [""] * len(layout.first)
    return [
        _row(path, line, {role: (cells + padding)[index] for role, index in columns.items()}, units)
        for line, cells in records
    ]


def read_table_rows(path: Path, named: Mapping[str, str], remarks: Remarks | None = None) -> list[Row]:
    """A corpus's rows. `named` gives the heading or number of any column that is not to be found by its usual names.

    The delimiter is the one that shows the header. A table whose columns are all given by number has no header.
    """
    text = read_text(path)
    if (rows := parse_table(path, text, named, {"audio", "text"}, remarks or Remarks())) is None:
        first = excerpt(text.strip().partition("\n")[0])
        raise InputError(
            f"{path}: cannot find columns for {', '.join(sorted({'audio', 'text', *named}))} in a table that begins "
            f"{first}; name or number them, as in --column audio=FILE --column text=2"
        )
    return rows


def read_list_rows(path: Path) -> list[Row]:
    """Lines of a recording's name and its text, with no header. There are no rows if any line has more cells."""
    text = read_text(path)
    first = text.lstrip().partition("\n")[0]
    name = re.match(r"[^\t|,;]+\.\w+ *([,;])|[^\s|,;]+([,;])|[^\t|]*([\t|])", first)
    if name and (delimiter := name[name.lastindex or 0]):
        try:
            records = list(read_records(text, delimiter))
        except csv.Error:
            return []
    else:
        records = [(number, line.split(None, 1)) for number, line in read_lines(path)]
    if any(any(cells[2:]) for _, cells in records):
        return []
    return [Row(line, cells[0], " ".join(cells[1:]), "", "", 0.0, None) for line, cells in records]

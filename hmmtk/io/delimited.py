"""Tables of text, such as CSV and TSV: the one place that reads and writes their cells."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

csv.field_size_limit(1 << 30)  # A cell may hold the transcript of hours of speech.

Records = Iterator[tuple[int, list[str]]]


def _records(text: str, delimiter: str, quote: str | None) -> Records:
    line = 1
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, quotechar=quote, skipinitialspace=True, strict=True)
    try:
        for record in reader:
            if any(stripped := [cell.strip() for cell in record]):
                yield line, stripped
            line = reader.line_num + 1
    except csv.Error:
        raise csv.Error(line) from None


def read_records(text: str, delimiter: str) -> Records:
    """The cells of each record that is not blank, with its first line's number. A csv.Error holds that number too."""
    if delimiter not in "\t|":
        return _records(text, delimiter, '"')
    # A spreadsheet quotes whole cells. Common Voice leaves quotation marks as they are, even unpaired.
    with suppress(csv.Error):
        quoted = list(_records(text, delimiter, '"'))
        if not any(delimiter in cell for _, record in quoted for cell in record):
            return iter(quoted)
    return _records(text, delimiter, None)


def cells_of(line: str, delimiter: str) -> list[str]:
    """One line's cells. Quotation marks that do not enclose whole cells are kept: SAMPA marks stress with them."""
    if '"' in line:
        with suppress(csv.Error, StopIteration):
            return next(_records(line.strip(" "), delimiter, '"'))[1]
    return [cell.strip() for cell in line.split(delimiter)]


@contextmanager
def table_writer(file: BinaryIO, delimiter: str = ",") -> Iterator[Callable[[Iterable[Iterable[object]]], None]]:
    """Gives a function that adds rows. Text that a spreadsheet would take for a formula gets a space before it.

    A table that is not all ASCII begins with a byte-order mark, without which Excel does not take it for UTF-8.
    """
    from tempfile import TemporaryFile

    with TemporaryFile("w+", encoding="utf-8", errors="surrogateescape", newline="") as spool:
        writer = csv.writer(spool, delimiter=delimiter, lineterminator="\n")
        yield lambda rows: writer.writerows([f" {it}" if _is_formula(it) else it for it in row] for row in rows)
        spool.seek(0)
        file.write(b"" if all(map(str.isascii, spool)) else "\ufeff".encode())
        spool.seek(0)
        file.writelines(line.encode("utf-8", "surrogateescape") for line in spool)


def _is_formula(cell: object) -> bool:
    return isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@"

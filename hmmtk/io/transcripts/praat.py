"""Reads TextGrids in all of Praat's forms: long, short and chronological text, and binary.

As Praat's manual defines the text forms, only numbers and quoted strings count, and all else is comment.
"""

import math
import os
import re
import struct
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.text import ENCODING_VARIABLE, composed, excerpt, read_text
from hmmtk.io.transcripts.tiers import Annotation, Tier, make_tier

_BINARY_MARK = b"ooBinaryFile\x08TextGrid"
_STRING = r'"(?:[^"]|"")*+"'
_TOKEN = re.compile(
    # Scripts often fail to double the quotation marks within a label, which then runs to the end of its line.
    rf'\b(?:text|mark) ?= ?(?!{_STRING}[^\S\n]*(?:!|$))(?P<careless>"[^=\n]*")[^\S\n]*$'
    rf"|(?P<string>{_STRING})"
    r'|(?P<number>[-+]?\.?\d[^\s"!]*)'
    r'|!.*|\[[\d ]*\]|[^\s"=!]+|(?P<unclosed>")',
    re.MULTILINE,
)
_TIMES = {"IntervalTier": 2, "TextTier": 1}  # How many an entry has.
_Value = str | float


def _text_values(text: str) -> Iterator[_Value]:
    for match in _TOKEN.finditer(text):
        if quoted := match["careless"] or match["string"]:
            yield quoted[1:-1].replace('""', '"')
        elif match["number"]:
            yield float(match["number"].replace(",", ".").removesuffix("s"))
        elif match["unclosed"]:
            raise ValueError


def _binary_values(content: bytes) -> Iterator[_Value]:
    """What the short text form would hold."""
    file = BytesIO(content)

    def unpack(layout: str) -> Any:
        return struct.unpack(layout, file.read(struct.calcsize(layout)))

    def string() -> str:
        (length,) = unpack(">H")
        if length != 0xFFFF:
            return unpack(f"{length}s")[0].decode("latin-1")
        wide = b""
        for _ in range(*unpack(">H")):  # Characters, of which some take two units.
            wide += (unit := unpack("2s")[0]) + (file.read(2) if 0xD8 <= unit[0] <= 0xDB else b"")
        return wide.decode("utf-16-be")

    start, end, _, tiers = unpack(">dd?i")
    yield from ("ooTextFile", "TextGrid", start, end, float(tiers))
    for _ in range(tiers):
        kind = file.read(*unpack("B")).decode("latin-1")
        yield from (kind, string(), *unpack(">dd"))
        yield float(entries := unpack(">i")[0])
        for _ in range(entries):
            yield from (*unpack(f">{_TIMES[kind]}d"), string())


class _Grid:
    """Takes a file's values in order. One that is missing or of the wrong type is a LookupError or ValueError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values: deque[_Value] = deque()
        self.remarks = Counter[str]()
        self.place = ""  # For messages.

    def number(self) -> float:
        if not (isinstance(value := self.values.popleft(), float) and math.isfinite(value)):
            raise ValueError
        return value

    def string(self) -> str:
        if not isinstance(value := self.values.popleft(), str):
            raise ValueError
        return value

    def heading(self) -> tuple[str, int, float]:
        """A tier's name, the times that each of its entries has, and its end."""
        times, name, _, end = _TIMES[self.string()], composed(self.string()), self.number(), self.number()
        self.place = f", tier {excerpt(name)}"
        return name, times, end

    def entry(self, name: str, times: int) -> Interval:
        start = self.number()
        entry = Interval(start, self.number() if times == 2 else start, self.string())
        self.place = f", tier {excerpt(name)}, after {entry.end:g} s"
        if entry.end < start and entry.label.strip():
            raise InputError(
                f"{self.path}, tier {excerpt(name)}: {excerpt(entry.label)} ends before it starts; correct its times"
            )
        return entry

    def tier(self) -> Tier:
        (name, times, end), declared, entries = self.heading(), self.number(), []
        while self.values and isinstance(self.values[0], float):
            entries.append(self.entry(name, times))
        if len(entries) < declared and not self.values and not (entries and entries[-1].end >= end):
            raise ValueError
        if len(entries) != declared:
            self.remarks[f"tier(s) said to have {declared:.0f} entries had {len(entries)}, which were all read"] += 1
        return make_tier(name, entries, points=times == 1)

    def chronological_tiers(self, count: float) -> list[Tier]:
        headings = {float(number): self.heading() for number in range(1, int(count) + 1)}
        entries: dict[float, list[Interval]] = {number: [] for number in headings}
        while self.values:
            name, times, _ = headings[number := self.number()]
            entries[number].append(self.entry(name, times))
        return [make_tier(name, entries[number], points=times == 1) for number, (name, times, _) in headings.items()]

    def annotation(self) -> Annotation:
        chronological = "chronological" in self.string()
        if not chronological and not self.string().startswith("TextGrid"):
            raise ValueError
        extent, count = (self.number(), self.number()), self.number()
        tiers = self.chronological_tiers(count) if chronological else []
        while self.values or len(tiers) < count:
            tiers.append(self.tier())
        return Annotation(tiers, extent=extent, remarks=self.remarks)


def _values(path: Path) -> Iterator[_Value]:
    with suppress(OSError), open(path, "rb") as file:  # read_text explains a file that cannot be read.
        if file.read(len(_BINARY_MARK)) == _BINARY_MARK:
            return _binary_values(file.read())
    # Praat writes Unicode or Latin-1, which cp1252 includes.
    return _text_values(read_text(path, lambda _: os.environ.get(ENCODING_VARIABLE) or "cp1252"))


def read_textgrid(path: Path) -> Annotation:
    """The tiers of intervals and of points, in the file's order."""
    grid = _Grid(path)
    try:
        try:
            grid.values.extend(_values(path))
        except (ValueError, LookupError, struct.error):
            grid.values.append(math.nan)  # So that the message can say how far the file is sound.
        return grid.annotation()
    except (ValueError, LookupError):
        raise InputError(
            f"{path}{grid.place}: this is not a whole TextGrid; copy it again, or in Praat use Save as text file"
        ) from None

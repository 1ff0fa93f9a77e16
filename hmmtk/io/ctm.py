"""NIST's time-marked format: `recording channel start duration label [confidence]`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.atomic import write_lines
from hmmtk.io.text import read_lines, split_words


@dataclass(frozen=True)
class Interval:
    start: float  # Seconds from the start of the recording.
    end: float
    label: str
    confidence: float | None = None


def _line(recording: str, interval: Interval) -> str:
    start, end = round(interval.start, 3), round(interval.end, 3)  # Rounded first, so that neighbours still meet.
    line = f"{recording} 1 {start:.3f} {end - start:.3f} {'_'.join(interval.label.split())}"
    return line if interval.confidence is None else f"{line} {interval.confidence:.3f}"


def write_ctm(path: Path, recordings: Mapping[str, Iterable[Interval]]) -> None:
    """Write in order of recording and time, as sclite requires."""
    write_lines(
        path,
        (
            _line(recording, interval)
            for recording in sorted(recordings)
            for interval in sorted(recordings[recording], key=lambda interval: interval.start)
        ),
    )


def read_ctm(path: Path) -> dict[str, list[Interval]]:
    """Each recording's intervals in order of time, whatever their channel."""
    recordings: dict[str, list[Interval]] = {}
    for number, line in read_lines(path):
        if line.startswith(";;"):
            continue
        try:
            recording, _, first, length, label, *rest = split_words(line)
            start, duration = float(first), float(length)
            confidence = float(rest[0]) if rest and rest[0] != "NA" else None
            if not (start >= 0 and duration >= 0 and math.isfinite(start + duration + (confidence or 0))):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{path}, line {number}: expected `recording channel start duration label [confidence]`, in seconds"
            ) from None
        recordings.setdefault(recording, []).append(Interval(start, round(start + duration, 6), label, confidence))
    return {name: sorted(intervals, key=lambda interval: interval.start) for name, intervals in recordings.items()}

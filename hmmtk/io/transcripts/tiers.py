"""What every format of time-aligned transcript is read into."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from hmmtk.io.ctm import Interval

# 83.5, 83,5 or 1:23.5
TIME = r"(?:\d{1,9}:){0,2}(?:\d{1,15}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,2})?"


@dataclass(frozen=True)
class Tier:
    name: str
    intervals: list[Interval]  # Those with text, in order of time. A point ends where it starts.
    participant: str = ""
    parent: str = ""  # The name of a tier that it annotates, as a translation does.
    points: bool = False
    blanks: list[Interval] = field(default_factory=list)  # Those without text, whose boundaries may still matter.


@dataclass(frozen=True)
class Annotation:
    tiers: list[Tier]
    media: tuple[str, ...] = ()  # The paths that the file gives for its recording, best first.
    offset: float = 0.0  # Seconds that were added to the file's times, to put them on the recording's clock.
    extent: tuple[float, float] | None = None  # A TextGrid's own start and end.
    remarks: Counter[str] = field(default_factory=Counter)  # What was guessed or left out; each follows its count.


def make_tier(
    name: str, entries: list[Interval], participant: str = "", parent: str = "", points: bool = False
) -> Tier:
    entries = sorted(entries, key=lambda entry: entry.start)
    texts, blanks = ([entry for entry in entries if bool(entry.label.strip()) is kind] for kind in (True, False))
    return Tier(name, texts, participant, parent, points, blanks)


def gathered(entries: Iterable[tuple[str, str, Interval]]) -> list[Tier]:
    """A tier for each name and participant. Either may be empty."""
    tiers: dict[tuple[str, str], list[Interval]] = {}
    for name, participant, interval in entries:
        tiers.setdefault((name, participant), []).append(interval)
    return [make_tier(name, intervals, participant) for (name, participant), intervals in tiers.items()]


def retimed(tier: Tier, clock: Callable[[float], float]) -> Tier:
    def move(intervals: list[Interval]) -> list[Interval]:
        return [Interval(round(clock(it.start), 9), round(clock(it.end), 9), it.label) for it in intervals]

    return replace(tier, intervals=move(tier.intervals), blanks=move(tier.blanks))


def shifted(annotation: Annotation, seconds: float) -> Annotation:
    tiers = [retimed(tier, lambda time: time + seconds) for tier in annotation.tiers]
    return replace(annotation, tiers=tiers, offset=annotation.offset + seconds)


def parse_time(text: str) -> float:
    """The value of a TIME, or ValueError."""
    if not re.fullmatch(TIME, text):
        raise ValueError(text)
    parts = reversed(text.replace(",", ".").split(":"))
    return round(sum(float(part) * 60**power for power, part in enumerate(parts)), 9)

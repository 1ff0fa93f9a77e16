"""Tells the boundaries that align placed from those that a person has moved or relabelled since.

Each of ours has a seal: a checksum of its time and of the labels before and after it. An edit breaks it. Praat keeps
nothing but times and labels, so in a TextGrid the seal is in the time itself, as the digits below a tenth of a
millisecond: three for the words and three for the phones. An ELAN file lists its seals in its header.
"""

import zlib
from collections.abc import Sequence

from hmmtk.io.ctm import Interval
from hmmtk.io.text import composed

TICKS = 10**4  # In a second.
UNITS = 10**6  # In a tick.
PLACES = {"words": 1000, "phones": 1}  # Of each tier's three digits.


def boundaries(intervals: Sequence[Interval]) -> dict[float, str]:
    """Each time on a tier with the nearest labels on either side. Pauses do not count, so a deletion shows too."""
    labels, found = ["", *(composed(it.label).strip() for it in intervals), ""], {}
    for interval, before, own, after in zip(intervals, labels, labels[1:], labels[2:], strict=False):
        found[interval.start], found[interval.end] = f"{before}\n{own}", f"{own}\n{after}"
    return found


def seal(ticks: int, labels: str) -> int:
    return zlib.crc32(f"{ticks} {labels}".encode("utf-8", "replace"))


def _digits(ticks: int, labels: str) -> int:
    return seal(ticks, labels) % 999 + 1  # Never 0, so that no round time has a seal.


def sealed_time(time: float, labels: dict[str, str]) -> float:
    """labels: those around it on the words' tier, the phones' or both."""
    ticks = round(time * TICKS)
    return (ticks * UNITS + sum(PLACES[kind] * _digits(ticks, own) for kind, own in labels.items())) / (TICKS * UNITS)


def has_seal(time: float, kind: str, labels: str) -> bool:
    units = time * TICKS * UNITS
    ticks, rest = divmod(round(units), UNITS)
    return abs(units - round(units)) < 0.25 and rest // PLACES[kind] % 1000 == _digits(ticks, labels)

"""Praat TextGrids, through praatio."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from hmmtk.io.atomic import atomic_path
from hmmtk.io.ctm import Interval

_SHORTEST = 0.001  # Seconds. Praat has no intervals of zero length.
_SLIGHT_OVERLAP = 0.011  # Seconds: a frame's rounding, and not two people talking at once.

_Entry = tuple[float, float, str]


def _layers(intervals: Iterable[Interval], duration: float) -> list[list[_Entry]]:
    """The intervals within the recording, dealt into as few lists as leave none overlapping."""
    layers: list[list[_Entry]] = [[]]
    for interval in sorted(intervals, key=lambda interval: interval.start):
        wanted = max(0.0, round(min(float(interval.start), duration - _SHORTEST), 4))
        for layer in [*layers, []]:
            start = max(wanted, layer[-1][1]) if layer else wanted
            if start - wanted <= _SLIGHT_OVERLAP and start < duration:
                break
        if not layer and layer is not layers[0]:
            layers.append(layer)
        layer.append((start, min(round(max(float(interval.end), start + _SHORTEST), 4), duration), interval.label))
    return layers


def write_textgrid(path: Path, duration: float, tiers: Mapping[str, Iterable[Interval]]) -> None:
    """Write interval tiers that cover the whole recording, with blanks in the gaps.

    A tier cannot hold overlaps, so intervals that overlap in `words` go on to `words 2` and so forth.
    """
    from praatio import textgrid

    duration = max(float(duration), _SHORTEST)
    grid = textgrid.Textgrid(0, duration)
    for name, intervals in tiers.items():
        for index, layer in enumerate(_layers(intervals, duration)):
            title, number = name, index
            while index and (title in tiers or title in grid.tierNames):
                number += 1
                title = f"{name} {number}"
            grid.addTier(textgrid.IntervalTier(title, layer, 0, duration))
    with atomic_path(path) as scratch:
        grid.save(str(scratch), "long_textgrid", includeBlankSpaces=True, minimumIntervalLength=None)

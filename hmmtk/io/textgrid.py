"""Writes TextGrids in Praat's long text form. hmmtk.io.transcripts.praat reads them."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import count
from pathlib import Path

from hmmtk.io.atomic import write_lines
from hmmtk.io.ctm import Interval
from hmmtk.io.transcripts.tiers import Tier

_SHORTEST = 0.001  # Seconds. Praat has no intervals of zero length.
_SLIGHT_OVERLAP = 0.011  # Seconds: a frame's rounding, and not two people talking at once.

_Entry = tuple[float, float, str]


def layers_of(intervals: Iterable[Interval], duration: float, decimals: int = 4) -> list[list[_Entry]]:
    """The intervals within the recording, dealt into as few lists as leave none overlapping."""
    layers: list[list[_Entry]] = [[]]
    for interval in sorted(intervals, key=lambda interval: interval.start):
        wanted = max(0.0, round(min(float(interval.start), duration - _SHORTEST), decimals))
        for layer in [*layers, []]:
            start = max(wanted, layer[-1][1]) if layer else wanted
            if start - wanted <= _SLIGHT_OVERLAP and start < duration:
                break
        if not layer and layer is not layers[0]:
            layers.append(layer)
        end = round(max(float(interval.end), start + _SHORTEST), decimals)
        layer.append((start, min(end, duration), interval.label))
    return layers


def _kept_layers(tier: Tier) -> list[list[_Entry]]:
    """A tier's entries with their times unrounded. Those that Praat would drop from one tier go on to another."""
    layers: list[list[_Entry]] = [[]]
    blanks = [blank for blank in tier.blanks if tier.points or blank.start < blank.end]
    for entry in sorted([*tier.intervals, *blanks], key=lambda entry: entry.start):
        end = entry.end if tier.points or entry.start < entry.end else entry.start + _SHORTEST
        free = (it for it in layers if not it or (it[-1][0] < entry.start and it[-1][1] <= entry.start))
        if (layer := next(free, None)) is None:
            if not (tier.points or entry.label.strip()):
                continue
            layers.append(layer := [])
        layer.append((entry.start, end, entry.label))
    return layers


def unused_name(name: str, taken: set[str], reserved: Container[str] = ()) -> str:
    """The name, or if it is taken `name 2` and so forth. The result is then taken too."""
    numbered = (it for number in count(2) if (it := f"{name} {number}") not in taken and it not in reserved)
    taken.add(name := next(numbered) if name in taken else name)
    return name


def _number(seconds: float) -> str:
    """Exact, and without an exponent, which some readers of TextGrids do not expect."""
    return format(Decimal(repr(float(seconds))), "f").removesuffix(".0")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _with_blanks(entries: list[_Entry], start: float, end: float) -> Iterator[_Entry]:
    for entry in entries:
        if start < entry[0]:
            yield start, entry[0], ""
        yield entry
        start = entry[1]
    if start < end:
        yield start, end, ""


def _tier_lines(name: str, entries: list[_Entry], points: bool, start: float, end: float) -> Iterator[str]:
    kind, items = ("TextTier", "points") if points else ("IntervalTier", "intervals")
    entries = entries if points else list(_with_blanks(entries, start, end))
    yield from (f'class = "{kind}" ', f"name = {_quoted(name)} ", f"xmin = {_number(start)} ")
    yield from (f"xmax = {_number(end)} ", f"{items}: size = {len(entries)} ")
    for number, (first, last, label) in enumerate(entries, 1):
        yield f"{items} [{number}]:"
        if points:
            yield from (f"    number = {_number(first)} ", f"    mark = {_quoted(label)} ")
        else:
            yield from (f"    xmin = {_number(first)} ", f"    xmax = {_number(last)} ")
            yield f"    text = {_quoted(label)} "


def write_textgrid(
    path: Path, duration: float, tiers: Mapping[str, Iterable[Interval]], kept: Sequence[Tier] = ()
) -> None:
    """Write interval tiers that cover the whole recording, with blanks in the gaps, and then the kept tiers.

    A tier cannot hold overlaps, so intervals that overlap in `words` go on to `words 2` and so forth. A kept tier
    whose name is taken is numbered likewise. Its times are not altered: the grid grows to hold them.
    """
    duration = max(float(duration), _SHORTEST)
    sources = [(name, layers_of(intervals, duration), False) for name, intervals in tiers.items()]
    sources += [(tier.name, _kept_layers(tier), tier.points) for tier in kept]
    reserved, taken = {name for name, _, _ in sources}, set[str]()
    titled = {unused_name(name, taken, reserved): (it, points) for name, layers, points in sources for it in layers}
    times = [time for layer, _ in titled.values() for entry in layer for time in entry[:2]]
    start, end = min([0.0, *times]), max([duration, *times])
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", f"xmin = {_number(start)} "]
    lines += [f"xmax = {_number(end)} ", "tiers? <exists> ", f"size = {len(titled)} ", "item []: "]
    for number, (title, (layer, points)) in enumerate(titled.items(), 1):
        lines += [f"    item [{number}]:", *(" " * 8 + line for line in _tier_lines(title, layer, points, start, end))]
    write_lines(path, lines)

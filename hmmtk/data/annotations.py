"""Other programs' time-aligned transcripts: Praat TextGrids and ELAN files."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path
from typing import Any

from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.text import composed, excerpt, read_lines, read_text

_TIER_COUNT = re.compile(r"<exists>\n\D*(\d+)")
_INTERVAL_COUNT = re.compile(r'^(?:class ?= ?)?"IntervalTier"\n.*\n.*\n.*\n\D*(\d+)', re.MULTILINE)
_EXPONENT_TIME = re.compile(r"^(xm(?:in|ax) ?= ?)([\d.]+[eE][-+]?\d+)$", re.MULTILINE)


@dataclass(frozen=True)
class Tier:
    name: str
    intervals: list[Interval]  # Those with text, in order of time.
    participant: str = ""
    dependent: bool = False  # It annotates another tier, as a translation does.


@dataclass(frozen=True)
class Annotation:
    tiers: list[Tier]
    media: tuple[str, ...] = ()  # The paths that the file gives for its recording, best first.


def _spoken(path: Path, name: str, entries: list[tuple[float, float, str]]) -> list[Interval]:
    intervals = [Interval(start, end, text) for start, end, text in entries if text.strip()]
    for interval in intervals:
        if not 0 <= interval.start < interval.end < float("inf"):
            raise InputError(
                f"{path}, tier {excerpt(name)}: {excerpt(interval.label)} has impossible times; correct them"
            )
    return sorted(intervals, key=lambda interval: interval.start)


def read_textgrid(path: Path) -> Annotation:
    """The interval tiers of a TextGrid in Praat's long or short text form."""
    from praatio.utilities.errors import PraatioException
    from praatio.utilities.textgrid_io import parseTextgridStr

    # praatio counts the header's lines, needs the last line's end, and stops quietly where a file is cut short.
    lines = [" ".join(line.split()) for _, line in read_lines(path)]
    text = "\n".join([*lines[:2], "", *lines[2:], ""])
    try:
        grid = parseTextgridStr(_EXPONENT_TIME.sub(lambda time: f"{time[1]}{float(time[2]):.9f}", text), True)
        tiers = [tier for tier in grid["tiers"] if tier["class"] == "IntervalTier"]
        declared = [int(count) for count in _TIER_COUNT.findall(text)[:1] + _INTERVAL_COUNT.findall(text)]
        if declared != [len(grid["tiers"]), *(len(tier["entries"]) for tier in tiers)]:
            raise ValueError
        entries = [[(float(start), float(end), label) for start, end, label in tier["entries"]] for tier in tiers]
    except (PraatioException, ValueError, LookupError, AttributeError, TypeError, RecursionError):
        raise InputError(f"{path}: this is not a whole TextGrid; in Praat, use Save as text file") from None
    names = [composed(tier["name"]) for tier in tiers]
    return Annotation([Tier(name, _spoken(path, name, rows)) for name, rows in zip(names, entries, strict=True)])


def _open_elan(path: Path) -> Any:
    import tempfile

    from pympi import Eaf

    try:
        return Eaf(str(path), suppress_version_warning=True)
    except Exception:  # pympi raises nothing narrower. An editor may have left the declared encoding untrue.
        text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path).replace("\xa0", " "))
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "copy.eaf")).write_text(text, "utf-8")
        try:
            return Eaf(str(copy), suppress_version_warning=True)
        except Exception:
            raise InputError(f"{path}: this is not a whole ELAN file; open it in ELAN and save it again") from None


def _elan_tier(path: Path, document: Any, name: str, origin: int) -> Tier:
    """Annotations that subdivide another have no times of their own, so they are joined over its span."""
    spans: dict[tuple[int, int], list[str]] = {}
    opened = 0
    try:
        for start, end, text, *_ in document.get_annotation_data_for_tier(name):
            opened = opened if start is None else start
            pending = spans.pop((opened, -1), [])
            spans.setdefault((opened, -1 if end is None else end), []).extend([*pending, text])
    except (LookupError, RecursionError):
        raise InputError(f"{path}: tier {excerpt(name)} is damaged; open the file in ELAN and save it again") from None
    entries = [((start + origin) / 1000, (end + origin) / 1000, " ".join(text)) for (start, end), text in spans.items()]
    attributes = document.get_parameters_for_tier(name)
    participant, dependent = attributes.get("PARTICIPANT") or "", bool(attributes.get("PARENT_REF"))
    return Tier(composed(name), _spoken(path, name, entries), participant.strip(), dependent)


def read_elan(path: Path) -> Annotation:
    """The tiers of an .eaf file, on the clock of its first audio file, or else of its first video."""
    from urllib.parse import unquote

    document = _open_elan(path)
    media = sorted(document.media_descriptors, key=lambda item: not item.get("MIME_TYPE", "").startswith("audio"))
    origin = media[0].get("TIME_ORIGIN", "0") if media else "0"
    if not re.fullmatch(r"-?[0-9]{1,12}", origin):
        raise InputError(f"{path}: the recording's offset, {excerpt(origin)}, is not in milliseconds; set it in ELAN")
    links = [item[key] for item in media[:1] for key in ("RELATIVE_MEDIA_URL", "MEDIA_URL") if item.get(key)]
    paths = [re.sub("^file:(//)?", "", spelling) for link in links for spelling in (link, unquote(link))]
    tiers = [_elan_tier(path, document, name, int(origin)) for name in document.get_tier_names()]
    return Annotation(tiers, tuple(paths))


def _coincide(first: Tier, second: Tier) -> bool:
    """Whether most of one tier's time is also the other's, which turns in a conversation are not."""
    shared, index = 0.0, 0
    for interval in first.intervals:
        while index < len(second.intervals) and second.intervals[index].end <= interval.start:
            index += 1
        for position in range(index, len(second.intervals)):
            other = second.intervals[position]
            if other.start >= interval.end:
                break
            shared += max(0.0, min(interval.end, other.end) - max(interval.start, other.start))
    return shared > 0.8 * min(sum(item.end - item.start for item in tier.intervals) for tier in (first, second))


def speech_tiers(path: Path, annotation: Annotation, patterns: tuple[str, ...]) -> list[Tier]:
    """The tiers with text that match the patterns. With none: the independent tiers, if they look like speakers."""
    tiers = [tier for tier in annotation.tiers if tier.intervals]
    if patterns:
        wanted = [composed(pattern).casefold() for pattern in patterns]
        return [
            tier
            for tier in tiers
            if any(tier.name.casefold() == one or fnmatchcase(tier.name.casefold(), one) for one in wanted)
        ]
    tiers = [tier for tier in tiers if not tier.dependent]
    for first, second in combinations(tiers, 2):
        people = {first.participant, second.participant} - {""}
        if len(people) < 2 and _coincide(first, second):
            raise InputError(
                f"{path}: tiers {excerpt(first.name)} and {excerpt(second.name)} cover the same speech; "
                "name those that hold the transcript with --tier"
            )
    return tiers

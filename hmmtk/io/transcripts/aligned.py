"""Finds align's own tiers in a TextGrid or ELAN file, and the boundaries on them that are still as it wrote them.

Praat keeps nothing but times and labels, so align lists the boundaries that it placed in a hidden file beside each
TextGrid. Any other boundary is a person's.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hmmtk.io.atomic import write_text
from hmmtk.io.ctm import Interval
from hmmtk.io.ownership import Ledger
from hmmtk.io.refusals import checking
from hmmtk.io.text import composed
from hmmtk.io.transcripts.elan import open_elan
from hmmtk.io.transcripts.tiers import Annotation, Tier

OUR_NAME = re.compile(r"(?:(?P<speaker>.+) - )?(?P<kind>words|phones|utterances)(?: \d+)?")
TIMED_KINDS = {"words", "phones"}
ELAN_TYPE = "aligned"

Boundary = tuple[str, float, str, str]  # The kind of tier, the time, and the nearest labels before and after it.


class OurTier(NamedTuple):
    speaker: str  # Empty for everyone's.
    kind: str
    tier: Tier


class OurTiers(NamedTuple):
    tiers: list[OurTier]
    placed: Set[Boundary] | None = None  # None if no list of them was found.

    @property
    def names(self) -> set[str]:
        return {it.tier.name for it in self.tiers}


def boundaries(kind: str, intervals: Sequence[Interval]) -> Iterator[tuple[float, Boundary]]:
    """With their exact times. Pauses do not count as labels, so a deletion shows too."""
    labels = ["", *(composed(it.label).strip() for it in intervals), ""]
    for at, it in enumerate(intervals if kind in TIMED_KINDS else ()):
        yield it.start, (kind, round(it.start, 6), labels[at], labels[at + 1])
        yield it.end, (kind, round(it.end, 6), labels[at + 1], labels[at + 2])


def _placed_file(textgrid: Path) -> Path:
    return textgrid.with_name(f".{textgrid.stem}.placed")


def write_placed(textgrid: Path, placed: Iterable[Boundary]) -> None:
    write_text(_placed_file(textgrid), json.dumps(sorted(set(placed))))


def _read_placed(textgrid: Path) -> set[Boundary] | None:
    """Also to the millisecond, as ELAN and some scripts save them, with a half going either way."""
    with suppress(OSError, ValueError, TypeError, RecursionError), checking():
        return {
            (kind, spelling, before, after)
            for kind, time, before, after in json.loads(_placed_file(textgrid).read_bytes())
            for spelling in (time, round(time - 6e-5, 3), round(time + 6e-5, 3))
        }
    return None


def elan_tiers(root: Element) -> list[Element]:
    """Those of the latest alignment."""
    kinds = [it.get("LINGUISTIC_TYPE_ID", "") for it in root.iter("LINGUISTIC_TYPE")]
    latest = [kind for kind in kinds if re.fullmatch(rf"{ELAN_TYPE}( \d+)?", kind)][-1:]
    tiers = (it for it in root.findall("TIER") if it.get("LINGUISTIC_TYPE_REF") in latest)
    kind_of = {it: match["kind"] for it in tiers if (match := OUR_NAME.fullmatch(it.get("TIER_ID", "")))}
    return list(kind_of) if TIMED_KINDS.issubset(kind_of.values()) else []


def our_tiers(path: Path, annotation: Annotation, output: Path | None = None) -> OurTiers:
    """None are ours if people or another aligner made the tiers that are called words and phones.

    output: where the recording's TextGrid is to be written. The file may be a copy of an earlier one of that name.
    """
    tiers = (tier for tier in annotation.tiers if not tier.points)
    named = [OurTier(it["speaker"] or "", it["kind"], tier) for tier in tiers if (it := OUR_NAME.fullmatch(tier.name))]
    if not TIMED_KINDS.issubset(it.kind for it in named):
        return OurTiers([])
    marked = {it.get("TIER_ID") for it in elan_tiers(open_elan(path))} if path.suffix.lower() == ".eaf" else set()
    named = [it for it in named if it.tier.name in marked] or named
    is_listed = bool(Ledger(path.parent).checksums(path.name))
    found = {boundary for it in named for _, boundary in boundaries(it.kind, it.tier.intervals)}
    for original in (path, path.with_name(output.name), output) if output else (path,):
        placed = _read_placed(original)
        if placed is not None and ((original == path and is_listed) or 2 * len(found & placed) > len(found)):
            return OurTiers(named, placed)
    for_all_and_each = len({bool(it.speaker) for it in named if it.kind == "words"}) == 2
    is_laid_out = for_all_and_each or any(it.kind == "utterances" for it in named)
    return OurTiers(named if marked or is_laid_out or is_listed else [])

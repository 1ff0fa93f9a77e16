"""Finds align's own tiers in a TextGrid or ELAN file, and the boundaries on them that are still as it wrote them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from hmmtk.io.ownership import Ledger
from hmmtk.io.seals import PLACES, boundaries, has_seal, seal
from hmmtk.io.transcripts.elan import open_elan
from hmmtk.io.transcripts.tiers import Annotation, Tier

OUR_NAME = re.compile(r"(?:(?P<speaker>.+) - )?(?P<kind>words|phones|utterances)(?: \d+)?")
ELAN_TYPE, ELAN_SEALS = "aligned", "hmmtk.seals"
LEAST_SEALED = 0.05  # Of a file's boundaries. By chance one in a thousand may seem to be.


class OurTier(NamedTuple):
    speaker: str  # Empty for everyone's.
    kind: str
    tier: Tier


@dataclass(frozen=True)
class OurTiers:
    tiers: list[OurTier]
    # Takes a time, a kind of tier and the labels around it. None if the file has lost its seals, or never had any.
    is_sealed: Callable[[float, str, str], bool] | None = None

    @property
    def names(self) -> set[str]:
        return {it.tier.name for it in self.tiers}


def elan_tiers(root: Element) -> list[Element]:
    """Those of the latest alignment."""
    kinds = [it.get("LINGUISTIC_TYPE_ID", "") for it in root.iter("LINGUISTIC_TYPE")]
    latest = [kind for kind in kinds if re.fullmatch(rf"{ELAN_TYPE}( \d+)?", kind)][-1:]
    tiers = (it for it in root.findall("TIER") if it.get("LINGUISTIC_TYPE_REF") in latest)
    kind_of = {it: match["kind"] for it in tiers if (match := OUR_NAME.fullmatch(it.get("TIER_ID", "")))}
    return list(kind_of) if set(kind_of.values()).issuperset(PLACES) else []


def our_tiers(path: Path, annotation: Annotation) -> OurTiers:
    """None are ours if people or another aligner made the tiers that are called words and phones."""
    matches = ((OUR_NAME.fullmatch(tier.name), tier) for tier in annotation.tiers if not tier.points)
    named = [OurTier(match["speaker"] or "", match["kind"], tier) for match, tier in matches if match]
    if not {it.kind for it in named}.issuperset(PLACES):
        return OurTiers([])
    if path.suffix.lower() == ".eaf":
        root = open_elan(path)
        listed = set(root.findtext(f"HEADER/PROPERTY[@NAME='{ELAN_SEALS}']", "").split())

        def is_listed(time: float, kind: str, labels: str) -> bool:
            return f"{seal(round(1000 * (time - annotation.offset)), labels):x}" in listed

        if names := {it.get("TIER_ID") for it in elan_tiers(root)}:
            return OurTiers([it for it in named if it.tier.name in names], is_listed if listed else None)
    sealed = [
        has_seal(time, it.kind, labels)
        for it in named
        for time, labels in (boundaries(it.tier.intervals) if it.kind in PLACES else {}).items()
    ]
    if sum(sealed) > LEAST_SEALED * len(sealed):
        return OurTiers(named, has_seal)
    for_all_and_each = len({bool(it.speaker) for it in named if it.kind == "words"}) == 2
    is_laid_out = for_all_and_each or any(it.kind == "utterances" for it in named)
    return OurTiers(named if is_laid_out or Ledger(path.parent).checksums(path.name) else [])

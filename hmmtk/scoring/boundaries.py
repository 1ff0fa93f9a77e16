"""How far an aligner's boundaries lie from those that people marked."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.orthography import folded, is_punctuation
from hmmtk.io.text import composed
from hmmtk.io.transcripts.praat import read_textgrid

TOLERANCES_MS = 10, 20, 50


@dataclass(frozen=True)
class Pairing:
    """A marked interval, and the aligned one with its label and place in the sequence, if there is one."""

    file: str
    tier: str
    marked: Interval
    aligned: Interval | None


def _textgrids(folder: Path) -> dict[tuple[str, ...], Path]:
    """By the parts of their paths below the folder, without the ending."""
    found = {}
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).with_suffix("").parts
        if path.suffix.lower() == ".textgrid" and not any(part.startswith(".") for part in parts):
            found[tuple(map(composed, parts))] = path
    if not found:
        raise InputError(f"{folder}: there is no TextGrid here; name a folder of them, or one")
    return found


def paired_files(marked: Path, aligned: Path) -> list[tuple[Path, Path | None]]:
    """Each marked TextGrid with the aligned one of its name, or else of an id that ends in `-NAME`.

    Among several, it is the one whose folders agree with its own furthest up.
    """
    if marked.is_file() and aligned.is_file():
        return [(marked, aligned)]
    ours, by_name = _textgrids(aligned), dict[str, list[tuple[str, ...]]]()
    for parts in ours:
        pieces = parts[-1].split("-")
        for first in range(len(pieces)):
            by_name.setdefault("-".join(pieces[first:]), []).append(parts)

    def partner(parts: tuple[str, ...], path: Path) -> Path | None:
        def likeness(other: tuple[str, ...]) -> tuple[bool, int]:
            backwards = ["-".join(each).split("-")[::-1] for each in (parts, other)]
            return other[-1] == parts[-1], len(os.path.commonprefix(backwards))

        ranked = sorted(by_name.get(parts[-1], []), key=likeness, reverse=True)
        if parts not in ours and ranked[1:] and likeness(ranked[0]) == likeness(ranked[1]):
            raise InputError(
                f"{path}: it could go with {ours[ranked[0]]} or {ours[ranked[1]]}; arrange both folders alike"
            )
        return ours[parts] if parts in ours else ours[ranked[0]] if ranked else None

    theirs = {(composed(marked.stem),): marked} if marked.is_file() else _textgrids(marked)
    return [(path, partner(parts, path)) for parts, path in theirs.items()]


def _compared(label: str, is_phone: bool) -> str:
    """A word goes without its punctuation, as it does in the lexicon. In a phone, as in SAMPA's a:, that counts."""
    label = composed(label).strip()
    if is_phone:
        return label.lower()
    return "".join(letter for letter in folded(label) if not is_punctuation(letter)) or label


def pair_intervals(
    marked: Sequence[Interval], aligned: Sequence[Interval], are_phones: bool = False
) -> list[Interval | None]:
    """For each marked interval, the aligned one that edit distance pairs it with, if their labels are the same."""
    from rapidfuzz.distance import Levenshtein

    labels = ([_compared(interval.label, are_phones) for interval in tier] for tier in (marked, aligned))
    partners: list[Interval | None] = [None] * len(marked)
    for block in Levenshtein.opcodes(*labels):
        if block.tag == "equal":
            partners[block.src_start : block.src_end] = aligned[block.dest_start : block.dest_end]
    return partners


def _tiers(path: Path) -> dict[str, list[Interval]]:
    return {tier.name.casefold(): tier.intervals for tier in reversed(read_textgrid(path).tiers) if not tier.points}


def pair_tiers(files: Sequence[tuple[Path, Path | None]], tiers: Sequence[tuple[str, str]]) -> Iterator[Pairing]:
    """tiers: the marked and the aligned name of each. A file without the marked one may have `SPEAKER - NAME` tiers."""
    for marked_path, aligned_path in files:
        marked, aligned = _tiers(marked_path), _tiers(aligned_path) if aligned_path else {}
        for tier, ours in tiers:
            name, ours = tier.casefold(), ours.casefold()
            speakers = [own.removesuffix(name) for own in marked if own.endswith(f" - {name}")]
            for speaker in speakers or [""] * (name in marked):
                theirs = marked[speaker + name]
                partners = pair_intervals(theirs, aligned.get(speaker + ours, aligned.get(ours, [])), "phone" in ours)
                yield from (Pairing(str(marked_path), tier, *pair) for pair in zip(theirs, partners, strict=True))


def boundary_errors(pairings: Sequence[Pairing]) -> Floats:
    """(paired intervals, 2) Of the start and the end, in ms. Positive is late."""
    pairs = [(pairing.marked, pairing.aligned) for pairing in pairings if pairing.aligned]
    return 1000 * np.array([(ours.start - theirs.start, ours.end - theirs.end) for theirs, ours in pairs])


def error_figures(pairings: Sequence[Pairing]) -> dict[str, float]:
    """Mean, median and signed median error in ms, and in per cent those within each tolerance and those paired."""
    errors = boundary_errors(pairings)
    if not len(errors):
        return {"found": 0.0}
    sizes = np.abs(errors)
    figures = {"mean": sizes.mean(), "median": np.median(sizes), "bias": np.median(errors)}
    figures |= {f"within{ms}": 100 * np.mean(sizes <= ms + 1e-6) for ms in TOLERANCES_MS}
    return {name: float(value) for name, value in figures.items()} | {"found": 100 * len(errors) / len(pairings)}

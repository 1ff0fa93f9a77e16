"""Reads a recording's TextGrid or ELAN file, and chooses the tiers that hold its transcript."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import accumulate, combinations
from pathlib import Path

from hmmtk.data.sources.channels import channel_named
from hmmtk.errors import InputError
from hmmtk.io.audio import audio_info
from hmmtk.io.ctm import Interval
from hmmtk.io.text import composed, excerpt
from hmmtk.io.transcripts.aligned import OurTiers, our_tiers
from hmmtk.io.transcripts.elan import read_elan
from hmmtk.io.transcripts.praat import read_textgrid
from hmmtk.io.transcripts.tiers import Annotation, Tier, make_tier, shifted

TIERED_SUFFIXES = (".eaf", ".textgrid")
_SAME_LENGTH = 0.02  # Seconds.
_SAME_BOUNDARY = 0.025
_MOST = 0.8
_SAMPLE = 100  # Intervals whose words are compared.

# Words in the names of tiers that do not hold the transcript.
_NOT_SPEECH = re.compile(
    "notes?|notas|comments?|commentaires?|comentarios?|kommentare?|remarks?|translations?|traductions?|traducci[oó]n"
    "|tradução|übersetzung|перевод|gloss(es)?|morph(eme)?s?|phone(me)?s?|syllables?|vowels?|tones|noises?|events?"
    "|gestures?|gaze|segnum|title|silences"
)
# Toolbox's and FLEx's markers count only in lower case, since capitals are speakers' initials. MAUS's are the reverse.
_NOT_SPEECH_CODES = re.compile("ft[a-z]?|g[eln]|gls|ps|pos|msa|mb|nt|lit|cf|hn|KAN")
_TRANSCRIPT = re.compile("tx|txt|text|trs|transcript(ion)?|orth?(ography)?|utterances?|sentences?|phrases?")
_ALIGNED_WORDS = re.compile(r"(?:(.+) - )?words?(?: \d+)?", re.IGNORECASE)


def read_annotation(path: Path, audio: Path | None = None) -> Annotation:
    """Every tier of a TextGrid or ELAN file, on the audio's clock. Files of other kinds have none."""
    if path.suffix.lower() not in TIERED_SUFFIXES:
        return Annotation([])
    if path.suffix.lower() == ".eaf":
        return read_elan(path, audio)
    grid = read_textgrid(path)
    start, end = grid.extent or (0, 0)
    if audio and abs(start) > _SAME_LENGTH:
        # Praat can extract a part with its times preserved, which its TextGrid keeps and an audio file cannot.
        with suppress(InputError):
            if abs(end - start - audio_info(str(audio)).duration) < _SAME_LENGTH / 2:
                grid.remarks["TextGrid(s) as long as the audio, but starting at another time, were moved to 0"] += 1
                return shifted(grid, -start)
    return grid


def _name_words(tier: Tier) -> list[str]:
    """The words that say what kind of tier it is, so not the speaker's in `tx@Ana` or `Ana - words`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tier.name.partition("@")[0].split(" - ")[-1]))


def _named_as_other(tier: Tier) -> bool:
    words = _name_words(tier)
    return tier.name == "MAU" or any(
        _NOT_SPEECH.fullmatch(it.casefold()) or _NOT_SPEECH_CODES.fullmatch(it) for it in words
    )


def _holds_only_numbering(tier: Tier) -> bool:
    """As the top tier does in files from Toolbox and FLEx, where the transcript is below it."""
    labels = [it.label.strip() for it in tier.intervals]
    stems = {re.sub(r"\d+[a-z]?", "", label) for label in labels}  # Words with tone numbers have many.
    numbered = all(re.fullmatch(r"\S*\d[a-z]?", label) for label in labels) and len(stems) <= 1 + len(labels) / 10
    return numbered or "ref" in _name_words(tier)


def _transcripts_from(tier: Tier, tiers: Sequence[Tier], passed: frozenset[str] = frozenset()) -> Iterator[Tier]:
    """The tier itself, or if it only marks out the utterances, the nearest tiers below it that hold their words."""
    if not _holds_only_numbering(tier):
        yield from [] if _named_as_other(tier) else [tier]
    elif tier.name not in passed and len(passed) < 8:
        children = [
            replace(it, participant=it.participant or tier.participant) for it in tiers if it.parent == tier.name
        ]
        below = [found for it in children if it.parent for found in _transcripts_from(it, tiers, passed | {tier.name})]
        yield from [it for it in below if any(map(_TRANSCRIPT.fullmatch, _name_words(it)))] or below


def _overlaps(first: Tier, second: Tier) -> Iterator[tuple[Interval, list[Interval]]]:
    """Each interval of the first tier, with those of the second that share time with it."""
    starts, reach = [it.start for it in second.intervals], list(accumulate((it.end for it in second.intervals), max))
    for own in first.intervals:
        near = second.intervals[bisect_right(reach, own.start) : bisect_left(starts, own.end)]
        yield own, [it for it in near if it.end > own.start]


def _repeats(fine: Tier, coarse: Tier, chance: int = 1) -> bool:
    """Whether one tier only has again the words of another, as a tier of words does those of its sentences.

    chance: how many intervals may agree by accident.
    """

    def letters(intervals: Sequence[Interval]) -> str:
        return re.sub(r"[\W_]", "", composed("".join(it.label for it in intervals)).casefold())

    sample = replace(fine, intervals=fine.intervals[:: 1 + len(fine.intervals) // _SAMPLE])
    repeated = sum(bool(others) and letters([own]) in letters(others) for own, others in _overlaps(sample, coarse))
    return repeated > max(_MOST * len(sample.intervals), chance)


def _coincide(first: Tier, second: Tier) -> bool:
    """Whether two tiers cover the same time, or one lies within the other and shares its boundaries.

    A listener's "yes" lies within the other's turn too, but its boundaries are its own.
    """
    first, second = sorted((first, second), key=lambda tier: len(tier.intervals))
    shared, boundaries = 0.0, 0
    for own, others in _overlaps(first, second):
        shared += sum(min(own.end, it.end) - max(own.start, it.start) for it in others)
        boundaries += any(abs(own.start - it.start) < _SAME_BOUNDARY for it in others)
        boundaries += any(abs(own.end - it.end) < _SAME_BOUNDARY for it in others)
    less, more = sorted(sum(it.end - it.start for it in tier.intervals) for tier in (first, second))
    return shared > _MOST * more or (shared > _MOST * less and boundaries > len(first.intervals))


def lies_within(inner: Tier, outer: Tier) -> bool:
    """Whether all of a tier is within another's intervals, as a listener's words may be, or notes."""
    return all(
        any(it.start <= own.start and own.end <= it.end for it in others) for own, others in _overlaps(inner, outer)
    )


def is_aligned_words(tier: Tier) -> bool:
    return bool(_ALIGNED_WORDS.fullmatch(tier.name))


def _different_people(first: Tier, second: Tier) -> bool:
    people = {first.participant, second.participant} - {""}
    return len(people) == 2 or len({channel_named(first.name), channel_named(second.name)} - {None}) == 2


def _without_aligned_words(tiers: list[Tier], ours: OurTiers) -> list[Tier]:
    """An aligner's tiers of words give way to a transcript's tiers, and its tier of all speakers to theirs."""
    words = [(tier, match[1]) for tier in tiers if (match := _ALIGNED_WORDS.fullmatch(tier.name))]
    sentences = [(it.tier, it.speaker) for it in ours.tiers if it.kind == "utterances" and it.tier.intervals]
    others = [tier for tier in tiers if not is_aligned_words(tier) and tier.name not in ours.names]
    if not words:
        return tiers
    spoken = make_tier("", [it for tier in others for it in tier.intervals])
    if others and ours.placed and not sentences:  # We write our own sentences unless the user's are there.
        return others
    if _repeats(make_tier("", [it for tier, _ in words for it in tier.intervals]), spoken, 0):
        return others
    speakers = [replace(tier, participant=tier.participant or name) for tier, name in sentences or words if name]
    return ([] if sentences else others) + (speakers or [tier for tier, _ in sentences or words])


def speech_tiers(path: Path, annotation: Annotation, patterns: tuple[str, ...]) -> list[Tier]:
    """The tiers with text that match the patterns. With none: those that look like speakers' transcripts."""
    with_text = [tier for tier in annotation.tiers if tier.intervals and not tier.points]
    if patterns:
        wanted = [composed(pattern).casefold() for pattern in patterns]
        return [
            tier
            for tier in with_text
            if any(tier.name.casefold() == one or fnmatchcase(tier.name.casefold(), one) for one in wanted)
        ]
    tops = [tier for tier in annotation.tiers if not tier.parent and not tier.points]
    tiers = [found for top in tops for found in _transcripts_from(top, annotation.tiers)]
    if not tiers:  # A lone tier is the transcript whatever its name, and spoken numbers can look like numbering.
        tiers = [tier for tier in with_text if not tier.parent and not _named_as_other(tier)]
        tiers = tiers or (with_text if len(annotation.tiers) == 1 else [])
    tiers = _without_aligned_words(tiers, our_tiers(path, annotation))
    for first, second in combinations(sorted(tiers, key=lambda tier: len(tier.intervals)), 2):
        if first in tiers and second in tiers and not _different_people(first, second):
            if _repeats(second, first):
                tiers.remove(second)
            elif _repeats(first, second):
                tiers.remove(first)
    for first, second in combinations(tiers, 2):
        if not _different_people(first, second) and _coincide(first, second):
            raise InputError(
                f"{path}: tiers {excerpt(first.name)} and {excerpt(second.name)} cover the same speech; "
                "name those that hold the transcript with --tier, and any channel that one has with --channel"
            )
    return tiers

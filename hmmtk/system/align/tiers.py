"""A recording's TextGrid and ELAN file: the user's tiers, and then ours."""

import re
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hmmtk import log
from hmmtk.data.annotations import read_annotation
from hmmtk.errors import InputError
from hmmtk.io.audio import audio_info
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import Utterance
from hmmtk.io.pipes import is_pipe
from hmmtk.io.text import composed, split_words
from hmmtk.io.textgrid import layers_of, write_textgrid
from hmmtk.io.transcripts.aligned import OUR_NAME, OurTiers, boundaries, our_tiers, write_placed
from hmmtk.io.transcripts.tiers import Annotation, Tier
from hmmtk.system.align.corrections import read_earlier
from hmmtk.system.align.recordings import AlignedRecording

SAME_SECONDS = 0.0002


def _transcripts_file(utterance: Utterance, output: Path) -> tuple[Annotation, OurTiers] | None:
    """The TextGrid or ELAN file that the transcript came from, if it is still there."""
    if not utterance.annotation:
        return None
    path = Path(utterance.annotation)
    try:
        annotation = read_annotation(path, None if is_pipe(utterance.audio) else Path(utterance.audio))
        return annotation, our_tiers(path, annotation, output)
    except (InputError, OSError) as error:
        log.warn(f"the tiers of {path} are not carried over ({error})")
        return None


def _users_tiers(file: tuple[Annotation, OurTiers] | None) -> list[Tier]:
    tiers = [tier for tier in file[0].tiers if tier.name not in file[1].names] if file else []
    return [replace(it, name=f"{it.name} (original)") if OUR_NAME.fullmatch(it.name) else it for it in tiers]


def _repeats_sentences(recording: AlignedRecording, tiers: Sequence[Tier]) -> bool:
    """Whether the user's tiers have the transcript. It may differ from theirs where they have mended our words."""
    sentences = {tuple(split_words(composed(it.label))) for tier in tiers for it in tier.intervals}
    spans = {(round(it.start, 2), round(it.end, 2)) for tier in tiers for it in tier.intervals}
    rows = [row for row, _ in recording.turns]
    found = (row.words in sentences or (round(row.start, 2), round(row.end or 0, 2)) in spans for row in rows)
    return 2 * sum(found) > len(rows)


def _as_written(tiers: Mapping[str, list[Interval]], fixed: Sequence[float], duration: float) -> Iterator[Tier]:
    """Our tiers as a TextGrid holds them: rounded, but for the times that a person has set."""

    def written(time: float) -> float:
        at = bisect_left(fixed, time - SAME_SECONDS)
        return fixed[at] if at < len(fixed) and fixed[at] <= time + SAME_SECONDS else time

    for name, intervals in tiers.items():
        for layer in layers_of(intervals, duration):
            yield Tier(name, [Interval(written(start), written(end), label) for start, end, label in layer])


def _unnumbered(tier: Tier) -> str:
    return re.sub(r" \d+$", "", tier.name)


def write_tiers(path: Path, recording: AlignedRecording, elan: bool = False) -> None:
    """With `elan`, or if the corrections were made in the one there, also an .eaf file beside the TextGrid."""
    first, tiers, eaf = recording.first, recording.tiers(), path.with_suffix(".eaf")
    source = _transcripts_file(first, path)
    earlier = read_earlier(eaf if recording.corrected_in == eaf else path, first, path)
    own = _users_tiers(source)
    added = [tier for tier in _users_tiers(earlier) if {tier.name, _unnumbered(tier)}.isdisjoint(it.name for it in own)]
    if own and _repeats_sentences(recording, own):
        tiers = {name: tier for name, tier in tiers.items() if not name.endswith("utterances")}
    duration = audio_info(first.audio).duration
    ours, fixed = list(_as_written(tiers, recording.fixed, duration)), set(recording.fixed)
    write_textgrid(path, duration, {}, [*own, *added, *ours])
    edges = (edge for tier in ours for edge in boundaries(tier.name.rpartition(" - ")[2], tier.intervals))
    write_placed(path, (boundary for time, boundary in edges if time not in fixed))
    if elan or recording.corrected_in == eaf:
        from hmmtk.io.eaf import write_elan

        if speakers := {name: tier for name, tier in tiers.items() if " - " in name}:
            tiers = speakers  # Nothing asks for ELAN tiers that hold everyone.
        audio = None if is_pipe(first.audio) else Path(first.audio)
        if source and first.annotation.lower().endswith(".eaf"):
            new = {tier.name: tier.intervals for tier in added} | tiers
            write_elan(eaf, new, audio, Path(first.annotation), source[0].offset)
        else:
            new = {tier.name: tier.intervals for tier in (*own, *added)} | tiers
            write_elan(eaf, new, audio)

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
from hmmtk.io.seals import PLACES, TICKS, boundaries, sealed_time
from hmmtk.io.text import composed, split_words
from hmmtk.io.textgrid import layers_of, write_textgrid
from hmmtk.io.transcripts.aligned import OUR_NAME, OurTiers, our_tiers
from hmmtk.io.transcripts.tiers import Annotation, Tier
from hmmtk.system.align.corrections import read_earlier
from hmmtk.system.align.recordings import AlignedRecording


def _transcripts_file(utterance: Utterance) -> tuple[Annotation, OurTiers] | None:
    """The TextGrid or ELAN file that the transcript came from, if it is still there."""
    if not utterance.annotation:
        return None
    path = Path(utterance.annotation)
    try:
        annotation = read_annotation(path, None if is_pipe(utterance.audio) else Path(utterance.audio))
        return annotation, our_tiers(path, annotation)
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


def _sealed(tiers: Mapping[str, list[Interval]], fixed: Sequence[float], duration: float) -> Iterator[Tier]:
    """Our tiers as a TextGrid holds them. A speaker's tiers share their times exactly."""
    layers = {
        name: [[Interval(*it) for it in own] for own in layers_of(tier, duration)] for name, tier in tiers.items()
    }
    labels: dict[tuple[str, float], dict[str, str]] = {}
    for name, own in layers.items():
        speaker, _, kind = name.rpartition(" - ")
        for layer in own if kind in PLACES else ():
            for time, around in boundaries(layer).items():
                labels.setdefault((speaker, time), {})[kind] = around

    def written(speaker: str, time: float) -> float:
        at = bisect_left(fixed, time - 2 / TICKS)
        if at < len(fixed) and fixed[at] <= time + 2 / TICKS:
            return fixed[at]
        return sealed_time(time, labels.get((speaker, time), {})) if 0 < time < duration - 2 / TICKS else time

    for name, own in layers.items():
        speaker = name.rpartition(" - ")[0]
        for layer in own:
            yield Tier(name, [Interval(written(speaker, it.start), written(speaker, it.end), it.label) for it in layer])


def _unnumbered(tier: Tier) -> str:
    return re.sub(r" \d+$", "", tier.name)


def write_tiers(path: Path, recording: AlignedRecording, elan: bool = False) -> None:
    """With `elan`, or if the corrections were made in the one there, also an .eaf file beside the TextGrid."""
    first, tiers, eaf = recording.first, recording.tiers(), path.with_suffix(".eaf")
    source, earlier = _transcripts_file(first), read_earlier(eaf if recording.corrected_in == eaf else path, first)
    own = _users_tiers(source)
    added = [tier for tier in _users_tiers(earlier) if {tier.name, _unnumbered(tier)}.isdisjoint(it.name for it in own)]
    if own and _repeats_sentences(recording, own):
        tiers = {name: tier for name, tier in tiers.items() if not name.endswith("utterances")}
    duration = audio_info(first.audio).duration
    write_textgrid(path, duration, {}, [*own, *added, *_sealed(tiers, recording.fixed, duration)])
    if elan or recording.corrected_in == eaf:
        from hmmtk.io.eaf import write_elan

        if speakers := {name: tier for name, tier in tiers.items() if " - " in name}:
            tiers = speakers  # Nothing asks for ELAN tiers that hold everyone.
        audio = None if is_pipe(first.audio) else Path(first.audio)
        if source and first.annotation.lower().endswith(".eaf"):
            new = {tier.name: tier.intervals for tier in added} | tiers
            write_elan(eaf, new, audio, Path(first.annotation), source[0].offset, recording.fixed)
        else:
            new = {tier.name: tier.intervals for tier in (*own, *added)} | tiers
            write_elan(eaf, new, audio, fixed=recording.fixed)

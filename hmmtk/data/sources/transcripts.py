"""Reads one recording's transcript, in any format, and makes utterances of its intervals."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import median

from hmmtk.data.annotations import TIERED_SUFFIXES, read_annotation
from hmmtk.data.sources.tables import TABLE_SUFFIXES, parse_table
from hmmtk.errors import InputError
from hmmtk.io.audio import MAX_OVERSHOOT_SECONDS, AudioInfo, audio_info
from hmmtk.io.ctm import Interval
from hmmtk.io.remarks import Remarks
from hmmtk.io.text import read_text
from hmmtk.io.transcripts.labels import Lines, parse_labels
from hmmtk.io.transcripts.subtitles import SUBTITLE_SUFFIXES, is_subtitles, parse_subtitles
from hmmtk.io.transcripts.tiers import Annotation, Tier, gathered, retimed
from hmmtk.io.transcripts.turns import NAMED_LINES, split_names, spoken_text, tiers_of_turns

# Each unit's name in messages, and how many make a second; 0 is the recording's rate. The longest comes first.
TIME_UNITS = {"s": ("seconds", 1), "ms": ("milliseconds", 1000), "samples": ("samples", 0), "htk": ("100 ns", 10**7)}

_SILENCES = {"sil", "sp", "h#", "#", "<sil>", "<p:>", "<p>", "<eps>", "!sil", "{sp}", "{sl}", "<s>", "</s>"}
_SILENCES |= {"!enter", "!exit", "sent-start", "sent-end"}
_TRIGRAPH = re.compile(r"\\\S\S")  # Praat's, such as \sw for a schwa.
_WORD_SECONDS = 0.04, 20.0  # A unit that makes words shorter than this is wrong, and longer, suspect.
_LONGEST_WORD = 0.8  # Seconds, for the median on a tier of running words.
_PAUSE = 0.3  # Seconds between words that end an utterance.
_LONG_UTTERANCE = 15.0  # Seconds, after which any gap ends it, and after twice which any word does.
_MARGIN = 0.25  # Seconds of marked silence that are kept around joined words.


def in_seconds(time: float, unit: str, info: AudioInfo | None) -> float:
    return time / (TIME_UNITS[unit][1] or (info.rate if info else 1))


def _word_length(intervals: Sequence[Interval]) -> float:
    lengths = [(it.end - it.start) / max(1, len(it.label.split())) for it in intervals if it.end > it.start]
    return median(lengths or [later.start - it.start for it, later in pairwise(intervals)] or [0])


def guess_unit(path: Path, recordings: Mapping[Path, Sequence[Interval]], remarks: Remarks) -> str | None:
    """The longest unit in which the times lie within their recordings, if the words then have time to be said."""
    if _word_length([it for intervals in recordings.values() for it in intervals]) < _WORD_SECONDS[1]:
        return "s"
    try:
        infos = {audio: audio_info(str(audio)) for audio in list(recordings)[:20]}
    except InputError:
        return None
    for unit in TIME_UNITS:
        if all(
            in_seconds(max(it.end for it in recordings[audio]), unit, info) <= info.duration + MAX_OVERSHOOT_SECONDS
            for audio, info in infos.items()
        ):
            lengths = [in_seconds(_word_length(recordings[audio]), unit, info) for audio, info in infos.items()]
            if median(lengths) < _WORD_SECONDS[0]:
                break
            message = f"file(s) have times that fit the audio as {TIME_UNITS[unit][0]}; --time-unit sets another unit"
            remarks.add(path, message, unit != "s")
            return unit
    return None


def _on_clock(path: Path, labels: Annotation, audio: Path, unit: str | None, remarks: Remarks) -> Annotation | str:
    """Labels with their times in seconds, or only their words if the times are of no use."""
    texts = sorted((it for tier in labels.tiers for it in tier.intervals), key=lambda it: it.start)
    words = " ".join(it.label for it in texts if it.label.casefold() not in _SILENCES)
    if not (unit := unit or guess_unit(path, {audio: texts}, remarks)):
        remarks.add(
            path, "file(s) have times that fit the audio in no unit, so only the words were taken; --time-unit sets one"
        )
        return words
    if unit == "s":
        return labels
    info = audio_info(str(audio))
    tiers = [retimed(tier, lambda time: in_seconds(time, unit, info)) for tier in labels.tiers]
    only = tiers[0].intervals[0] if len(texts) == len(tiers) == 1 and not tiers[0].name else None
    if only and only.start == 0 and only.end > info.duration - MAX_OVERSHOOT_SECONDS:
        return words  # TIMIT's sentences, whose times are just those of the file.
    return replace(labels, tiers=tiers)


def _with_speakers(labels: Annotation) -> Annotation:
    """Audacity has no place for a speaker but the start of the label."""
    if [tier.name for tier in labels.tiers] != [""]:
        return labels
    intervals = labels.tiers[0].intervals
    named = split_names([it.label for it in intervals])
    if (count := sum(bool(name) for name, _ in named)) <= max(1, len(named) / 2):
        return labels
    labels.remarks[NAMED_LINES] += count
    turns = ((name, replace(it, label=words)) for it, (name, words) in zip(intervals, named, strict=True))
    return replace(labels, tiers=tiers_of_turns(turns))


def transcript_of_lines(path: Path, lines: Lines, audio: Path, unit: str | None, remarks: Remarks) -> Annotation | str:
    """Tiers if the lines have times, and otherwise the words."""
    if labels := parse_labels(path, lines):
        labels = _with_speakers(labels)
        remarks.add_all(path, labels.remarks)
        return _on_clock(path, labels, audio, unit, remarks)
    words = spoken_text([line.strip() for _, line in lines], left_out := Counter[str]())
    remarks.add_all(path, left_out)
    return words


def read_transcript(
    path: Path, audio: Path, columns: Mapping[str, str], unit: str | None, remarks: Remarks
) -> Annotation | str | None:
    """Tiers in seconds, or the words of a transcript that has no times. None for a table of something else."""
    suffix = path.suffix.lower()
    text = "" if suffix in TIERED_SUFFIXES else read_text(path)
    if suffix in TIERED_SUFFIXES or suffix in SUBTITLE_SUFFIXES or is_subtitles(text):
        annotation = read_annotation(path, audio) if suffix in TIERED_SUFFIXES else parse_subtitles(path, text)
        remarks.add_all(path, annotation.remarks)
        return annotation
    if rows := parse_table(path, text, columns, {"start", "text"}, remarks):
        entries = ((it.tier or it.speaker, it.speaker, Interval(it.start, it.end or it.start, it.text)) for it in rows)
        return _on_clock(path, Annotation(gathered(entries)), audio, rows[0].unit or unit, remarks)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if suffix in TABLE_SUFFIXES and not parse_labels(path, lines):
        return None
    return transcript_of_lines(path, lines, audio, unit, remarks)


def _are_running_words(intervals: Sequence[Interval]) -> bool:
    return (
        len(intervals) > 1
        and sum(len(it.label.split()) == 1 for it in intervals) >= 0.9 * len(intervals)
        and median(it.end - it.start for it in intervals) < _LONGEST_WORD
        and median(later.start - it.end for it, later in pairwise(intervals)) < _PAUSE / 2
    )


def _joined(words: Sequence[Interval], silences: Sequence[Interval]) -> list[Interval]:
    runs = [[words[0]]]
    for last, word in pairwise(words):
        gap, length = word.start - last.end, last.end - runs[-1][0].start
        if gap >= _PAUSE or (length > _LONG_UTTERANCE and gap > 0) or length > 2 * _LONG_UTTERANCE:
            runs.append([])
        runs[-1].append(word)
    margins = [(it, min(_MARGIN, (it.end - it.start) / 2)) for it in silences]
    before, after = {it.end: margin for it, margin in margins}, {it.start: margin for it, margin in margins}
    spans = [(run[0].start, max(word.end for word in run), " ".join(word.label for word in run)) for run in runs]
    return [Interval(round(a - before.get(a, 0), 7), round(z + after.get(z, 0), 7), text) for a, z, text in spans]


def utterance_intervals(path: Path, tier: Tier, keep: bool, remarks: Remarks) -> list[Interval]:
    """A tier's stretches of speech. keep: each label is one, even if it is one word of many or marks silence."""
    spoken = tier.intervals
    if any(_TRIGRAPH.search(it.label) for it in spoken) and path.suffix.lower() == ".textgrid":
        remarks.add(path, "tier(s) spell letters with backslashes; in Praat, use Convert to Unicode and save again")
    if not keep:
        spoken = [it for it in spoken if it.label.strip().casefold() not in _SILENCES] or spoken
        remarks.add(
            path,
            "label(s) such as sil were taken for silence; --keep-intervals takes them for words",
            len(tier.intervals) - len(spoken),
        )
    if len(spoken) > 1 and all(it.start == it.end for it in spoken):
        remarks.add(path, "label(s) have only a start, and were taken to last until the next", len(spoken))
        marks = sorted({it.start for it in (*tier.intervals, *tier.blanks)})
        following = dict(pairwise([*marks, float("inf")]))
        spoken = [replace(it, end=following[it.start]) for it in spoken]
    elif not keep and _are_running_words(spoken):
        remarks.add(
            path, "label(s) of one word were joined into phrases; --keep-intervals keeps them apart", len(spoken)
        )
        spoken = _joined(spoken, list({*tier.blanks, *tier.intervals} - set(spoken)))
    within = [replace(it, start=max(0.0, it.start)) for it in spoken if it.end > max(0.0, it.start)]
    remarks.add(path, "label(s) start before the audio, and were cut at 0", sum(it.start < 0 < it.end for it in spoken))
    remarks.add(
        path,
        "label(s) have no length within the audio, and were left out; correct their times",
        len(spoken) - len(within),
    )
    return within

"""Lhotse's manifests of recordings, supervisions and cuts: JSON, or JSON lines, gzipped or not."""

import gzip
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hmmtk.errors import InputError
from hmmtk.io.atomic import atomic_file
from hmmtk.io.audio import AudioInfo
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import DataDir, Utterance, data_from_utterances, file_entry, locate_audio, safe_id
from hmmtk.io.pipes import is_pipe
from hmmtk.io.text import composed, excerpt, read_text, split_words

SUFFIXES = ".jsonl", ".jsonl.gz", ".json", ".json.gz"
PLAIN_CUTS = "MonoCut", "MultiCut", "Cut"
GENDERS = {"m": "m", "male": "m", "f": "f", "female": "f"}


@dataclass(frozen=True)
class _Entry:
    """An object in a manifest, whose values are checked as they are asked for."""

    values: Any
    where: str

    def get(self, name: str, *kinds: type, default: Any = ...) -> Any:
        value = self.values.get(name) if isinstance(self.values, dict) else None
        if value is None and default is not ...:
            return default
        if type(value) not in kinds or (isinstance(value, int | float) and not abs(value) < 1e15):
            raise InputError(f"{self.where}: {name} is missing or impossible; write the manifest again with Lhotse")
        return value

    def children(self, name: str) -> list["_Entry"]:
        return [_Entry(each, self.where) for each in self.get(name, list, default=[])]

    def refuse(self, what: str) -> InputError:
        return InputError(f"{self.where}: {what} cannot be imported; write the audio with Lhotse's save_audios first")


def _entries(path: Path) -> Iterator[_Entry]:
    text, where = read_text(path).lstrip(" \t"), str(path)
    try:
        if text.lstrip().startswith("["):
            yield from (_Entry(each, f"{path}, item {number}") for number, each in enumerate(json.loads(text), 1))
            return
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                where = f"{path}, line {number}"
                yield _Entry(json.loads(line), where)
    except (ValueError, RecursionError):
        raise InputError(f"{where}: this is not JSON; write the manifest again with Lhotse") from None


def _is_manifest(path: Path) -> bool:
    head = read_text(path)[:10_000] if path.name.lower().endswith(SUFFIXES) and path.is_file() else ""
    return any(f'"{key}"' in head for key in ("recording_id", "sources", "supervisions"))


def find_manifest(source: Path) -> Path | None:
    """The manifest that this is, or the one of supervisions or else of cuts in this folder, if it is Lhotse's."""
    if not source.is_dir():
        return source if _is_manifest(source) else None
    for kind in ("supervisions", "cuts"):
        if len(found := sorted(filter(_is_manifest, source.glob(f"*{kind}*")))) > 1:
            raise InputError(
                f"{source}: it holds {len(found)} of Lhotse's manifests, such as {found[0].name}; name one"
            )
        if found:
            return found[0]
    return None


def _partner(path: Path, own: str, other: str) -> Path | None:
    """The manifest of another kind that goes with this one."""
    named = path.with_name(path.name.replace(own, other))
    beside = [each for each in path.parent.glob(f"*{other}*") if each.name.lower().endswith(SUFFIXES)]
    return named if named != path and named.is_file() else beside[0] if len(beside) == 1 else None


def _audio(recording: _Entry, channels: Sequence[Any], folder: Path) -> Iterator[tuple[str, str, int | None]]:
    """For each source with any of the channels: an ending for its ids, its wav.scp entry and its own channel."""
    sources = recording.children("sources")
    if changes := {each.get("name", str) for each in recording.children("transforms")} - {"Resample"}:
        raise recording.refuse(f"audio with the transform {excerpt(min(changes))}")
    for index, source in enumerate(sources):
        own, kind = source.get("channels", list), source.get("type", str)
        if not (used := [at for at, channel in enumerate(own) if channel in channels or not channels]):
            continue
        if kind not in ("file", "command"):
            raise recording.refuse(f"audio of the type {excerpt(kind)}")
        if not (place := source.get("source", str)).isprintable():
            raise recording.refuse("a source with control characters")
        if kind == "command":
            entry = f"{place} |"
        else:  # A file's name must never be taken for a command.
            entry = file_entry(Path(place if is_pipe(place) else locate_audio(place, folder)))
        yield f"-{index}" * (len(sources) > 1), entry, used[0] if len(used) == 1 < len(own) else None


def _utterances(supervision: _Entry, recording: _Entry, offset: float, folder: Path) -> Iterator[Utterance]:
    """One for each file that holds a channel of the supervision."""
    channel = supervision.get("channel", int, list, default=[])
    if not (sources := list(_audio(recording, channel if isinstance(channel, list) else [channel], folder))):
        raise InputError(f"{recording.where}: no source has the channel in use; write the manifest again with Lhotse")
    start = round(float(offset + supervision.get("start", int, float, default=0)), 6)
    end = round(start + supervision.get("duration", int, float), 6)
    if not 0 <= start < end:
        raise InputError(f"{supervision.where}: it runs from {start:g} s to {end:g} s; correct its times")
    is_whole = not start and math.isclose(end, recording.get("duration", int, float), abs_tol=1e-3)
    text, speaker = supervision.get("text", str, default=None), supervision.get("speaker", str, int, default="")
    words = None if text is None else split_words(composed(" ".join(text.splitlines())))
    span = start, None if is_whole else end
    for ending, entry, side in sources:
        name, file = safe_id(supervision.get("id", str)), safe_id(recording.get("id", str)) + ending
        who = file if speaker == "" else safe_id(str(speaker))
        yield Utterance(name + ending * (len(sources) > 1), file, entry, who, *span, words, side)


def _supervised(path: Path) -> Iterator[tuple[_Entry, _Entry, float]]:
    """Each supervision, its recording, and the time that it counts from. Bare audio stands for its own supervision."""
    entries = list(_entries(path))
    if entries and entries[0].get("sources", list, default=None):
        if partner := _partner(path, "recordings", "supervisions"):
            yield from _supervised(partner)
        else:
            yield from ((each, each, 0.0) for each in entries)
    elif entries and entries[0].get("recording_id", str, default=None):
        if not (partner := _partner(path, "supervisions", "recordings")):
            raise InputError(f"{path}: its recordings are not beside it; name them alike, as recordings.jsonl.gz")
        recordings = {each.get("id", str): each for each in _entries(partner)}
        for each in entries:
            if (name := each.get("recording_id", str)) not in recordings:
                raise InputError(f"{each.where}: {partner} lacks the recording {excerpt(name)}; run `lhotse fix`")
            yield each, recordings[name], 0.0
    else:
        any_supervised = any(cut.children("supervisions") for cut in entries)
        for cut in entries:
            if (kind := cut.get("type", str, default="Cut")) not in PLAIN_CUTS:
                raise cut.refuse(f"a cut of the type {excerpt(kind)}")
            recording, start = _Entry(cut.get("recording", dict), cut.where), cut.get("start", int, float)
            yield from ((each, recording, start) for each in cut.children("supervisions"))
            if not any_supervised:
                yield cut, recording, 0.0


def read_manifest(path: Path) -> DataDir:
    """An utterance for each supervision. One that several cuts overlap is taken once."""
    utterances, genders = dict[str, Utterance](), {}
    for supervision, recording, offset in _supervised(path):
        for row in _utterances(supervision, recording, offset, path.parent):
            known = utterances.setdefault(row.name, row)
            if (known.audio, known.words) != (row.audio, row.words) or abs(known.start - row.start) > 1e-3:
                raise InputError(f"{supervision.where}: the id {excerpt(row.name)} is used twice; rename one")
            if gender := GENDERS.get(supervision.get("gender", str, default="").lower()):
                genders[row.speaker] = gender
    if not utterances:
        raise InputError(f"{path}: the manifest is empty; name one with supervisions or cuts")
    return data_from_utterances(path, utterances.values(), genders)


def recording_entry(name: str, audio: str, info: AudioInfo) -> dict[str, Any]:
    channels = list(range(info.channels))
    kind, source = ("command", audio.rstrip()[:-1].rstrip()) if is_pipe(audio) else ("file", audio)
    samples = round(info.duration * info.rate)
    return {
        "id": name,
        "sources": [{"type": kind, "channels": channels, "source": source}],
        "sampling_rate": info.rate,
        "num_samples": samples,
        "duration": samples / info.rate,
        "channel_ids": channels,
    }


def _score(interval: Interval) -> float | None:
    return None if interval.confidence is None else round(interval.confidence, 3)


def supervision_entry(
    row: Utterance, info: AudioInfo, gender: str | None, tiers: Mapping[str, Iterable[Interval]]
) -> dict[str, Any]:
    """tiers: with times from the utterance's start. Lhotse counts them from the recording's."""
    end = min(row.end or math.inf, info.duration)
    entry = {
        "id": row.name,
        "recording_id": row.recording,
        "start": row.start,
        "duration": round(end - row.start, 8),
        "channel": (row.channel or 0) if info.channels == 1 or row.channel is not None else list(range(info.channels)),
        "text": None if row.words is None else " ".join(row.words),
        "speaker": row.speaker,
        "gender": gender,
        "alignment": {
            kind: [
                [it.label, round(row.start + it.start, 6), round(it.end - it.start, 6), _score(it)] for it in intervals
            ]
            for kind, intervals in tiers.items()
        }
        or None,
    }
    return {name: value for name, value in entry.items() if value is not None}


def write_manifest(path: Path, entries: Iterable[Mapping[str, Any]]) -> None:
    with atomic_file(path) as file, gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
        packed.writelines(f"{json.dumps(entry)}\n".encode() for entry in entries)

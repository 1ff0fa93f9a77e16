"""Makes a data directory from recordings with transcripts beside them, or from a table."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from hmmtk.data.sources.channels import speakers_channels
from hmmtk.data.sources.finding import AUDIO_SUFFIXES, walk
from hmmtk.data.sources.gathering import TRANSCRIPT_SUFFIXES, Clip, Gatherer, ImportSettings, has_transcribed_recording
from hmmtk.data.sources.tables import TABLE_SUFFIXES
from hmmtk.errors import InputError
from hmmtk.io.audio import MAX_OVERSHOOT_SECONDS, Recording
from hmmtk.io.datadir import DataDir, Utterance, data_from_utterances, file_entry, safe_id, unique_ids
from hmmtk.io.lhotse import find_manifest, read_manifest
from hmmtk.io.remarks import Remarks
from hmmtk.io.text import composed, excerpt, file_name_as_text

_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".numbers")
# Names that a program or a recorder gives, which in another recording are another person's.
_ANONYMOUS = re.compile(r"(speaker|spk|ch|chan|channel)[ _-]?\d{1,2}|left|right", re.IGNORECASE)


def _speakers_by_path(recordings: dict[Path, str], root: Path, pattern: re.Pattern[str] | None) -> dict[Path, str]:
    """What the pattern finds in each path; with none, the folder if there are several, else the recording itself."""
    if pattern is None:
        folders = list(dict.fromkeys(audio.parent for audio in recordings))
        # The added suffix keeps a dot in a folder's name from being taken for an extension.
        names = dict(zip(folders, unique_ids([Path(f"{os.path.abspath(one)}.d") for one in folders]), strict=True))
        return {audio: names[audio.parent] if len(folders) > 1 else name for audio, name in recordings.items()}
    speakers = {}
    for audio in recordings:
        relative = composed(file_name_as_text(os.path.relpath(audio, root)))
        match = pattern.search(relative)
        speakers[audio] = (match[min(1, pattern.groups)] or "") if match else ""
        if not speakers[audio]:
            raise InputError(f"{audio}: --speaker-pattern finds no speaker in {excerpt(relative)}; change the pattern")
    return speakers


def _within(recording: Recording, clips: list[Clip], remarks: Remarks) -> list[Clip]:
    """A last subtitle often outlasts the sound, and a recording may have been cut since it was transcribed."""
    duration = recording.info.duration
    heard = [clip for clip in clips if clip.start < duration]
    late = {clip for clip in heard if (clip.end or 0) > duration + MAX_OVERSHOOT_SECONDS}
    cure = "check that the transcript is this recording's, and its --time-unit"
    remarks.add(
        recording.entry, f"utterance(s) start after the audio ends, and were left out; {cure}", len(clips) - len(heard)
    )
    remarks.add(recording.entry, f"utterance(s) end after the audio does, and were cut; {cure}", len(late))
    return [replace(clip, end=duration) if clip in late else clip for clip in heard]


def _fitted(audio: Path, clips: list[Clip], settings: ImportSettings, remarks: Remarks) -> list[Clip]:
    """Clips within the audio, on the channels that the user gives, or else a table, or else the audio shows."""
    chosen = {composed(name).casefold(): channel for name, channel in settings.channels.items()}
    found: dict[str, int] = {}
    if any(clip.end is not None for clip in clips):
        with suppress(InputError), Recording(str(audio)) as recording:  # Validation reports bad audio.
            clips = _within(recording, clips, remarks)
            turns: dict[str, list[tuple[float, float]]] = {}
            for clip in clips:
                turns.setdefault(clip.speaker, []).append((clip.start, clip.end or recording.info.duration))
            if turns and not chosen and all(clip.channel is None for clip in clips):
                found = speakers_channels(recording, turns, remarks)

    def channel_of(clip: Clip) -> int | None:
        keys = [key for key in (clip.speaker.casefold(), clip.tier.casefold(), "") if key in chosen]
        return chosen[keys[0]] if keys else found.get(clip.speaker, clip.channel)

    return [replace(clip, channel=channel_of(clip)) for clip in clips]


def _check_channel_names(source: Path, clips: Sequence[Clip], settings: ImportSettings) -> None:
    names = {name for clip in clips for name in (clip.speaker, clip.tier)} - {""}
    for name in settings.channels:
        if name and composed(name).casefold() not in map(str.casefold, names):
            known = ", ".join(map(excerpt, sorted(names)[:10])) or "no names"
            raise InputError(f"{source}: no speaker or tier is {excerpt(name)}; --channel can use {known}")


def _utterances(clips: list[Clip], root: Path, settings: ImportSettings, remarks: Remarks) -> Iterator[Utterance]:
    pattern = settings.speaker_pattern
    by_audio: dict[Path, list[Clip]] = {}
    for clip in dict.fromkeys(clips):
        by_audio.setdefault(clip.audio, []).append(clip)
    files = sorted(by_audio)
    recordings = dict(zip(files, unique_ids(files), strict=True))
    speakers = _speakers_by_path(recordings, root, pattern)
    appearances = Counter(name for name, _ in {(clip.speaker, clip.audio) for clip in clips if clip.annotation})
    taken = set(recordings.values())
    for audio, recording in recordings.items():
        entry = file_entry(audio)
        if re.search("[\udc80-\udcff]", file_name_as_text(entry)):
            raise InputError(f"{audio}: the path is not UTF-8, so wav.scp cannot hold it; rename it")
        own = _fitted(audio, by_audio[audio], settings, remarks)
        whole = [clip.channel for clip in own if clip.start == 0 and clip.end is None]
        if len(whole) > len(set(whole)):
            raise InputError(f"{audio}: it is listed twice, with different words or speakers; remove one row")
        place = audio.name if (place := os.path.relpath(audio, root)).startswith("../") else place
        for number, clip in enumerate(sorted(own, key=lambda clip: (clip.start, clip.speaker, clip.words or ())), 1):
            name = recording
            if len(own) > 1 or not whole:
                name = f"{recording}-{number:04d}"
                while name in taken:
                    name += "_"
                taken.add(name)
            speaker = spelt = "" if pattern else " ".join(clip.speaker.split())
            if appearances[clip.speaker] > 1 and _ANONYMOUS.fullmatch(spelt):
                speaker = f"{recording}-{spelt}"
                remarks.note(audio, "speakers that have only a number or a side are taken to differ between recordings")
            yield Utterance(
                *(name, recording, entry, safe_id(speaker or speakers[audio]), clip.start, clip.end, clip.words),
                channel=clip.channel,
                corpus_path=place,
                annotation=file_entry(clip.annotation) if clip.annotation else "",
                speaker_name=spelt,
            )


def _data_dir(source: Path, root: Path, gatherer: Gatherer) -> DataDir:
    try:
        _check_channel_names(source, gatherer.clips, gatherer.settings)
        if not (utterances := list(_utterances(gatherer.clips, root, gatherer.settings, gatherer.remarks))):
            raise InputError(f"{source}: nothing to import; it needs recordings, such as .wav, with transcripts")
        return data_from_utterances(source, utterances, gatherer.genders)
    finally:
        gatherer.report()


def _require(path: Path, cure: str) -> None:
    if not path.exists():
        raise InputError(f"{path}: no such file or directory; {cure}")


def import_data(source: Path, settings: ImportSettings) -> DataDir:
    """Import a folder at any depth, one transcript file with its recording, a master label file, or a table."""
    _require(source, "name a folder of recordings, or a table")
    gatherer, suffix = Gatherer(settings), source.suffix.lower()
    files = list(walk(source)) if source.is_dir() else []
    if not has_transcribed_recording(files) and (manifest := find_manifest(source)):
        return read_manifest(manifest)
    if source.is_dir():
        gatherer.add_files(source, files)
    elif suffix in _SPREADSHEETS:
        raise InputError(f"{source}: this is a spreadsheet's own format; save the sheet as CSV in UTF-8")
    elif suffix in AUDIO_SUFFIXES:
        family = [path for path in sorted(source.parent.iterdir()) if path.name.startswith(f"{source.stem}.")]
        gatherer.add_files(source, family)
    elif suffix == ".mlf":
        gatherer.add_master_labels(source, list(walk(source.parent)))
    elif suffix in TRANSCRIPT_SUFFIXES and suffix not in (".txt", *TABLE_SUFFIXES):
        gatherer.add_files(source, [source])
    elif not (gatherer.add_if_beside_recording(source) or gatherer.add_list(source, {})):
        gatherer.add_table(source)
    return _data_dir(source, source if source.is_dir() else source.parent, gatherer)


def import_pair(audio: Path, transcript: Path, settings: ImportSettings) -> DataDir:
    """Import one recording with a transcript of any name."""
    _require(audio, "name a recording")
    gatherer = Gatherer(settings, follows_links=False)
    if transcript.suffix.lower() == ".mlf":
        gatherer.add_master_labels(transcript, [audio])
    elif not gatherer.add_transcript(transcript, audio):
        raise InputError(f"{transcript}: no transcript was found in it; {gatherer.why_not(transcript)}")
    return _data_dir(transcript, audio.parent, gatherer)

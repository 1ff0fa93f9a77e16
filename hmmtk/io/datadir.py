"""Kaldi data directories: wav.scp, and optionally text, utt2spk, segments and spk2gender."""

import math
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.atomic import remove, together, write_lines
from hmmtk.io.text import (
    archive_place,
    composed,
    excerpt,
    file_name_as_text,
    read_id_rows,
    read_text,
    split_words,
    text_as_file_name,
)
from hmmtk.io.utterance import Utterance

# Told of each fault: a one-line message, and whether the data can be used once it is mended or left out.
Complain = Callable[[str, bool], None]


@dataclass(frozen=True)
class DataDir:
    path: Path
    utterances: dict[str, Utterance]  # Sorted by name.
    genders: dict[str, str] = field(default_factory=dict)  # Speaker to "m" or "f".

    @property
    def sides(self) -> dict[str, tuple[str, str]]:
        return {row.recording: row.side for row in self.utterances.values() if row.side}


def data_from_utterances(path: Path, utterances: Iterable[Utterance], genders: dict[str, str] | None = None) -> DataDir:
    """Sort the utterances, and keep the genders of their speakers."""
    by_name = {utterance.name: utterance for utterance in sorted(utterances, key=lambda utterance: utterance.name)}
    speakers = {utterance.speaker for utterance in by_name.values()}
    return DataDir(path, by_name, {name: gender for name, gender in (genders or {}).items() if name in speakers})


def locate_audio(entry: str, folder: Path) -> str:
    """The absolute path of an entry, sought from the working directory as in Kaldi, then from folder.

    A name that is not found as written is tried without quotes and with its accents in the other Unicode form.
    """
    if entry.endswith("|") or (os.path.isabs(entry) and os.path.exists(entry)):
        return entry
    if (place := archive_place(entry)) and os.path.isfile(archive := locate_audio(place[0], folder)):
        return f"{archive}:{place[1]}"
    bare = entry[1:-1] if len(entry) > 2 and entry[0] == entry[-1] and entry[0] in "\"'" else entry
    spellings = (entry, bare, composed(bare), unicodedata.normalize("NFD", bare), bare.replace("\\", "/"))
    for spelling in dict.fromkeys((*spellings, *map(text_as_file_name, spellings))):
        for base in ("", folder):
            candidate = os.path.join(base, os.path.expanduser(spelling) if spelling.startswith("~/") else spelling)
            if os.path.exists(candidate):
                return str(Path(candidate).absolute())
    return str(Path(bare).absolute())


def _refuse(message: str, mendable: bool) -> None:
    raise InputError(message)


def _read_rows(path: Path, complain: Complain) -> dict[str, tuple[int, str]] | None:
    """Each id's line number and value. None if the file is absent or unreadable."""
    if not os.path.lexists(path):
        return None
    try:
        lines = read_id_rows(path, two_columns=path.name in ("text", "utt2spk"))
    except InputError as error:
        complain(str(error), False)
        return None
    rows: dict[str, tuple[int, str]] = {}
    for number, name, rest in lines:
        first, value = rows.setdefault(name, (number, rest))
        if first != number:
            complain(
                f"{path}, line {number}: duplicate id {excerpt(name)}, also on line {first}; rename or remove one",
                split_words(value) == split_words(rest),
            )
    return rows


_Segment = tuple[str, float, float | None, int | None]  # Recording, start, end and channel.


def _parse_segment(rest: str) -> _Segment:
    """Or ValueError. As in Kaldi, an end of -1 is the end of the recording, and a channel from 0 may follow."""
    recording, first, last, *side = split_words(rest)
    (channel,) = [int(number) for number in side] or [-1]
    start, end = float(first.replace(",", ".")), float(last.replace(",", "."))
    if not (math.isfinite(start) and math.isfinite(end)) or start < 0 or channel < -1:
        raise ValueError
    return recording, start, None if end == -1 else end, None if channel == -1 else channel


def _read_segments(path: Path, recordings: Iterable[str], complain: Complain) -> dict[str, _Segment]:
    known = set(recordings)
    rows = _read_rows(path, complain)
    if rows is None:
        return {name: (name, 0.0, None, None) for name in known}
    if not rows:
        raise InputError(f"{path}: the file is empty; fill it, or remove it to use whole recordings")
    segments = {}
    for name, (number, rest) in rows.items():
        place = f"{path}, line {number}"
        try:
            recording, start, end, channel = _parse_segment(rest)
        except ValueError:
            complain(f"{place}: expected `utterance recording start end [channel]`, in seconds, all from 0", False)
            continue
        if recording not in known:
            complain(f"{place}: recording {excerpt(recording)} is not in wav.scp; add it or remove the line", False)
        elif end is not None and end <= start:
            complain(f"{place}: {excerpt(name)} does not end after it starts; correct its times", False)
        else:
            segments[name] = (recording, start, end, channel)
    return segments


def _read_genders(path: Path, complain: Complain) -> dict[str, str]:
    genders = {}
    for speaker, (number, gender) in (_read_rows(path, complain) or {}).items():
        if gender.lower() in ("m", "f", "male", "female"):
            genders[speaker] = gender[0].lower()
        else:
            complain(f"{path}, line {number}: the gender is {excerpt(gender)}; write m or f, or remove the line", True)
    return genders


def _read_sides(path: Path, complain: Complain) -> dict[str, tuple[str, str]]:
    sides = {}
    for recording, (number, rest) in (_read_rows(path, complain) or {}).items():
        if len(fields := split_words(rest)) == 2:
            sides[recording] = fields[0], fields[1]
        else:
            complain(f"{path}, line {number}: expected `recording file channel`, such as `call-A call A`", False)
    return sides


def _read_recordings(path: Path, complain: Complain) -> dict[str, str]:
    if not path.is_dir():
        raise InputError(f"{path}: no such directory; name a data directory, one that holds wav.scp")
    if not (path / "wav.scp").exists():
        raise InputError(f"{path}: there is no wav.scp; make a data directory from your recordings with import-data")
    recordings = {}
    for name, (number, entry) in (_read_rows(path / "wav.scp", complain) or {}).items():
        if entry:
            recordings[name] = locate_audio(entry, path)
        else:
            complain(f"{path / 'wav.scp'}, line {number}: {excerpt(name)} has no audio; write `id path`", False)
    if not recordings:
        raise InputError(f"{path / 'wav.scp'}: no recordings could be read; write one `id path` a line")
    return recordings


def read_frame_shift(folder: Path) -> float:
    """The seconds in Kaldi's file frame_shift, or 0 if there is none."""
    if not (path := folder / "frame_shift").is_file():
        return 0.0
    with suppress(ValueError):
        if 0.001 <= (shift := float(read_text(path).replace(",", "."))) <= 0.2:
            return shift
    raise InputError(f"{path}: expected the seconds from one frame to the next, from 0.001 to 0.2, such as 0.02")


def _with_features(utterances: list[Utterance], path: Path, complain: Complain) -> list[Utterance]:
    if not (path / "feats.scp").is_file():
        return utterances
    from hmmtk.io.matrices import absolute_locations, cmvn_locations

    rows = _read_rows(path / "feats.scp", complain) or {}
    found, shift = absolute_locations({name: place for name, (_, place) in rows.items()}, path), read_frame_shift(path)
    cmvn = cmvn_locations(path, {row.name: row.speaker for row in utterances})
    return [
        replace(row, features=found.get(row.name, ""), frame_shift=shift, cmvn=cmvn[row.name]) for row in utterances
    ]


def read_data_dir(path: Path, complain: Complain | None = None) -> DataDir:
    """Read a data directory, in any order. The first fault is an InputError, unless `complain` collects them.

    Lines about utterances that have no audio are passed over, and an utterance with no speaker takes its recording's
    name for one. `complain` hears of each of these.
    """
    path = Path(path)
    fault = complain or _refuse
    recordings = _read_recordings(path, fault)
    segments = _read_segments(path / "segments", recordings, fault)
    texts, speakers = _read_rows(path / "text", fault), _read_rows(path / "utt2spk", fault)
    genders = _read_genders(path / "spk2gender", fault)
    sides = _read_sides(path / "reco2file_and_channel", fault)
    places, annotations, names = (
        {name: value for name, (_, value) in (_read_rows(path / file, fault) or {}).items()}
        for file in ("reco2path", "reco2annotation", "spk2name")
    )
    utterances = []
    for name, (recording, start, end, channel) in sorted(segments.items()):
        speaker = "_".join(split_words(speakers[name][1])) if speakers and name in speakers else ""
        if complain and speakers and not speaker:
            complain(f"{path / 'utt2spk'}: {excerpt(name)} has no speaker, so its recording stands for one", True)
        words = split_words(texts[name][1]) if texts and name in texts else None
        origin = places.get(recording, ""), annotations.get(recording, ""), names.get(speaker, "")
        audio = recordings[recording]
        row = Utterance(name, recording, audio, speaker or recording, start, end, words, channel, *origin)
        utterances.append(replace(row, side=sides[recording]) if recording in sides else row)
    if complain:
        listing = "segments" if (path / "segments").exists() else "wav.scp"
        for name, (number, _) in (texts or {}).items():
            if name not in segments:
                complain(f"{path / 'text'}, line {number}: {excerpt(name)} has no audio; add it to {listing}", True)
    elif speakers is not None and (bare := [name for name in segments if not speakers.get(name, (0, ""))[1]]):
        log.warn(
            f"{path / 'utt2spk'}: {len(bare)} utterances, such as {excerpt(min(bare))}, have no `utterance speaker` "
            "line, so their recordings stand for speakers"
        )
    return data_from_utterances(path, _with_features(utterances, path, fault), genders)


def safe_id(name: str) -> str:
    """A name made fit to be an id, and a file's name: no white space, slashes or unprintable characters."""
    letters = composed(file_name_as_text(name))
    cleaned = "".join(letter if letter.isprintable() and letter not in "/\\" else " " for letter in letters)
    return "_".join(cleaned.split()) or "_"


def unique_ids(paths: Sequence[Path]) -> list[str]:
    """An id for each file: its stem, behind as many of its folders as it takes to tell it from the others."""
    parts = [(*Path(os.path.abspath(path)).parts[1:-1], Path(path).stem) for path in paths]
    names = [safe_id(part[-1]) for part in parts]
    for depth in range(2, max(map(len, parts), default=0) + 1):
        places: dict[str, set[tuple[str, ...]]] = {}
        for name, part in zip(names, parts, strict=True):
            places.setdefault(name, set()).add(part)
        if all(len(place) == 1 for place in places.values()):
            break
        names = [
            safe_id("-".join(part[-depth:])) if len(places[name]) > 1 else name
            for name, part in zip(names, parts, strict=True)
        ]
    taken, repeats = set(names), Counter[str]()
    for index, name in enumerate(names):
        repeats[name] += 1
        if repeats[name] > 1:
            while f"{name}-{repeats[name]}" in taken:
                repeats[name] += 1
            names[index] = f"{name}-{repeats[name]}"
            taken.add(names[index])
    return names


def file_entry(path: Path) -> str:
    """A file as a wav.scp entry. Its name must not read as a command or break the line."""
    entry = str(Path(path).absolute())
    if entry.endswith("|") or entry != entry.rstrip() or "\n" in entry or "\r" in entry:
        raise InputError(f"{entry!r}: an audio file's name may not end in | or a space, or span lines; rename it")
    return entry


def data_from_audio(paths: Iterable[Path]) -> DataDir:
    """Loose audio files as a data directory with no transcripts, each its own speaker."""
    files = [Path(path) for path in paths]
    named = zip(unique_ids(files), files, strict=True)
    return data_from_utterances(Path(), (Utterance(name, name, file_entry(file), name) for name, file in named))


def _segment_line(row: Utterance) -> str:
    line = f"{row.name} {row.recording} {row.start} {row.end or -1}"
    return line if row.channel is None else f"{line} {row.channel}"


def _known(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each id that has a value."""
    return [f"{name} {value}" for name, value in sorted({name: value for name, value in pairs if value}.items())]


def _is_in_speaker_order(rows: Iterable[Utterance]) -> bool:
    speakers = [row.speaker for row in sorted(rows, key=lambda row: row.name)]
    return speakers == sorted(speakers)


def in_speaker_order(data: DataDir) -> DataDir:
    """The data with ids that sort as their speakers do, which Kaldi needs. If they do not, each gains its speaker's."""
    rows = list(data.utterances.values())
    if _is_in_speaker_order(rows):
        return data
    for joint in "-+!":  # It must sort before whatever follows one speaker's id within another's.
        renamed = [replace(row, name=row.speaker + joint + row.name) for row in rows]
        if _is_in_speaker_order(renamed) and len({row.name for row in renamed}) == len(rows):
            log.info(f"ids begin with their speakers', as in {excerpt(renamed[0].name)}, so that Kaldi can sort them")
            return data_from_utterances(data.path, renamed, data.genders)
    return data


def _with_ends(rows: Sequence[Utterance]) -> list[Utterance]:
    """Kaldi's scripts refuse an end of -1, so it stays only where the audio is a command or cannot be read."""
    lengths = {}
    if entries := {row.audio for row in rows if row.end is None}:
        from hmmtk.io.audio import audio_info
        from hmmtk.io.pipes import is_pipe

        for entry in entries:
            with suppress(InputError):
                lengths[entry] = 0 if is_pipe(entry) else audio_info(entry).duration
    return [
        replace(row, end=lengths[row.audio]) if row.end is None and row.start < lengths.get(row.audio, 0) else row
        for row in rows
    ]


def write_data_dir(path: Path, data: DataDir) -> None:
    """Write sorted files, with Kaldi's spk2utt too. Files that would not change keep their dates, for make's sake.

    wav.scp goes first and comes back last, so that a directory that is half written cannot be read.
    """
    path = Path(path)
    rows = [data.utterances[name] for name in sorted(data.utterances)]
    whole = all(row.name == row.recording and row.start == 0 and row.end is None for row in rows)
    whole = whole and all(row.channel is None for row in rows)
    by_speaker: dict[str, list[str]] = {}
    for row in rows:
        by_speaker.setdefault(row.speaker, []).append(row.name)
    files = {
        "text": [" ".join((row.name, *row.words)) for row in rows if row.words is not None],
        "utt2spk": [f"{row.name} {row.speaker}" for row in rows],
        "spk2utt": [" ".join((speaker, *names)) for speaker, names in sorted(by_speaker.items())],
        "spk2gender": [f"{speaker} {gender}" for speaker, gender in sorted(data.genders.items())],
        "segments": [] if whole else [_segment_line(row) for row in _with_ends(rows)],
        "reco2file_and_channel": _known((recording, " ".join(side)) for recording, side in data.sides.items()),
        "reco2path": _known((row.recording, row.corpus_path) for row in rows),
        "reco2annotation": _known((row.recording, row.annotation) for row in rows),
        "spk2name": _known((row.speaker, row.speaker_name) for row in rows),
        "wav.scp": [f"{name} {audio}" for name, audio in sorted({(row.recording, row.audio) for row in rows})],
    }
    shifts = {row.frame_shift for row in rows}
    if len(shifts) == 1 and all(row.features for row in rows):
        files["feats.scp"] = [f"{row.name} {row.features}" for row in rows]
        files["frame_shift"] = [repr(shift) for shift in shifts if shift]
        shared = len({(row.speaker, row.cmvn) for row in rows}) == len(by_speaker)
        files["cmvn.scp"] = _known((row.speaker if shared else row.name, row.cmvn) for row in rows)
    with together(last=path / "wav.scp", keep_dates=True):
        for name, lines in files.items():
            if lines:
                write_lines(path / name, lines)
            else:
                remove(path / name)

"""Pairs a corpus's transcripts with its recordings, and gathers their utterances."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import permutations
from pathlib import Path

from hmmtk import log
from hmmtk.data.annotations import is_aligned_words, lies_within, read_annotation, speech_tiers
from hmmtk.data.sources.channels import channel_named, speakers_recordings
from hmmtk.data.sources.finding import AUDIO_SUFFIXES, Listings, name_key
from hmmtk.data.sources.tables import TABLE_SUFFIXES, Row, parse_table, read_list_rows, read_table_rows
from hmmtk.data.sources.transcripts import (
    guess_unit,
    in_seconds,
    read_transcript,
    transcript_of_lines,
    utterance_intervals,
)
from hmmtk.errors import InputError
from hmmtk.io.atomic import own_files
from hmmtk.io.audio import audio_info
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import safe_id
from hmmtk.io.remarks import Remarks
from hmmtk.io.text import composed, excerpt, read_text, split_words
from hmmtk.io.transcripts.labels import read_master_labels
from hmmtk.io.transcripts.subtitles import SUBTITLE_SUFFIXES
from hmmtk.io.transcripts.tiers import Annotation, Tier, shifted

# Of a recording's transcripts, the first is taken.
_LABEL_SUFFIXES = (".rec", ".wrd", ".words")
TRANSCRIPT_SUFFIXES = (".eaf", ".textgrid", ".lab", ".txt", *SUBTITLE_SUFFIXES, *_LABEL_SUFFIXES, *TABLE_SUFFIXES)

_AUDIO_FOLDERS = ("", "clips", "audios", "wavs", "wav", "audio")
_LANGUAGE = re.compile(r"\.[a-z]{2,3}(-\w+)?$")  # As in talk.en-GB.vtt.


@dataclass(frozen=True)
class ImportSettings:
    suffix: str | None = None  # Of the transcripts; None is any of TRANSCRIPT_SUFFIXES.
    tiers: tuple[str, ...] = ()  # Names, or patterns with * and ?.
    columns: Mapping[str, str] = field(default_factory=dict)  # A column's role to its heading or number.
    speaker_pattern: re.Pattern[str] | None = None  # Finds the speaker in an audio file's path below the source.
    channels: Mapping[str, int | None] = field(default_factory=dict)  # By speaker or tier, or "" for all. None mixes.
    time_unit: str | None = None  # One of TIME_UNITS, for labels and tables; None finds it from the audio.
    keep_intervals: bool = False  # Each label is an utterance, even a single word or a mark of silence.


@dataclass(frozen=True)
class Clip:
    audio: Path
    words: tuple[str, ...] | None
    speaker: str = ""
    start: float = 0.0
    end: float | None = None
    annotation: Path | None = None
    channel: int | None = None
    tier: str = field(default="", compare=False)


def _recording_key(audio: Path) -> tuple[Path, str]:
    """The same for a recording's copies in several formats."""
    return audio.parent, composed(audio.stem)


def _file_in(link: str) -> str:
    return re.split(r"[/\\]", link)[-1]


def has_transcribed_recording(files: Sequence[Path]) -> bool:
    recordings = {_recording_key(it) for it in files if it.suffix.lower() in AUDIO_SUFFIXES}
    return any(_recording_key(it) in recordings for it in files if it.suffix.lower() in TRANSCRIPT_SUFFIXES)


def _without_earlier_alignments(files: Sequence[Path]) -> list[Path]:
    """Less what align wrote into the corpus's own folder, unless it is all that a recording has."""
    others = [path for path in files if path.suffix.lower() not in AUDIO_SUFFIXES]
    own = own_files(it for it in others if (it.parent / "words.ctm").exists() or it.suffix in (".TextGrid", ".eaf"))
    transcribed = {_recording_key(it) for it in others if it not in own and it.suffix.lower() in TRANSCRIPT_SUFFIXES}
    needed = {it for it in own if it.suffix in (".TextGrid", ".eaf") and _recording_key(it) not in transcribed}
    return [path for path in files if path not in own or path in needed]


def _table_channels(path: Path, rows: Sequence[Row], remarks: Remarks) -> dict[str, int]:
    """The channel that each value in a table's column stands for."""
    values = {row.channel for row in rows} - {""}
    if values and all(value.isdecimal() and len(value) < 4 for value in values):
        first = min(1, *map(int, values))
        remarks.note(path, f"its channels are taken to be counted from {first}; --channel overrides them")
        return {value: int(value) - first for value in values}
    sides = {value: {"a": 0, "b": 1}.get(value.casefold(), channel_named(value)) for value in values}
    if None in sides.values():
        remarks.note(path, "the column of channels is not used, as it holds neither numbers nor sides")
        return {}
    return {value: side or 0 for value, side in sides.items()}


class Gatherer:
    def __init__(self, settings: ImportSettings, follows_links: bool = True) -> None:
        """follows_links: False keeps to the recording that is given with a transcript."""
        self.settings, self._follows_links = settings, follows_links
        self.clips: list[Clip] = []
        self.genders: dict[str, str] = {}
        self.remarks = Remarks()
        self._listings = Listings()
        self._transcribed: set[tuple[Path, str]] = set()
        self._used: set[Path] = set()  # Files that were taken, or have been remarked on.
        self._tiers: dict[str, bool] = {}  # Whether each tier with text was taken.
        self._passed_over: dict[Path, list[str]] = {}  # The tiers of files in which none was taken.

    def report(self) -> None:
        if any(self._tiers.values()):
            taken, left = (
                [excerpt(it) for it in sorted(self._tiers) if self._tiers[it] is way] for way in (True, False)
            )
            others = f"; {', '.join(left)} went unused, and --tier can choose them" if left else ""
            log.info(f"took the text of tiers {', '.join(taken)}{others}")
        for path in self._passed_over:
            self.remarks.add(path, f"file(s) were left out: {self.why_not(path)}")
        self.remarks.say()

    def why_not(self, path: Path) -> str:
        if path not in self._passed_over:
            return "a table needs columns for start and text, which --column can name"
        names = ", ".join(map(excerpt, self._passed_over[path])) or "none"
        return f"no chosen tier has text; the tiers for --tier are: {names}"

    def _chosen_tiers(self, path: Path, annotation: Annotation) -> list[Tier]:
        if path.suffix.lower() in SUBTITLE_SUFFIXES and not self.settings.tiers:
            return [tier for tier in annotation.tiers if tier.intervals]
        tiers = speech_tiers(path, annotation, self.settings.tiers)
        for inner, outer in permutations([] if self.settings.tiers else tiers, 2):
            if not inner.participant and lies_within(inner, outer):
                message = f"tier(s) {excerpt(inner.name)} lie within another's turns, and were taken for a speaker"
                self.remarks.add(path, f"{message}; if they are notes, name the others with --tier")
        return tiers

    def _linked(self, path: Path, link: str) -> Path | None:
        return self._listings.follow([path.parent], link) or self._listings.find(path.parent, _file_in(link))

    def _with_recordings(
        self, path: Path, audio: Path, annotation: Annotation, tiers: Sequence[Tier]
    ) -> list[tuple[Tier, Path, float]]:
        """Each tier's recording, and the seconds to add to its times. ELAN may link one for each speaker."""
        linked = {_recording_key(it): it for link in annotation.media[::-1] if (it := self._linked(path, link))}
        found, shifts = dict[str, Path](), {audio: 0.0}
        if len(linked) > 1 and _recording_key(audio) in linked and self._follows_links and tiers[1:]:
            others = (it for key, it in linked.items() if key != _recording_key(audio))
            shifts |= {it: read_annotation(path, it).offset - annotation.offset for it in others}
            turns: dict[str, list[tuple[float, float]]] = {}
            for tier in tiers:
                turns.setdefault(tier.participant or tier.name, []).extend((it.start, it.end) for it in tier.intervals)
            with suppress(InputError):  # Validation reports bad audio.
                found = speakers_recordings(shifts, turns)
            self.remarks.add(path, "speaker(s) were given the linked recording that is theirs", len(found))
        return [(tier, own := found.get(tier.participant or tier.name, audio), shifts[own]) for tier in tiers]

    def _add(self, path: Path, audio: Path, transcript: Annotation | str, last_resort: bool = True) -> bool:
        if isinstance(transcript, str):
            self.clips.append(Clip(audio, split_words(transcript), annotation=path))
        else:
            names = [tier.name for tier in transcript.tiers if tier.intervals]
            if not (tiers := self._chosen_tiers(path, transcript)):
                self._passed_over[path] = names
                self._used.add(path)
                return False
            if not (last_resort or self.settings.tiers) and all(map(is_aligned_words, tiers)) and len(names) > 1:
                return False  # An aligner's output, made from the transcript beside it.
            for name in filter(None, names):
                self._tiers[name] = self._tiers.get(name) or any(tier.name == name for tier in tiers)
            for tier, own, shift in self._with_recordings(path, audio, transcript, tiers):
                speaker = tier.participant or (tier.name if tiers[1:] else "")
                moved = shifted(Annotation([tier]), shift).tiers[0] if shift else tier
                for it in utterance_intervals(path, moved, self.settings.keep_intervals, self.remarks):
                    end = None if it.end == float("inf") else it.end
                    self.clips.append(Clip(own, split_words(it.label), speaker, it.start, end, path, tier=tier.name))
                self._transcribed.add(_recording_key(own))
        self._transcribed.add(_recording_key(audio))
        self._used.add(path)
        return True

    def add_transcript(self, path: Path, audio: Path, last_resort: bool = True) -> bool:
        """Whether the file gave a transcript. last_resort: the recording has no other."""
        transcript = read_transcript(path, audio, self.settings.columns, self.settings.time_unit, self.remarks)
        return transcript is not None and self._add(path, audio, transcript, last_resort)

    def add_if_beside_recording(self, path: Path) -> bool:
        """For a file that may be one recording's transcript, or else a table of many."""
        audio = self._listings.find(path.parent, path.stem, AUDIO_SUFFIXES)
        if audio is None or parse_table(path, read_text(path), self.settings.columns, {"audio", "text"}, Remarks()):
            return False
        return self.add_transcript(path, audio)

    def _recording_of(self, path: Path, suffix: str, namesakes: Mapping[str, list[Path]]) -> Path | None:
        """The one of its name beside it, or one that it links to, or the only one of its name in the corpus."""
        stem = path.name[: -len(suffix)].removesuffix(".")
        stems = [stem, _LANGUAGE.sub("", stem)] if suffix in SUBTITLE_SUFFIXES else [stem]
        for name in stems:
            beside = ("",) if name.lower().endswith(AUDIO_SUFFIXES) else AUDIO_SUFFIXES
            if audio := self._listings.find(path.parent, name, beside):
                return audio
        for link in read_annotation(path).media if suffix == ".eaf" else ():
            if audio := self._linked(path, link):
                return audio
            stems.append(Path(_file_in(link)).stem)
        if suffix not in TABLE_SUFFIXES:
            for name in stems:
                if len(found := namesakes.get(name_key(name), [])) == 1:
                    return found[0]
        return None

    def _recordings(self, files: Sequence[Path]) -> dict[str, list[Path]]:
        """The recordings that have each name, each in its best format."""
        best = {
            _recording_key(path): self._listings.find(path.parent, path.stem, AUDIO_SUFFIXES) or path
            for path in files
            if path.suffix.lower() in AUDIO_SUFFIXES
        }
        namesakes: dict[str, list[Path]] = {}
        for audio in best.values():
            namesakes.setdefault(name_key(audio.stem), []).append(audio)
        return namesakes

    def _add_transcripts(
        self, files: Sequence[Path], suffixes: Sequence[str], namesakes: dict[str, list[Path]]
    ) -> None:
        candidates: dict[tuple[Path, str], list[tuple[Path, Path]]] = {}
        unpaired = []
        for suffix in suffixes:
            for path in (path for path in files if path.name.lower().endswith(suffix)):
                if audio := self._recording_of(path, suffix, namesakes):
                    candidates.setdefault(_recording_key(audio), []).append((path, audio))
                else:
                    unpaired.append(path)
        for pairs in candidates.values():
            pairs = [pair for pair in pairs if pair[0].parent == pair[1].parent] or pairs
            for number, (path, audio) in enumerate(pairs, 1):
                others = any(later.suffix.lower() not in TABLE_SUFFIXES for later, _ in pairs[number:])
                if self.add_transcript(path, audio, last_resort=not others):
                    if path.parent != audio.parent:
                        self.remarks.note(
                            path, "transcripts are paired with recordings in other folders, by name or link"
                        )
                    break
        wanting = not self._transcribed.issuperset(_recording_key(it) for own in namesakes.values() for it in own)
        for path in unpaired:
            if not (wanting and self.add_list(path, namesakes)) and path.suffix.lower() not in TABLE_SUFFIXES:
                self.remarks.add(
                    path, "transcript(s) were left out, having no recording; put one of the same name beside each"
                )
                self._used.add(path)

    def add_list(self, path: Path, namesakes: Mapping[str, list[Path]]) -> bool:
        """Whether the file has no header, and lines of a recording's name and its words, as LibriSpeech's have."""
        if self.settings.columns or path.suffix.lower() not in (".txt", *TABLE_SUFFIXES):
            return False
        try:
            rows = read_list_rows(path)
        except InputError:
            return False
        folders = [path.parent / name for name in _AUDIO_FOLDERS]

        def recording(name: str) -> Path | None:
            anywhere = namesakes.get(name_key(name), [])
            return self._listings.follow(folders, name) or (anywhere[0] if len(anywhere) == 1 else None)

        if not (rows and recording(rows[0].audio)):
            return False
        found = [(row, recording(row.audio)) for row in rows]
        if 2 * sum(audio is not None for _, audio in found) <= len(rows):
            return False
        self.remarks.note(path, "each line is taken for a recording's name and its words")
        self._add_rows(path, [(row, it) for row, it in found if not it or _recording_key(it) not in self._transcribed])
        return True

    def add_files(self, source: Path, files: Sequence[Path]) -> None:
        """Recordings with a transcript each; failing that, a master label file or a table that is among the files."""
        suffixes = (name_key(self.settings.suffix),) if self.settings.suffix else TRANSCRIPT_SUFFIXES
        files = _without_earlier_alignments(files)
        namesakes = self._recordings(files)
        self._add_transcripts(files, suffixes, namesakes)
        lists = [path for path in files if path.suffix.lower() in (*TABLE_SUFFIXES, ".mlf")]
        if lists and not self._transcribed and not self._passed_over:
            if lists[1:]:
                raise InputError(
                    f"{source}: no recording has a transcript beside it; to use a table, name it, as {lists[0]}, "
                    "or if each has its own, name their columns with --column"
                )
            self.remarks.note(lists[0], "the transcripts are taken from this, as no recording has one beside it")
            if lists[0].suffix.lower() == ".mlf":
                self.add_master_labels(lists[0], files)
            else:
                self.add_table(lists[0])
        left_out = {_recording_key(path) for path in self._passed_over}
        for audio in (audio for recordings in namesakes.values() for audio in recordings):
            if _recording_key(audio) not in self._transcribed and _recording_key(audio) not in left_out:
                self.clips.append(Clip(audio, None))
                self.remarks.add(
                    audio,
                    "recording(s) have no transcript and can only be decoded; put a file of the same name beside each, "
                    f"such as a {self.settings.suffix or '.txt or .TextGrid'}, or give its ending with --suffix",
                )
        heard = {clip.audio for clip in self.clips}
        for path in files:
            if path not in self._used and path not in heard and _recording_key(path) not in left_out:
                kind = path.suffix.lower()
                cure = (
                    "another format of the recording is"
                    if kind in AUDIO_SUFFIXES
                    else "--suffix takes them for transcripts"
                )
                self.remarks.note(path, f"these {kind or 'other'} files are not used; {cure}")

    def add_master_labels(self, path: Path, files: Sequence[Path]) -> None:
        """Each recording is sought among the files by its name, and if need be by its folders too."""
        namesakes = self._recordings(files)
        for name, lines in read_master_labels(path).items():
            *folders, stem = map(name_key, re.split(r"[/\\]", name))
            found = namesakes.get(stem, [])
            for depth, folder in enumerate(reversed(folders), 2):
                if found[1:]:
                    found = [it for it in found if len(it.parts) >= depth and name_key(it.parts[-depth]) == folder]
            if len(found) == 1:
                self._add(
                    path, found[0], transcript_of_lines(path, lines, found[0], self.settings.time_unit, self.remarks)
                )
            else:
                message = "set(s) of labels were left out; each needs just one recording of its name, below that folder"
                self.remarks.add(f"{path}, {excerpt(name)}", message)

    def _in_seconds(self, path: Path, rows: list[tuple[Row, Path]]) -> list[tuple[Row, Path]]:
        timed: dict[Path, list[Interval]] = {}
        for row, audio in rows:
            if row.end is not None:
                timed.setdefault(audio, []).append(Interval(row.start, row.end, row.text))
        stated = (rows[0][0].unit if rows else None) or self.settings.time_unit
        if (unit := stated or guess_unit(path, timed, self.remarks) or "s") == "s":
            return rows
        infos = {audio: audio_info(str(audio)) for audio in {audio for _, audio in rows}} if unit == "samples" else {}
        clocks = (partial(in_seconds, unit=unit, info=infos.get(audio)) for _, audio in rows)
        return [
            (replace(row, start=clock(row.start), end=row.end and clock(row.end)), audio)
            for (row, audio), clock in zip(rows, clocks, strict=True)
        ]

    def add_table(self, path: Path) -> None:
        folders = [*(path.parent / name for name in _AUDIO_FOLDERS), Path()]
        if not (rows := read_table_rows(path, self.settings.columns, self.remarks)):
            raise InputError(f"{path}: there are no rows under the header; check the file")
        found = [(row, self._listings.follow(folders, row.audio)) for row in rows]
        if not any(audio for _, audio in found):
            raise InputError(
                f"{path}, line {rows[0].line}: there is no audio file {excerpt(rows[0].audio)}, nor any other; "
                "give paths from the table's folder"
            )
        self._add_rows(path, found)

    def _add_rows(self, path: Path, found: Sequence[tuple[Row, Path | None]]) -> None:
        rows = [row for row, audio in found if audio]
        for row in (row for row, audio in found if not audio):
            place = f"{path}, line {row.line}, {excerpt(row.audio)}"
            self.remarks.add(place, "row(s) were left out, having no audio file; give paths from the table's folder")
        channels = _table_channels(path, rows, self.remarks)
        self.remarks.add(
            path, "row(s) have no text, and cannot be aligned or trained on", sum(not it.text for it in rows)
        )
        for row, audio in self._in_seconds(path, [(row, audio) for row, audio in found if audio]):
            channel = channels.get(row.channel)
            self.clips.append(Clip(audio, split_words(row.text), row.speaker, row.start, row.end, channel=channel))
            self._transcribed.add(_recording_key(audio))
            if row.speaker and row.gender:
                self.genders[safe_id(row.speaker)] = row.gender
        self._used.add(path)

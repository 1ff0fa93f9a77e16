"""The files that alignments are written as."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

from hmmtk.io.atomic import atomic_file, own_files, together
from hmmtk.io.audio import audio_info
from hmmtk.io.ctm import Interval, ctm_line
from hmmtk.io.datadir import DataDir, safe_id
from hmmtk.io.delimited import table_writer
from hmmtk.io.text import text_as_file_name
from hmmtk.system.align import table
from hmmtk.system.align.recordings import AlignedRecording, by_recording, speaker_label
from hmmtk.system.align.subtitles import SUFFIXES, as_written, cues_of, write_subtitles
from hmmtk.system.align.tiers import write_tiers

LONGEST_STEM = 200  # Bytes; file systems allow names of 255.
MISFIT_COLUMNS = "recording", "utterance", "start", "end", "problem", "words"


def _distinct_names(stems: Iterable[tuple[str, str]]) -> dict[str, str]:
    """For each recording and its stem, a TextGrid's name, distinct even where case is ignored."""
    names, taken = {}, set()
    for recording, stem in stems:
        name, repeat = stem, 1
        while name.casefold() in taken:
            repeat += 1
            name = f"{stem}-{repeat}"
        taken.add(name.casefold())
        names[recording] = text_as_file_name(f"{name}.TextGrid")
    return names


def _stem(recording: str) -> str:
    return safe_id(recording).lstrip(".").encode()[:LONGEST_STEM].decode(errors="ignore") or "_"


def textgrid_names(recordings: Iterable[str]) -> dict[str, str]:
    """Names of visible files in one folder. Ids that are fit come first."""
    ordered = sorted(recordings, key=lambda recording: (safe_id(recording) != recording, recording))
    return _distinct_names((recording, _stem(recording)) for recording in ordered)


def mirrored_names(data: DataDir) -> dict[str, str]:
    """The recordings' paths below their corpus. One that has none, or that would lead outside, goes by its id."""
    stems = {}
    for utterance in by_recording(data):
        path = PurePosixPath(utterance.corpus_path)
        inside = path.name and not path.is_absolute() and ".." not in path.parts and "\0" not in str(path)
        stems[utterance.recording] = str(path.with_suffix("")) if inside else _stem(utterance.recording)
    return _distinct_names(stems.items())


def _misfit_rows(recording: AlignedRecording) -> Iterator[table.Row]:
    misfits = [(misfit, utterance.name) for utterance, speech in recording.turns for misfit in speech.misfits]
    for it, name in sorted(misfits, key=lambda pair: (pair[0].start, pair[0].end, pair[1])):
        yield recording.name, name, f"{it.start:.2f}", f"{it.end:.2f}", it.problem, " ".join(it.words)


def has_room_for_subtitles(folder: Path, textgrids: Mapping[str, str]) -> bool:
    """Whether no subtitles of the user's are where ours would go."""
    paths = [(folder / name).with_suffix(suffix) for name in textgrids.values() for suffix in SUFFIXES]
    return own_files(paths).issuperset(path for path in paths if path.exists())


def _write_subtitles(textgrid: Path, recording: AlignedRecording) -> None:
    names_speakers = len({speaker_label(utterance) for utterance, _ in recording.turns}) > 1
    cues = [
        (speaker_label(utterance) * names_speakers, cue)
        for utterance, speech in recording.turns
        for cue in cues_of(as_written(speech.words, " ".join(utterance.words or ())))
    ]
    for suffix in SUFFIXES:
        write_subtitles(textgrid.with_suffix(suffix), cues, audio_info(recording.first.audio).duration)


def write_recordings(
    folder: Path,
    recordings: Iterable[AlignedRecording],
    textgrids: Mapping[str, str],
    elan: bool = False,
    subtitles: bool = False,
) -> None:
    """TextGrids by the names given, the tables and the CTM files. words.ctm appears last."""
    with together(last=folder / "words.ctm"), ExitStack() as stack:

        def opened(name: str, head: str = "") -> Callable[[Sequence[str]], None]:
            file = stack.enter_context(atomic_file(folder / name))
            file.write(head.encode())
            return lambda texts: file.writelines(text.encode("utf-8", "surrogateescape") for text in texts)

        words, phones = opened("words.ctm"), opened("phones.ctm")
        misfits = stack.enter_context(table_writer(stack.enter_context(atomic_file(folder / "misfits.tsv")), "\t"))
        sheet = stack.enter_context(table_writer(stack.enter_context(atomic_file(folder / "alignments.csv"))))
        misfits([MISFIT_COLUMNS])
        sheet([table.COLUMNS])
        records = opened("alignments.json", "[")
        separator = "\n"
        for recording in recordings:
            write_tiers(folder / textgrids[recording.name], recording, elan)
            if subtitles:
                _write_subtitles(folder / textgrids[recording.name], recording)
            rows = list(table.table_rows(recording))
            for write, tier in ((words, "words"), (phones, "phones")):
                bare = (Interval(it.start, it.end, it.label) for _, own in recording.turns for it in getattr(own, tier))
                write([f"{ctm_line(*recording.side, it)}\n" for it in sorted(bare, key=lambda it: it.start)])
            misfits(_misfit_rows(recording))
            sheet(rows)
            if rows:
                records([separator, ",\n".join(table.json_records(rows))])
                separator = ",\n"
        records(["\n]\n"])

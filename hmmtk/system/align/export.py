"""Alignments for a network to learn from: frame labels, posteriors, durations and Lhotse's manifests."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.arrays import Floats, Ints, expand_ranges, offsets_of
from hmmtk.features.external import ExternalFeatures, with_matrices
from hmmtk.features.frame_rate import first_frame_start
from hmmtk.features.frontend import FrontEnd
from hmmtk.io import lhotse
from hmmtk.io.archive import write_matrix
from hmmtk.io.atomic import write_lines, write_text
from hmmtk.io.audio import audio_info
from hmmtk.io.datadir import DataDir
from hmmtk.io.frame_tables import Encoder, frame_table, write_integers, write_posterior
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.system.align.states import StateAligner, StatePosteriorRows, timed_units
from hmmtk.system.align.times import AlignedSpeech

# The tables of each kind of export, and how Kaldi stores them.
TABLES: dict[str, dict[str, Encoder]] = {
    "labels": {"phone_labels": write_integers, "pdf_labels": write_integers},
    "posteriors": {"phone_posteriors": write_matrix, "pdf_posteriors": write_posterior},
    "durations": {"phone_sequences": write_integers, "durations": write_integers},
}


@dataclass(frozen=True)
class ExportSettings:
    kinds: Collection[str]  # Keys of TABLES, and "lhotse".
    frame_rate: float | None = None  # By default the model's.
    frames_like: Path | None = None  # Matrices whose rate and numbers of frames are to be matched.


def _posterior_tables(model: Model, found: StatePosteriorRows, sources: Ints) -> dict[str, Floats]:
    """sources: for each frame that is wanted, the model's frame."""
    counts = np.bincount(found.frames)
    frames, row = expand_ranges(offsets_of(counts)[sources], counts[sources])
    by_unit = np.zeros((len(sources), len(model.topology.units)), np.float32)
    np.add.at(by_unit, (frames, found.units[row]), found.weights[row])
    keys, key = np.unique(
        frames.astype(np.int64) * model.distribution_count + found.distributions[row], return_inverse=True
    )
    sparse = np.column_stack([*np.divmod(keys, model.distribution_count), np.bincount(key, found.weights[row])])
    return {"phone_posteriors": by_unit, "pdf_posteriors": sparse.astype(np.float32)}


class Exporter:
    """An aligner calls `observe` for each utterance, on any thread. `passing` then writes what that worked out."""

    def __init__(self, model: Model, data: DataDir, settings: ExportSettings) -> None:
        self._model, self._data, self._kinds = model, data, settings.kinds
        self._info = cache(lambda entry: audio_info(entry))
        self._rate, self._like, self._start = settings.frame_rate, None, 0.0
        if settings.frames_like:
            self._like = ExternalFeatures(with_matrices(data, settings.frames_like, self._rate), FrontEnd("external"))
            shift, frames = self._like.front_end.frame_shift_seconds, {it: self._like.frames(it) for it in self._like}
            self._rate, self._start = 1 / shift, first_frame_start(data, frames, shift, model.front_end)
        self._ready: dict[str, dict[str, np.ndarray]] = {}

    def _grid(self, name: str, own_frames: int) -> tuple[int, float, float]:
        """The number of frames to write, their shift, and the time at which the first begins."""
        front_end, row = self._model.front_end, self._data.utterances[name]
        if not self._rate:
            return own_frames, front_end.frame_shift_seconds, front_end.frame_offset_seconds
        if self._like:
            return self._like.frames(name), 1 / self._rate, self._start
        return round(((row.end or self._info(row.audio).duration) - row.start) * self._rate), 1 / self._rate, 0.0

    def observe(self, name: str, speech: AlignedSpeech, scores: FrameScores) -> None:
        frames = len(scores)
        if not frames or TABLES.keys().isdisjoint(self._kinds):
            return
        model, (count, shift, offset) = self._model, self._grid(name, frames)
        phones = timed_units(model, speech, frames)
        durations = np.diff(phones.edges(count, shift, offset))
        owner = np.repeat(np.arange(len(durations)), durations)
        tables = {"phone_sequences": phones.units, "durations": durations, "phone_labels": phones.units[owner]}
        states = StateAligner(model, phones, scores)
        middles = offset + (np.arange(count) + 0.5) * shift - model.front_end.frame_offset_seconds
        sources = (middles / model.front_end.frame_shift_seconds).astype(np.int64)
        sources = sources.clip(states.edges[owner], states.edges[owner + 1] - 1).clip(0, frames - 1)
        if "labels" in self._kinds:
            tables["pdf_labels"] = states.labels()[sources]
        tables = {table: values.astype(np.int32) for table, values in tables.items()}
        if "posteriors" in self._kinds:
            tables |= _posterior_tables(model, states.posteriors(), sources)
        self._ready[name] = tables

    @contextmanager
    def passing(
        self, folder: Path, aligned: Iterable[tuple[str, AlignedSpeech]]
    ) -> Iterator[Iterator[tuple[str, AlignedSpeech]]]:
        """The same alignments, each written under the folder as it is taken."""
        model, frames, supervisions = self._model, folder / "frames", list[dict[str, Any]]()
        counts = {"phone": np.zeros(len(model.topology.units), int), "pdf": np.zeros(model.distribution_count, int)}
        encoders = {table: encode for kind in self._kinds for table, encode in TABLES.get(kind, {}).items()}

        def written() -> Iterator[tuple[str, AlignedSpeech]]:
            for name, speech in aligned:
                tables, row = self._ready.pop(name, {}), self._data.utterances[name]
                for table in tables.keys() & writers.keys():
                    writers[table](name, tables[table])
                for kind, own in counts.items() if "pdf_labels" in tables else ():
                    own += np.bincount(tables[f"{kind}_labels"], minlength=len(own))
                if "lhotse" in self._kinds:
                    tiers, gender = {"word": speech.words, "phone": speech.phones}, self._data.genders.get(row.speaker)
                    supervisions.append(lhotse.supervision_entry(row, self._info(row.audio), gender, tiers))
                yield name, speech

        with ExitStack() as stack:
            writers = {table: stack.enter_context(frame_table(frames / table, how)) for table, how in encoders.items()}
            yield written()
        if encoders:
            write_lines(frames / "phones.txt", (f"{unit} {number}" for number, unit in enumerate(model.topology.units)))
            write_text(
                frames / "frame_shift", f"{1 / self._rate if self._rate else model.front_end.frame_shift_seconds}\n"
            )
        for kind, own in counts.items() if "labels" in self._kinds else ():
            write_text(frames / f"{kind}_counts", f"[ {' '.join(map(str, own))} ]\n")
        if "lhotse" in self._kinds:
            audio = {row.recording: row.audio for row in self._data.utterances.values()}
            used = dict.fromkeys(each["recording_id"] for each in supervisions)
            recordings = (lhotse.recording_entry(name, audio[name], self._info(audio[name])) for name in used)
            lhotse.write_manifest(folder / "lhotse" / "recordings.jsonl.gz", recordings)
            lhotse.write_manifest(folder / "lhotse" / "supervisions.jsonl.gz", supervisions)

"""Tables of one record for each utterance, such as training graphs and lattices, in flat memory.

A table is an .npz like those of hmmtk.io.records. Its records have only one-dimensional arrays, which are stored
end to end, a chunk of records at a time.
"""

import dataclasses
import os
import threading
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from hmmtk.arrays import offsets_of
from hmmtk.errors import InputError
from hmmtk.io.atomic import atomic_file
from hmmtk.io.records import Archive, open_archive, reporting_damage, require, write_array, write_header

CHUNK_BYTES = 2**21
CHUNKS_KEPT = 8

Record = TypeVar("Record")


def _stored_name(kind: type) -> str:
    """A class that has been renamed keeps its first name in files."""
    return getattr(kind, "STORED_AS", kind.__name__)


def write_table(path: Path, kind: type, records: Iterable[tuple[str, Any]], **labels: Any) -> int:
    """labels: JSON values that describe the whole table. Returns the number of records."""
    fields = [field.name for field in dataclasses.fields(kind)]
    chunks: list[list[str]] = []
    with atomic_file(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        for chunk in _chunks(records, fields):
            sizes = [[len(getattr(record, field)) for _, record in chunk] for field in fields]
            write_array(archive, f"{len(chunks)}.sizes", np.array(sizes, np.int64))
            for field in fields:
                joined = np.concatenate([getattr(record, field) for _, record in chunk])
                write_array(archive, f"{len(chunks)}.{field}", joined)
            chunks.append([name for name, _ in chunk])
        write_header(archive, table=_stored_name(kind), labels=labels, chunks=chunks)
    return sum(map(len, chunks))


def _chunks(records: Iterable[tuple[str, Any]], fields: list[str]) -> Iterator[list[tuple[str, Any]]]:
    chunk, size = [], 0
    for name, record in records:
        chunk.append((name, record))
        size += sum(getattr(record, field).nbytes for field in fields)
        if size >= CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


class Table(Generic[Record]):
    """The records of one or more files, from any thread. Reading them in their order is fastest."""

    def __init__(self, paths: Path | Sequence[Path], kind: type[Record]) -> None:
        """A path may be a directory, which stands for the .npz files in it."""
        given = [paths] if isinstance(paths, Path) else paths
        self.paths = [file for path in given for file in (sorted(path.glob("*.npz")) if path.is_dir() else [path])]
        if not self.paths:
            raise InputError(f"{given[0]}: there is no .npz file here; check the path")
        self.kind = kind
        self._fields = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
        self._places: dict[str, tuple[Path, int, int]] = {}
        self._archives: dict[tuple[Path, int], Archive] = {}
        self._chunks: dict[tuple[Path, int], list[tuple[np.ndarray, list[int]]]] = {}
        self._lock = threading.Lock()
        self.labels: dict[str, Any] = {}
        for path in self.paths:
            with open_archive(path) as archive:
                if archive.header.get("table") != _stored_name(kind):
                    raise InputError(f"{path}: not a table of {kind.__name__}s; check the order of the arguments")
                if path != self.paths[0] and archive.header["labels"] != self.labels:
                    raise InputError(f"{path}: not made in the same way as {self.paths[0]}; make them all again")
                self.labels = dict(archive.header["labels"])
                for chunk, names in enumerate(archive.header["chunks"]):
                    self._places.update((str(name), (path, chunk, row)) for row, name in enumerate(names))

    @property
    def words(self) -> list[str]:
        """The names of the records' word numbers."""
        with reporting_damage(self.paths[0]):
            return [str(word) for word in self.labels["words"]]

    def number(self, label: str) -> float:
        with reporting_damage(self.paths[0]):
            return float(self.labels[label])

    def require_structure(self, structure: str) -> None:
        if self.labels.get("structure") != structure:
            raise InputError(f"{self.paths[0]}: made for a model with another topology or tree; make it for this model")

    def __contains__(self, name: object) -> bool:
        return name in self._places

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def _chunk(self, path: Path, chunk: int) -> list[tuple[np.ndarray, list[int]]]:
        with self._lock:
            if (path, chunk) not in self._chunks:
                key = path, os.getpid()  # A forked worker must not share its parent's place in the file.
                if key not in self._archives:
                    self._archives = {key: Archive(path)}
                archive = self._archives[key]
                sizes = archive.array(f"{chunk}.sizes")
                require(sizes.min() >= 0, "sizes")
                arrays = [archive.array(f"{chunk}.{field}") for field in self._fields]
                if len(self._chunks) >= CHUNKS_KEPT:
                    del self._chunks[next(iter(self._chunks))]
                self._chunks[path, chunk] = [
                    (a, offsets_of(row).tolist()) for a, row in zip(arrays, sizes, strict=True)
                ]
            return self._chunks[path, chunk]

    def unchecked(self, name: str) -> Record:
        """For a caller who joins many records, and checks the result."""
        path, chunk, row = self._places[name]
        with reporting_damage(path):
            return self.kind(*[array[ends[row] : ends[row + 1]] for array, ends in self._chunk(path, chunk)])

    def __getitem__(self, name: str) -> Record:
        record = self.unchecked(name)
        with reporting_damage(self._places[name][0]):
            record.check()  # type: ignore[attr-defined]
            if "words" in self.labels:
                require(record.word.max(initial=0) < len(self.labels["words"]), "words")  # type: ignore[attr-defined]
        return record

    def get(self, name: str) -> Record | None:
        return self[name] if name in self._places else None

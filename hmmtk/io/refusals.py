"""The outputs that a tool refuses to write: outside what the user named, over an input, or over another kind."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from hmmtk.errors import InputError
from hmmtk.io.kinds import clash, record_kind
from hmmtk.io.ownership import same_content


@dataclass
class _ToolRun:
    named: Counter[str]  # How often the command line names each place.
    roots: set[Path]  # The same paths as they were spelt, made absolute. Every output is one, or lies under one.
    read: set[str] = field(default_factory=set)
    updated: set[str] = field(default_factory=set)  # Places that may be both read and written.


_run: _ToolRun | None = None


def _note_reading(event: str, details: tuple[Any, ...]) -> None:
    if event == "open" and _run and not isinstance(details[0], int) and details[2] & os.O_ACCMODE == os.O_RDONLY:
        _run.read.add(os.fsdecode(details[0]))


@cache
def _watch_reading() -> None:
    """Python reports every file that it opens, so no reader has to declare its inputs."""
    sys.addaudithook(_note_reading)


@contextmanager
def tool_run(named: Iterable[Path]) -> Iterator[None]:
    """Apply the refusals within the block. named: the paths on the command line."""
    global _run
    _watch_reading()
    named = list(named)
    outer, _run = _run, _ToolRun(Counter(map(os.path.realpath, named)), set())
    try:
        allow_outputs(*named)
        yield
    finally:
        _run = outer


def allow_outputs(*paths: Path) -> None:
    """Let the running tool write at or under these paths, as for its cache. Never give one that a file held."""
    if _run:
        _run.roots.update(spelling for path in paths for spelling in (path.absolute(), Path(os.path.abspath(path))))


def require_inside(path: Path) -> None:
    """Refuse a path that a name from a file, or a link in a received folder, would lead out of the named outputs."""
    place = path.absolute()
    if not _run or place in _run.roots:
        return
    root = next((parent for parent in place.parents if parent in _run.roots), None)
    real = Path(os.path.realpath(place.parent))
    # A link to a file is replaced and not followed, but a device or a pipe would be written through.
    to_device = place.is_symlink() and place.exists() and not (place.is_file() or place.is_dir())
    if root is None or to_device or place.name == ".." or not real.is_relative_to(os.path.realpath(root)):
        target = os.path.realpath(place) if to_device else real / place.name
        raise InputError(
            f"{path}: leads to {target}, outside the outputs that were named; "
            "remove the link on the way there, or name another output"
        )


def allow_update(*paths: Path) -> None:
    """Let the running tool replace these files although it reads them. The user's still get a backup."""
    if _run:
        _run.updated.update(map(os.path.realpath, paths))


def _identities(paths: Iterable[str | Path]) -> Iterator[tuple[int, int]]:
    for path in paths:
        with suppress(OSError, ValueError):
            status = os.stat(path)
            yield status.st_dev, status.st_ino


@contextmanager
def checking() -> Iterator["Check"]:
    """Files that are opened within the block do not count as inputs."""
    run = _run
    read = set[str]()
    if run:
        read, run.read = run.read, read
    try:
        yield Check(run, read)
    finally:
        if run:
            run.read = read


class Check:
    def __init__(self, run: _ToolRun | None, read: set[str]) -> None:
        self._run, self._read = run, read
        self._inputs: set[tuple[int, int]] | None = None

    def _was_read(self, path: Path) -> bool:
        if self._inputs is None:
            self._inputs = set(_identities(list(self._read)))
        return not self._inputs.isdisjoint(_identities([path]))

    def require_replaceable(self, path: Path, new: Path | None, kind: str | None) -> None:
        """new: the file that is to take path's place, or None if path is to be removed."""
        if not self._run:
            return
        place = os.path.realpath(path)
        times_named, exists = self._run.named[place], path.is_file()
        if exists and os.access(path, os.R_OK):
            old_record = record_kind(path)
            if old_record and (new is None or old_record == record_kind(new)):
                return  # A model or the like, which may be updated in place.
            harmless = place in self._run.updated or (not times_named and new and same_content(path, new))
            if not harmless and (times_named > 1 or self._was_read(path)):
                raise InputError(f"{path}: this is an input, and would be overwritten; name another output")
            if new and times_named and (kinds := clash(path, new, kind)):
                raise InputError(
                    f"{path}: holds {kinds[0]}, and would be replaced by {kinds[1]}; "
                    "check that the output is named, and last, or move this file away"
                )
        elif times_named > 1 and not exists:
            raise InputError(f"{path}: is named for two outputs; give each its own name")
        self._run.updated.add(place)  # From now on it is the tool's own, to read back and write again.

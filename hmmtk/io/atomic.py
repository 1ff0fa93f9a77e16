"""The one place where outputs are written and removed. They appear whole or not at all, and cost the user no file."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO, NamedTuple

from hmmtk.io.ownership import Ledger, back_up, is_backup, same_content, warn_of_backups
from hmmtk.io.refusals import allow_update as allow_update
from hmmtk.io.refusals import checking, require_inside

_SCRATCH = ".partial-"
_DESCRIPTORS = ("/dev", "/dev/fd", "/proc/self/fd")


class _Change(NamedTuple):
    scratch: Path | None  # None removes the file.
    kind: str | None = None


_pending: ContextVar[dict[Path, _Change] | None] = ContextVar("pending", default=None)
_open_scratches: set[Path] = set()


def _discard(scratch: Path | None) -> None:
    if scratch:
        with suppress(OSError):
            scratch.unlink()


def _changes_nothing(path: Path, scratch: Path | None) -> bool:
    try:
        return same_content(path, scratch) if scratch else not os.path.lexists(path)
    except OSError:
        return False


def _commit(changes: dict[Path, _Change], last: Path | None, keep_dates: bool) -> None:
    """Whatever can be refused or needs space comes before the first old file is touched."""
    with checking() as check:
        for path, (scratch, kind) in changes.items():
            if path.is_dir() and not path.is_symlink():
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
            with suppress(FileNotFoundError):  # Parallel jobs may all remove one file.
                check.require_replaceable(path, scratch, kind)
        ledgers = {path.parent: Ledger(path.parent) for path in changes}
        same = {path for path, change in changes.items() if _changes_nothing(path, change.scratch)}
        owned = {path for path in changes if ledgers[path.parent].owns(path)}
        foreign = [path for path in changes if path not in same and path not in owned and os.path.lexists(path)]
        written: dict[Path, list[tuple[str, Path]]] = {}
        for path, (scratch, _) in changes.items():
            if scratch and not (path in same and path in owned):
                written.setdefault(path.parent, []).append((path.name, scratch))
        for directory, contents in written.items():
            ledgers[directory].record(contents)
        moves = []
        try:
            for path in sorted(foreign, key=lambda path: path != last):
                with suppress(FileNotFoundError):
                    moves.append((path, back_up(path)))
        finally:
            warn_of_backups(moves)
    due = [path for path in changes if not (keep_dates and path in same)]
    if due and last in changes:
        last.unlink(missing_ok=True)
        due = [*(path for path in due if path != last), last]
    for path in due:
        try:
            if scratch := changes[path].scratch:
                os.replace(scratch, path)
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            error.filename = str(path)
            raise


@contextmanager
def together(last: Path | None = None, keep_dates: bool = False) -> Iterator[None]:
    """What this thread writes and removes in the block takes effect at its end, or not at all.

    last: the file that says that the rest are whole. It goes first and comes back last.
    keep_dates: leave alone the files that would not change, for make's sake.
    A block within another joins it, and the outer one's arguments hold.
    """
    if _pending.get() is not None:
        yield
        return
    changes: dict[Path, _Change] = {}
    token = _pending.set(changes)
    try:
        yield
        _commit(changes, last, keep_dates)
    finally:
        _pending.reset(token)
        for change in changes.values():
            _discard(change.scratch)


def _submit(path: Path, change: _Change) -> None:
    with together():
        changes = _pending.get()
        assert changes is not None
        if path in changes:
            _discard(changes[path].scratch)
        changes[path] = change


def own_files(paths: Iterable[Path]) -> set[Path]:
    """Those that hmmtk wrote and nobody has changed. Looking does not make them the tool's inputs."""
    paths = list(paths)
    ledgers = {folder: Ledger(folder) for folder in {path.parent for path in paths}}
    kept = {folder for folder, ledger in ledgers.items() if ledger.path.exists()}
    with checking():
        return {path for path in paths if path.parent in kept and ledgers[path.parent].lists(path)}


def remove(path: Path) -> None:
    """Remove an earlier output, if it is there. A file of the user's goes to a backup, and a backup stays."""
    require_inside(path)
    if not is_backup(path):
        _submit(path, _Change(None))


@contextmanager
def atomic_path(path: Path, kind: str | None = None) -> Iterator[Path]:
    """A scratch name beside path, which replaces path if the block succeeds. kind: one of hmmtk.io.kinds'."""
    if path in _open_scratches:
        yield path  # A writer was handed another's scratch name.
        return
    require_inside(path)
    if path.exists() and not path.is_dir() and (not path.is_file() or str(path.parent) in _DESCRIPTORS):
        yield path  # A pipe or a device such as /dev/stdout must not be replaced.
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(_SCRATCH + os.urandom(6).hex())
    _open_scratches.add(scratch)
    try:
        yield scratch
        _submit(path, _Change(scratch, kind))
    except BaseException as error:
        _discard(scratch)
        if isinstance(error, OSError) and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        _open_scratches.discard(scratch)


@contextmanager
def atomic_file(path: Path, kind: str | None = None) -> Iterator[BinaryIO]:
    with atomic_path(path, kind) as scratch, open(scratch, "wb") as file:
        yield file


def write_text(path: Path, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text.encode("utf-8", "surrogateescape"))


def write_lines(path: Path, lines: Iterable[str], kind: str | None = None) -> None:
    with atomic_file(path, kind) as file:
        file.writelines(f"{line}\n".encode("utf-8", "surrogateescape") for line in lines)

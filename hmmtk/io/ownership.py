"""Which files hmmtk wrote and nobody has changed since, and backups of the others.

Our .npz files say so themselves. For the rest, each directory has a hidden ledger of names, sizes and checksums,
which moves and is copied with it. Every failure of the ledger errs on the safe side: it costs a needless backup.
"""

import fcntl
import itertools
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from hmmtk import log
from hmmtk.io.kinds import record_kind

LEDGER = ".hmmtk-written"
SMALL_LEDGER = 2**13  # Bytes. A larger one is only appended to, and is tidied each time that it doubles.
LONGEST_NAME = 235  # Bytes, leaving room for a backup's ending in the 255 that file systems allow.
MOST_NAMED = 10


def checksum(path: Path) -> bytes:
    size = crc = 0
    with open(path, "rb", buffering=0) as file:
        while block := file.read(2**20):
            size, crc = size + len(block), zlib.crc32(block, crc)
    return b"%08x %d" % (crc, size)


def same_content(first: Path, second: Path) -> bool:
    return first.stat().st_size == second.stat().st_size and checksum(first) == checksum(second)


def _ledger_name(name: str) -> bytes:
    return os.fsencode(name).replace(b"\n", b"/")  # No name holds a slash.


def _entry(name: str, content: Path) -> bytes:
    return b"%s %s" % (checksum(content), _ledger_name(name))


def _open_ledger(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o666)


def _lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode)
    except OSError:  # Some network file systems have no locks.
        return False
    return True


class Ledger:
    """One directory's record, which is read when it is first needed."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / LEDGER

    def owns(self, path: Path) -> bool:
        """Whether nothing is lost with this file."""
        with suppress(OSError):
            if not path.stat().st_size or record_kind(path):
                return True
        return self.lists(path)

    @cached_property
    def _entries(self) -> set[bytes]:
        with suppress(OSError), open(self.path, "rb", opener=_open_ledger) as file:
            _lock(file.fileno(), fcntl.LOCK_SH)
            return set(file.read().split(b"\n"))
        return set()

    def lists(self, path: Path) -> bool:
        with suppress(OSError):
            return _entry(path.name, path) in self._entries
        return False

    def checksums(self, name: str) -> list[bytes]:
        """Of what hmmtk has written under this name."""
        entries = (entry.split(b" ", 2) for entry in self._entries)
        return [b" ".join(fields[:2]) for fields in entries if fields[2:] == [_ledger_name(name)]]

    def record(self, contents: Iterable[tuple[str, Path]]) -> None:
        """contents: a name in this directory, and a file that holds what is or will be there."""
        with suppress(OSError):
            if entries := [_entry(name, file) for name, file in contents if not record_kind(file)]:
                self._append(entries)

    def _append(self, entries: list[bytes]) -> None:
        text = b"".join(entry + b"\n" for entry in sorted(entries, key=lambda entry: entry.split(b" ", 2)[-1]))
        with open(self.path, "a+b", opener=_open_ledger) as file:
            locked = _lock(file.fileno(), fcntl.LOCK_EX)
            size = file.seek(0, os.SEEK_END)
            if size and os.pread(file.fileno(), 1, size - 1) != b"\n":  # A full disk cut the last line short.
                text = b"\n" + text
            file.write(text)
            file.flush()
            if size and locked and (size < SMALL_LEDGER or size.bit_length() < (size + len(text)).bit_length()):
                file.seek(0)
                latest = {line.split(b" ", 2)[-1]: line for line in file}
                file.truncate(0)
                file.writelines(latest[name] for name in sorted(latest))


def back_up(path: Path) -> Path:
    """Move a file or directory to a free name beside it, whose ending no tool takes for an input's."""
    stem = path.name
    while len(os.fsencode(stem)) > LONGEST_NAME:
        stem = stem[:-1]
    for number in itertools.count(1):
        backup = path.with_name(f"{stem}.backup" + (f"-{number}" if number > 1 else ""))
        if not os.path.lexists(backup):
            break
        with suppress(OSError):
            if not backup.is_symlink() and path.is_file() and same_content(path, backup):
                path.unlink()
                return backup
    os.rename(path, backup)
    return backup


def is_backup(path: Path) -> bool:
    return path.suffix.partition("-")[0] == ".backup"


def warn_of_backups(moves: Sequence[tuple[Path, Path]]) -> None:
    for path, backup in moves[:MOST_NAMED]:
        log.warn(f"{path} is not as hmmtk wrote it, so it is kept as {backup}")
    if len(moves) > MOST_NAMED:
        log.warn(f"{len(moves) - MOST_NAMED} more files are kept in the same way, the last as {moves[-1][1]}")


def _files_by_directory(path: Path) -> Iterator[tuple[Ledger, list[Path]]]:
    """The file, or the files under the directory from the deepest up. Links to directories are not followed."""
    if path.is_dir() and not path.is_symlink():
        for folder, _, names in os.walk(path, topdown=False):
            yield Ledger(Path(folder)), [Path(folder, name) for name in sorted(names) if name != LEDGER]
    elif os.path.lexists(path):
        yield Ledger(path.parent), [path]


def claim(path: Path) -> None:
    """Record a file, or all under a directory, as hmmtk's. It is for what a recipe's shell wrote."""
    for ledger, files in _files_by_directory(path):
        ledger.record((file.name, file) for file in files if file.is_file())


def others(path: Path) -> list[Path]:
    """The files at or under path that hmmtk did not write, or that have changed since."""
    return [file for ledger, files in _files_by_directory(path) for file in files if not ledger.owns(file)]


def remove_tree(path: Path) -> None:
    """Delete hmmtk's own files at or under path, and move whatever is left to a backup."""
    whole_directory = path.is_dir() and not path.is_symlink()
    for ledger, files in _files_by_directory(path):
        for file in filter(ledger.owns, files):
            file.unlink()
        if whole_directory:
            ledger.path.unlink(missing_ok=True)
            with suppress(OSError):
                ledger.path.parent.rmdir()
    if os.path.lexists(path):
        warn_of_backups([(path, back_up(path))])

"""Digests of files, which do not change when the work directory moves."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from hmmtk.recipe.tracing import signature

ABSENT, DIRECTORY = "absent", "directory"
BLOCK = 2**20


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def replace_own(path: Path, content: bytes) -> None:
    """Write a file that is known to be the recipe's own, whole or not at all, and not through a link."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.urandom(6).hex()}")
    scratch.write_bytes(content)
    scratch.replace(path)


def save_json(path: Path, value: dict) -> None:
    replace_own(path, json.dumps(value).encode())


def read_json(path: Path) -> dict:
    """Empty if the file is missing or damaged."""
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and isinstance(value := json.loads(path.read_bytes()), dict):
            return value
    return {}


def mention_of(folders: Iterable[str]) -> re.Pattern[bytes]:
    """Matches a path in a table, up to the end of one of these folders."""
    choices = b"|".join(re.escape(os.fsencode(folder)) for folder in sorted(folders, key=len, reverse=True))
    return re.compile(rb"""(?<![^\s'"=])(?:%s)(?=/)""" % choices)


def walk(folder: Path) -> Iterator[Path]:
    """All that is at any depth in a folder and is no folder itself. Links are not followed."""
    for place, folders, files in os.walk(folder):
        yield from (Path(place, name) for name in files)
        yield from (Path(place, name) for name in folders if Path(place, name).is_symlink())


class Contents:
    """A file is read again only when its size, time or inode has changed."""

    def __init__(self, work: Path) -> None:
        self._inside, self._store = f"{work}/", work / ".run/digests"
        self._known = read_json(self._store)  # By path: its signature, its digest and whether it names the work.
        self._has_news = False
        self.places = {str(work)}  # Where the work directory is and has been.

    def of(self, path: str | Path) -> str:
        return self._entry(str(path))[0]

    def names_work(self, path: Path) -> bool:
        """Whether it is text that holds a path in the work directory, as feats.scp and wav.scp may."""
        return self._entry(str(path))[1]

    def _entry(self, path: str) -> tuple[str, bool]:
        if not (now := signature(path)):
            return ABSENT, False
        key = path.removeprefix(self._inside)
        match self._known.get(key):
            case [then, str(content), bool(names_work)] if then == now:
                return content, names_work
        if not os.path.isfile(path):
            return DIRECTORY if os.path.isdir(path) else "device", False
        try:
            entry = self._read(path)
        except OSError:
            return "unreadable", False
        self._known[key], self._has_news = [now, *entry], True
        return entry

    def _read(self, path: str) -> tuple[str, bool]:
        content, mentions = hashlib.sha256(), 0
        with open(path, "rb") as file:
            is_table = path.startswith(self._inside) and b"\0" not in file.peek()
            while block := file.read(BLOCK):
                if is_table:
                    block += file.readline()
                    if any(os.fsencode(place) in block for place in self.places):
                        block, count = mention_of(self.places).subn(b"\0", block)
                        mentions += count
                content.update(block)
        return content.hexdigest()[:16], mentions > 0

    def save(self) -> None:
        if self._has_news:
            save_json(self._store, self._known)

"""Folders in the user's cache, for what is slow to make and can always be made again."""

import contextlib
import contextvars
import fcntl
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.refusals import allow_outputs
from hmmtk.kernels.jit.cache import PACKAGE, cache_folders

UNUSED_SECONDS = 30 * 86400  # After this long, a folder is removed when another is made.


def digest(files: Iterable[Path], text: str = "") -> str:
    first, second = zlib.crc32(text.encode()), zlib.adler32(text.encode())
    for content in map(Path.read_bytes, files):
        first, second = zlib.crc32(content, first), zlib.adler32(content, second)
    return f"{first:08x}{second:08x}"


def own_code(*patterns: str) -> list[Path]:
    """Modules of ours, such as io/sphinx/*.py. With them in its digest, a folder is made again when they change."""
    return [file for pattern in patterns for file in sorted(PACKAGE.parent.glob(pattern))]


def _home() -> Path:
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            if PACKAGE not in folder.parents:
                (folder / "made").mkdir(parents=True, exist_ok=True)
                return folder / "made"
    raise InputError("there is nowhere to keep a cache; set HMMTK_CACHE to a folder that you can write in")


def made_once(name: str, files: Iterable[str], make: Callable[[Path], None]) -> Path:
    """The folder of this name, where `make` writes the files. One process makes it, and any others wait."""
    folder, files = _home() / name, tuple(files)

    def is_whole() -> bool:
        return all((folder / file).is_file() for file in files)

    if not is_whole():
        with open(folder.with_suffix(".lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not is_whole():
                scratch = folder.with_suffix(".part")
                unused = [it for it in folder.parent.glob("*/") if it.stat().st_mtime < time.time() - UNUSED_SECONDS]
                for old in (folder, scratch, *unused):
                    shutil.rmtree(old, ignore_errors=True)
                scratch.mkdir()
                allow_outputs(scratch)
                contextvars.Context().run(make, scratch)  # Apart from any outputs that the tool is holding back.
                scratch.rename(folder)
    with contextlib.suppress(OSError):
        os.utime(folder)
    return folder


def written_once(path: Path, content: Callable[[], bytes]) -> Path:
    """A file that is named after all that its content depends on, and so is written only if it is not there."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        (scratch := path.with_name(f".partial-{os.urandom(6).hex()}{path.suffix}")).write_bytes(content())
        scratch.replace(path)
    return path


def forget(folder: Path, suffix: str) -> None:
    """Remove such files, and their folder unless it has others."""
    with contextlib.suppress(OSError):
        for file in folder.glob(f"*{suffix}"):
            file.unlink()
        folder.rmdir()

"""The state of a stage's inputs, as text that changes when they do."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.ownership import LEDGER, is_backup
from hmmtk.recipe.contents import ABSENT, DIRECTORY, Contents, digest
from hmmtk.recipe.stamp import NOTES, is_stage, load_stamp, owner_of
from hmmtk.recipe.tracing import LISTED, PROBED, READ, WHOLE, files_named_in


def notes_in(folder: Path) -> Iterator[tuple[str, str, str]]:
    """What tracing.py and reads_also noted: the kind, the signature at the time, and the path. Caches are left out.

    Paths are text here, because a stage may read every recording, and pathlib would take longer than hashing them.
    """
    notes = set[tuple[str, str, str]]()
    for file in folder.iterdir():
        fields = iter(os.fsdecode(file.read_bytes()).split("\0"))
        notes.update(zip(fields, fields, fields, strict=False))
    for kind, then, name in notes:
        path = os.path.realpath(name) if "/../" in f"{name}/" else os.path.normpath(name)
        is_cache = "/__pycache__/" in f"{path}/" or path.endswith((".kernel", ".encoded", ".lock", ".mo"))
        if not (is_cache or path.endswith(f"/{LEDGER}") or os.path.basename(path).startswith(".partial-")):
            yield kind, then, path


def audio_of(directory: Path) -> Iterator[str]:
    """The files that a data directory's wav.scp names. Programs other than ours do not say which they read."""
    if os.path.isfile(directory / "wav.scp"):
        from hmmtk.io.text import read_table

        with suppress(InputError, OSError):
            for entry in read_table(directory / "wav.scp").values():
                names = files_named_in(entry) if entry.endswith("|") else {entry, os.path.join(directory, entry)}
                yield from (str(Path(name).absolute()) for name in names if os.path.isfile(name))


class Inputs:
    def __init__(self, work: Path, contents: Contents, folders: Mapping[str, Path]) -> None:
        """folders: those whose paths are stored as these names, so that they may move."""
        self._work, self._contents = work, contents
        self._folders = {f"${name}/": f"{folder}/" for name, folder in {"work": work, **folders}.items()}

    def shortened(self, text: str) -> str:
        for name, folder in self._folders.items():
            text = text.replace(folder, name)
        return text

    def name(self, path: str) -> str:
        """It begins with a slash only if it lies in none of the folders."""
        inside = (name + path[len(folder) :] for name, folder in self._folders.items() if path.startswith(folder))
        return next(inside, path)

    def path(self, name: str) -> str:
        start, _, rest = name.partition("/")
        return self._folders.get(f"{start}/", f"{start}/") + rest

    def state(self, kind: str, path: str | Path) -> str:
        if kind == PROBED:
            return DIRECTORY if os.path.isdir(path) else "file" if os.path.exists(path) else ABSENT
        if kind == READ or not os.path.isdir(path):
            return self._contents.of(path)
        if kind == LISTED:
            return digest(self._names_in(Path(path)))
        files = self._files_under(Path(path), set()) if kind == WHOLE else ()
        return digest(sorted((os.path.relpath(file, path), self._contents.of(file)) for file in files))

    def _names_in(self, folder: Path) -> list[str]:
        """Less what comes and goes as the recipe runs."""
        names = []
        with suppress(OSError):
            names = [name for name in os.listdir(folder) if not name.startswith(".") and not is_backup(Path(name))]
        if self._work in folder.parents:
            names = [name for name in names if name not in ("log", *NOTES) and not is_stage(folder / name)]
        return sorted(name for name in names if folder / name != self._work)

    def _files_under(self, folder: Path, seen: set[str]) -> Iterator[Path]:
        """In a stage, only what it wrote: neither the stages inside it nor the user's notes are its result."""
        if (stage := owner_of(folder, self._work)) and (stamp := load_stamp(stage)):
            yield from (stage / name for name in stamp.wrote if folder in (stage / name).parents)
            yield from (stage.parent / name for name in stamp.beside if stage == folder)
        elif (real := os.path.realpath(folder)) not in seen and real != str(self._work):
            seen.add(real)
            with suppress(OSError):
                for path in sorted(folder.glob("[!.]*")):
                    yield from self._files_under(path, seen) if path.is_dir() else [path]

"""The record that a stage leaves in its directory, and the clearing of that directory."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hmmtk import log
from hmmtk.io.ownership import LEDGER, Ledger, back_up
from hmmtk.recipe.contents import Contents, read_json, save_json, walk

STAMP = ".stamp"
NOTES = ("seconds", "grew_from")  # What a recipe writes beside a system, for the table.


@dataclass
class Stamp:
    """Names are relative to the stage's directory, but for those of `read`. None is ever followed to write."""

    token: str = ""  # Ties this to its record in WORK/.run, which has the paths that lie outside the work directory.
    running: bool = False
    command: str = ""  # A digest. It is empty unless the step succeeded.
    seconds: float = 0.0
    read: dict[str, str] = field(default_factory=dict)  # By "KIND PATH", the state of each input.
    reads_outside: bool = False
    wrote: dict[str, str] = field(default_factory=dict)  # By name, a digest.
    added: dict[str, str] = field(default_factory=dict)  # The same of what the stages inside this one wrote here.
    beside: list[str] = field(default_factory=list)  # What this one wrote in the stage that it lies in.
    place: str = ""  # The work directory, if the next files name it.
    placed: list[str] = field(default_factory=list)

    def save(self, directory: Path) -> None:
        save_json(directory / STAMP, vars(self))


def is_stage(directory: Path) -> bool:
    return any(os.path.lexists(directory / mark) for mark in (STAMP, ".unfinished"))  # The second is from 0.1.0.


def load_stamp(directory: Path) -> Stamp | None:
    """None if there is none that this version wrote."""
    fields, blank = read_json(directory / STAMP), vars(Stamp())
    if {name: type(value) for name, value in fields.items()} != {name: type(value) for name, value in blank.items()}:
        return None
    return Stamp(**fields) if all(isinstance(name, str) for name in fields["beside"] + fields["placed"]) else None


def owner_of(path: Path, work: Path) -> Path | None:
    """The nearest stage that is or holds this path."""
    return next((folder for folder in (path, *path.parents) if work in folder.parents and is_stage(folder)), None)


def is_bookkeeping(name: Path) -> bool:
    """Whether this name in a stage is a log, a scratch file or the like, and so no result."""
    in_log = "log" in name.parts[:-1] and (name.suffix in (".log", ".sh") or name.parent.name.startswith(".hmmtk-"))
    return in_log or name.name == LEDGER or name.name.startswith(".partial-") or str(name) in (STAMP, *NOTES)


def keep(path: Path, why: str = "holds what hmmtk did not write, or what was changed since") -> Path:
    backup = back_up(path)
    log.warn(f"{path} {why}, so it is kept as {backup}")
    return backup


def clear(directory: Path, contents: Contents) -> None:
    """Delete what the stage and those inside it wrote and nobody has changed, and move the rest to a backup.

    It goes by the files that are there, and only looks them up in stamps, so no stamp can lead it elsewhere.
    """
    files = list(walk(directory))
    stamps = {file.parent: load_stamp(file.parent) for file in files if file.name == STAMP}

    def is_ours(file: Path) -> bool:
        stage = next(folder for folder in file.parents if folder in stamps)
        stamp, name = stamps[stage], file.relative_to(stage)
        if stamp is None or is_bookkeeping(name):
            return stamp is not None
        if stamp.running:  # It was killed before it could list its files.
            return Ledger(file.parent).owns(file)
        return contents.of(file) in (stamp.wrote.get(str(name)), stamp.added.get(str(name)))

    for file in sorted(filter(is_ours, files), key=lambda file: file.name == STAMP):
        if file != directory / STAMP:  # It stays to the last, to show whose the directory is.
            file.unlink()
    for folder, _, _ in os.walk(directory, topdown=False):
        with suppress(OSError):
            os.rmdir(folder)
    if os.listdir(directory) != [STAMP]:
        (keep(directory) / STAMP).unlink()


def clear_beside(directory: Path, stamp: Stamp, contents: Contents) -> None:
    """The same for what a stage wrote in the stage that it lies in, such as a system's decode.yaml."""
    if (outer := load_stamp(directory.parent)) and not directory.parent.is_symlink():
        for file in list(directory.parent.iterdir()):
            if file.name in stamp.beside and contents.of(file) == outer.added.get(file.name):
                file.unlink()
            elif file.name in stamp.beside:
                keep(file, "was changed")

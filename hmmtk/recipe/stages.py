"""Stages: directories that are made again when, and only when, what they were made from has changed."""

import os
import re
import shutil
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.ownership import claim, is_backup
from hmmtk.recipe.code import function_text, modules_behind, scripts_behind
from hmmtk.recipe.contents import (
    ABSENT,
    DIRECTORY,
    Contents,
    digest,
    mention_of,
    read_json,
    replace_own,
    save_json,
    walk,
)
from hmmtk.recipe.inputs import Inputs, audio_of, notes_in
from hmmtk.recipe.stamp import (
    Stamp,
    clear,
    clear_beside,
    is_bookkeeping,
    is_stage,
    keep,
    load_stamp,
    owner_of,
)
from hmmtk.recipe.tracing import LISTED, PACKAGE, PROBED, READ, WHOLE, WROTE, signature

CHANGED = "changed while it was read"
_FOLDERS = re.compile(rb"""(?<![^\s'"=:])/(?:\\.|[^\s\\:])*/""")  # Of an absolute path, as a shell would quote it.


@dataclass(frozen=True)
class Stage:
    directory: Path
    inputs: Sequence[Path]  # Those that the recipe named.
    words: Sequence[str]  # Of the command.
    program: str  # The path of its first word or, if that is a function, what `declare -f` prints.
    encoding: str  # HMMTK_ENCODING, the one variable that changes what a tool makes.
    in_place: bool  # The command takes up the user's corrections to its outputs, so they are not cleared.


@dataclass
class Making:
    """A stage under way, and how things stood when it began."""

    stage: Stage
    notes: Path
    signatures: dict[str, str]  # Of its scripts, its audio, and the files in it and beside it.
    states: dict[str, str]  # Of the inputs that the recipe named outside the work directory.
    untraced: set[str]  # Its scripts and that audio.
    started: float = field(default_factory=time.monotonic)

    def wrote(self, file: Path) -> bool:
        return signature(file) != self.signatures.get(str(file))


def is_only_for_tools(name: str) -> bool:
    """A change to such a file is damage. The user may correct any other, such as a TextGrid."""
    return name.endswith((".npz", ".ark", "feats.scp", "hyp.txt"))


class Stages:
    """Those of one work directory."""

    def __init__(self, work: Path, recipe: Path, root: Path) -> None:
        """recipe: the folder of run.sh. root: that of steps, utils and conf."""
        self.work, self.contents = work, Contents(work)
        self._script_folders = [recipe, root, root / "steps"]
        own = {"local": recipe / "local", "recipe-conf": recipe / "conf"}
        shared = {name: root / name for name in ("steps", "utils", "conf")}
        self._inputs = Inputs(work, self.contents, {**own, **shared, "hmmtk": Path(PACKAGE)})
        # The tool server keeps the code that it began with, whatever is edited later.
        self._sources = {str(source): signature(source) for source in Path(PACKAGE).rglob("*.py")}

    def command(self, stage: Stage) -> str:
        """A digest of the command, less what cannot change its result."""
        words, spelt = [], {os.path.realpath(path): str(path) for path in stage.inputs}
        for before, word in zip(["", *stage.words], stage.words, strict=False):
            option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
            if option not in ("--nj", "--cmd") and before not in ("--nj", "--cmd"):
                words.append(option + equals + (value and spelt.get(os.path.realpath(value), value)))
        words += [*map(str, stage.inputs), stage.encoding, function_text(stage.words[0], stage.program)]
        return digest(*map(self._inputs.shortened, words))

    def _record(self, directory: Path) -> Path:
        return self.work / ".run/stages" / digest(str(directory.relative_to(self.work)))

    def _outside(self, directory: Path, stamp: Stamp) -> dict[str, str] | None:
        """The inputs outside the work directory, or None if the stage was not made in this one."""
        found = read_json(self._record(directory)).get(stamp.token)
        return found if isinstance(found, dict) else None

    def depends_on(self, stage: Stage, others: Sequence[Path]) -> bool:
        """Whether it lies in one of these stages, or reads what one of them writes."""
        outputs = [other.parent / name for other in others for name in (load_stamp(other) or Stamp()).beside]
        read = (self._inputs.path(key.partition(" ")[2]) for key in (load_stamp(stage.directory) or Stamp()).read)
        paths = [stage.directory, *stage.inputs, *map(Path, read)]
        return not {*others, *outputs}.isdisjoint(place for path in paths for place in (path, *path.parents))

    def is_current(self, stage: Stage) -> bool:
        stamp = load_stamp(stage.directory)
        if stamp and stamp.place:
            self.contents.places.add(stamp.place)
        if not stamp or stamp.command != self.command(stage):
            return False
        for name, content in stamp.wrote.items():
            path, is_exact = stage.directory / name, stage.in_place or is_only_for_tools(name)
            if not os.path.lexists(path) or (is_exact and self.contents.of(path) != content):
                return False
        outside = self._outside(stage.directory, stamp) if stamp.reads_outside else {}
        return outside is not None and all(
            self._inputs.state(kind, self._inputs.path(name)) == state
            for key, state in {**stamp.read, **outside}.items()
            for kind, _, name in [key.partition(" ")]
        )

    def follow_move(self, directory: Path) -> None:
        """Correct the paths in the stage's tables, if the work directory has been moved or copied."""
        stamp = load_stamp(directory)
        if stamp and stamp.placed and stamp.place != str(self.work) and not directory.is_symlink():
            mention, placed = mention_of([stamp.place]), {directory / name for name in stamp.placed}
            for file in placed.intersection(walk(directory)):
                if self.contents.of(file) == stamp.wrote.get(str(file.relative_to(directory))):
                    replace_own(file, mention.sub(lambda _: os.fsencode(self.work), file.read_bytes()))
                    claim(file)
            stamp.place = str(self.work)
            stamp.save(directory)

    def is_users(self, directory: Path) -> bool:
        is_taken = any(directory.iterdir()) if directory.is_dir() else os.path.lexists(directory)
        return is_taken and not owner_of(directory, self.work)

    def _files_beside(self, directory: Path) -> list[Path]:
        outer = directory.parent.iterdir() if is_stage(directory.parent) else ()
        return [file for file in outer if file.is_file() and not is_bookkeeping(Path(file.name))]

    def begin(self, stage: Stage) -> Making:
        """Make the directory ready for its step."""
        directory = stage.directory
        if inside := [path for path in stage.inputs if path.is_relative_to(directory)]:
            raise InputError(f"the input {inside[0]} lies where the recipe writes {directory}; choose another --work")
        if self.is_users(directory):
            raise InputError(
                f"{directory} is not the recipe's own, and would be replaced; move it or choose another --work"
            )
        stamp = load_stamp(directory)
        is_anothers = stamp and (directory / "model.npz").exists() and self._outside(directory, stamp) is None
        earlier = {}
        if stage.in_place:
            earlier = stamp.wrote if stamp else {}
        elif stamp and not is_anothers and not directory.is_symlink():
            clear_beside(directory, stamp, self.contents)
            clear(directory, self.contents)
        elif directory.is_dir() and any(directory.iterdir()):
            keep(directory, "was made elsewhere, or by another version of hmmtk")
        self._save(directory, Stamp(running=True, wrote=earlier), {})

        notes = self._record(directory).with_suffix(".reads")
        shutil.rmtree(notes, ignore_errors=True)
        notes.mkdir()
        is_script = os.path.isfile(stage.program) and ("/" in stage.words[0] or stage.program.endswith(".sh"))
        text = function_text(stage.words[0], stage.program)
        scripts = scripts_behind([Path(stage.program).resolve()] * is_script, text, self._script_folders)
        untraced = {*map(str, scripts), *(audio for path in stage.inputs for audio in audio_of(path))}
        files = *untraced, *map(str, (*walk(directory), *self._files_beside(directory)))
        states = {str(path): self._inputs.state(WHOLE, path) for path in stage.inputs if self.work not in path.parents}
        return Making(stage, notes, {file: signature(file) for file in files}, states, untraced)

    def end(self, making: Making, succeeded: bool) -> Stamp:
        """Record what the step wrote and, if it succeeded, what it read."""
        directory = making.stage.directory
        stamp = Stamp(seconds=round(time.monotonic() - making.started, 2))
        earlier = (load_stamp(directory) or Stamp()).wrote
        for file in list(walk(directory)):
            name = str(file.relative_to(directory))
            if is_bookkeeping(Path(name)) or is_backup(file) or owner_of(file.parent, self.work) != directory:
                continue
            if making.wrote(file):
                stamp.wrote[name] = self.contents.of(file)
                stamp.placed += [name] * self.contents.names_work(file)
            elif name in earlier and not succeeded:
                stamp.wrote[name] = earlier[name]
            elif name in earlier and not directory.is_symlink():
                keep(file, "is left from an earlier run")
        stamp.place = str(self.work) if stamp.placed else ""
        beside = list(filter(making.wrote, self._files_beside(directory)))
        if beside and (outer := load_stamp(directory.parent)):
            stamp.beside = [file.name for file in beside]
            outer.added.update({file.name: self.contents.of(file) for file in beside})
            outer.wrote = {name: content for name, content in outer.wrote.items() if name not in stamp.beside}
            outer.save(directory.parent)
        outside: dict[str, str] = {}
        if succeeded:
            stamp.command = self.command(making.stage)
            for kind, path, state in self._what_was_read(making, list(map(str, beside))):
                name = self._inputs.name(path)
                (outside if name.startswith("/") else stamp.read)[f"{kind} {name}"] = state
            if self.work / "exp" in directory.parents:
                self._hide_paths(directory)
        self._save(directory, stamp, outside)
        shutil.rmtree(making.notes, ignore_errors=True)
        return stamp

    def _save(self, directory: Path, stamp: Stamp, outside: dict[str, str]) -> None:
        stamp.token, stamp.reads_outside = os.urandom(8).hex(), bool(outside)
        save_json(self._record(directory), {stamp.token: outside})
        stamp.save(directory)

    def _what_was_read(self, making: Making, beside: Sequence[str]) -> Iterator[tuple[str, str, str]]:
        notes = set(notes_in(making.notes))
        written = {path for kind, _, path in notes if kind == WROTE}
        read = {path for kind, _, path in notes if kind == READ}
        notes.update((READ, making.signatures[script], script) for script in making.untraced)
        notes.update((READ, self._sources.get(source, ""), source) for source in modules_behind(read))
        notes.update((WHOLE, "", str(path)) for path in making.stage.inputs)
        changed = {path for _, then, path in notes if then and signature(path) not in (then, "")} - written
        for kind, path in sorted({(kind, path) for kind, _, path in notes if kind != WROTE}):
            is_own = f"{path}/".startswith(f"{making.stage.directory}/") or path in beside
            is_covered = kind == PROBED and path in read
            is_scaffold = (
                kind == LISTED and Path(path).is_relative_to(self.work) and not owner_of(Path(path), self.work)
            )
            if not (is_own or is_covered or is_scaffold):
                state = making.states.get(path) if kind == WHOLE else None
                if (state := state or self._inputs.state(kind, path)) != DIRECTORY:
                    yield kind, path, CHANGED if kind == READ and path in changed and state != ABSENT else state
        for path in beside:
            kind = READ if is_only_for_tools(path) else PROBED
            yield kind, path, self._inputs.state(kind, path)

    def _hide_paths(self, directory: Path) -> None:
        """A system is handed on, so its logs keep only the ends of this machine's paths."""
        work = b"".join(rb"\\?" + re.escape(bytes([byte])) for byte in os.fsencode(f"{self.work}/"))
        for file in walk(directory):
            if file.suffix in (".log", ".sh") and is_bookkeeping(file.relative_to(directory)):
                replace_own(file, _FOLDERS.sub(b".../", re.sub(work, b"", file.read_bytes())))

"""Has a process tell its recipe which files it reads, its own code among them.

Each note is written at once, to a file of this process's in the folder that HMMTK_READS names. So threads, forks and
jobs on other machines need nothing more. Every tool starts here, so this module imports next to nothing.
"""

import os
import sys
from types import ModuleType

VARIABLE = "HMMTK_READS"
PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__))) + "/"
# What matters of a path: its content; whether it is there; the names in it; or all that lies under it.
READ, PROBED, LISTED, WHOLE = "read", "probed", "listed", "whole"
WROTE = "wrote"

_EVENTS = {"open", "os.listdir", "os.scandir", "os.rename", "exec", "subprocess.Popen"}
_NO_INPUTS = "/proc/", "/sys/", "/dev/fd/", "/dev/std", os.path.dirname(os.__file__) + "/"
_stat = os.stat
_noted: set[tuple[str, str]] = set()
_descriptor: int | None = None


def signature(path: str | os.PathLike[str]) -> str:
    """Text that changes when the file is written or replaced, and is empty if there is none."""
    try:
        status = _stat(path)
    except (OSError, ValueError):
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"


def files_named_in(command: str) -> list[str]:
    """The words of a shell command that are, or match, files."""
    import glob
    import shlex

    try:
        lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
        lexer.whitespace_split = True
        words = list(lexer)
    except ValueError:
        words = command.split()
    words += [word.partition("=")[2] for word in words]
    words = [os.path.expanduser(os.path.expandvars(word)) for word in words]
    return [file for word in words for file in (word, *glob.glob(word)) if os.path.isfile(file)]


def _note(kind: str, given: object) -> None:
    if _descriptor is None or not isinstance(given, str | bytes | os.PathLike):
        return
    path = os.fsdecode(given)
    path = path if path.startswith("/") else os.path.join(os.getcwd(), path)
    is_library = path.startswith(_NO_INPUTS) or "/site-packages/" in path or "/dist-packages/" in path
    if (kind, path) not in _noted and "\0" not in path and (not is_library or path.startswith(PACKAGE)):
        _noted.add((kind, path))
        os.write(_descriptor, os.fsencode(f"{kind}\0{signature(path) if kind == READ else ''}\0{path}\0"))


def _audit(event: str, details: tuple) -> None:
    if event not in _EVENTS:
        return
    if event == "exec":
        if (source := getattr(details[0], "co_filename", "")).endswith(".py"):
            _note(READ, source)
    elif event == "subprocess.Popen":
        for file in files_named_in(os.fsdecode(details[1][-1])):  # Of a wav.scp entry that ends in |.
            _note(READ, file)
    elif event == "os.rename":
        _note(WROTE, details[1])
    elif (caller := sys._getframe().f_back) and caller.f_code.co_filename.startswith("<frozen importlib"):
        return  # The search for a module is no reading of data.
    elif event == "open":
        _note(READ if details[2] & os.O_ACCMODE == os.O_RDONLY else WROTE, details[0])
    else:
        _note(LISTED, details[0])


def _noting_stat(path: str, **options: bool) -> os.stat_result:
    """Python has no audit event for asking whether a file exists, and an optional file may appear later."""
    _note(PROBED, path)
    return _stat(path, **options)


def _noting_lstat(path: str, **options: bool) -> os.stat_result:
    return _noting_stat(path, follow_symlinks=False, **options)


class _Preloaded(ModuleType):
    """A module that the tool server imported, which counts as this tool's code once the tool uses it."""

    def __getattribute__(self, name: str) -> object:
        self.__class__ = ModuleType  # type: ignore[assignment]
        _note(READ, self.__file__)
        return getattr(self, name)


def start(caller: str) -> None:
    """Begin to take notes, if this process runs in a stage. caller: the source file that is running."""
    global _descriptor
    folder = os.environ.get(VARIABLE, "")
    if _descriptor is not None or not os.path.isdir(folder):
        return
    _descriptor = os.open(os.path.join(folder, os.urandom(8).hex()), os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    _note(READ, caller)
    for name, module in list(sys.modules.items()):
        if name.startswith("hmmtk."):
            module.__class__ = _Preloaded
    os.stat, os.lstat = _noting_stat, _noting_lstat  # type: ignore[assignment]
    sys.addaudithook(_audit)

"""The code behind a stage: the scripts that its step sources or runs, and the modules that its tools import."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

from hmmtk.recipe.tracing import PACKAGE

Part = TypeVar("Part")

_COMMAND = r"(?:^|[;&|({]|\b(?:then|else|do|exec|bash))[ \t]*"
_WORD = r"""(?:"(?:\$\([^)]*\)|[^"\n])*"|'[^'\n]*'|[^\s;&|()"'])+"""
_SOURCED = re.compile(rf"{_COMMAND}(?:\.|source)[ \t]+({_WORD})", re.MULTILINE)
_RUN = re.compile(rf'{_COMMAND}("?[^\s;&|("]+\.sh"?)(?=[\s;]|$)|([^\s;&|(]+\.(?:py|pl)\b)', re.MULTILINE)
_UP_TO_LAST_VARIABLE = re.compile(r"^(?:[^$]*\$(?:\{[^}]*\}|\([^)]*\)|\w+))+/?")
_IMPORT = re.compile(r"^(?:from|import) hmmtk\.?([\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def _closure(first: Iterable[Part], following: Callable[[Part], Iterable[Part]]) -> set[Part]:
    found, waiting = set[Part](), list(first)
    while waiting:
        if (part := waiting.pop()) not in found:
            found.add(part)
            waiting += following(part)
    return found


def _scripts_named_in(text: str, folders: Sequence[Path]) -> Iterator[Path]:
    """Only the end of a path is known without running the script, so it is sought in the usual folders."""
    text = re.sub(r"(?m)^[ \t]*#.*", "", text)
    for word in [*_SOURCED.findall(text), *map("".join, _RUN.findall(text))]:
        ending = _UP_TO_LAST_VARIABLE.sub("", word).replace('"', "").replace("'", "")
        yield from [(folder / ending).resolve() for folder in folders if os.path.isfile(folder / ending)][:1]


def scripts_behind(scripts: Sequence[Path], text: str, folders: Sequence[Path]) -> set[Path]:
    """These scripts, and all that they or this shell text source or run, at any depth."""
    return _closure(
        [*scripts, *_scripts_named_in(text, folders)],
        lambda script: _scripts_named_in(script.read_text("utf-8", "replace"), [script.parent, *folders]),
    )


def function_text(name: str, definitions: str) -> str:
    """A shell function and those that it calls, out of what `declare -f` prints."""
    bodies = dict(re.findall(r"(?ms)^(\S+) \(\) $(.*?)^}$", definitions))
    used = _closure([name], lambda each: bodies.keys() & re.findall(r"[\w-]+", bodies.get(each, "")))
    return "".join(bodies.get(each, "") for each in sorted(used))


@cache
def _imported_by(source: str) -> list[str]:
    found = []
    for module, names in _IMPORT.findall(Path(source).read_text("utf-8", "replace")):
        place = (PACKAGE + module.replace(".", "/")).rstrip("/")
        found += [f"{place}.py", *(f"{place}/{name}.py" for name in re.findall(r"\w+", names))]
    return list(filter(os.path.isfile, found))


def modules_behind(files: Iterable[str]) -> set[str]:
    """Those of these files that are hmmtk's modules, and all that they import as they are loaded."""
    ours = (file for file in files if file.endswith(".py") and file.startswith(PACKAGE) and os.path.isfile(file))
    return _closure(ours, _imported_by)

"""The one place where a file's text is run as a command, which needs the user's word: --pipes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import BinaryIO

from hmmtk.errors import InputError

SIGPIPE_STATUS = 141  # An earlier command of a pipeline had more to say than the last one needed.

_allowed = ContextVar("pipes", default=False)


class PipeRefused(InputError):
    """Not a damaged recording, so no tool may skip it as one."""


@contextmanager
def pipes_allowed(allowed: bool) -> Iterator[None]:
    """If allowed, commands may run within the block, in this thread and in those that work for it."""
    before = _allowed.set(allowed or _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(before)


def is_pipe(entry: str) -> bool:
    return entry.rstrip().endswith("|")


def run_pipe(entry: str, output: BinaryIO) -> BinaryIO:
    if not _allowed.get():
        shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in entry)
        raise PipeRefused(f"{shown}: this is a command; give --pipes if you trust it, or name an audio file instead")
    import subprocess

    command = ["bash", "-o", "pipefail", "-c", entry.rstrip()[:-1]]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.PIPE, check=False)
    if result.returncode not in (0, SIGPIPE_STATUS):
        complaint = "".join(result.stderr.decode(errors="replace").strip().splitlines()[-1:]) or "no message"
        raise InputError(
            f"{entry}: the command failed with status {result.returncode} ({complaint[:200]}); correct it in wav.scp"
        )
    return output

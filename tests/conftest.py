import contextlib
import io
from pathlib import Path
from typing import NamedTuple

import pytest

from hmmtk.cli.main import run

ROOT = Path(__file__).resolve().parent.parent


class Outcome(NamedTuple):
    code: int
    stdout: str
    stderr: str


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Real speech and other programs' files, which are too large or not ours to commit."""
    folder = ROOT.parent / "shared"
    if not (folder / "corpora").is_dir():
        pytest.skip("needs the corpora and sample files in ../shared")
    return folder


@pytest.fixture(scope="session")
def run_tool():
    """run_tool(name, *arguments) runs a tool in this process and returns its exit code, stdout and stderr."""

    def run_captured(name, *arguments):
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", "surrogateescape", write_through=True) for _ in range(2))
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = run(name, [str(argument) for argument in arguments])
        return Outcome(code, *(stream.buffer.getvalue().decode("utf-8", "surrogateescape") for stream in (out, err)))

    return run_captured

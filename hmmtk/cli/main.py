"""Runs a tool by name. Tool NAME is the function `command` of the module hmmtk.cli.NAME."""

import atexit
import errno
import gc
import io
import os
import signal
import sys
from pathlib import Path
from typing import Any, NoReturn

import click

from hmmtk import log
from hmmtk.cli.tools import find_command
from hmmtk.errors import DamagedRecord, InputError
from hmmtk.io.refusals import tool_run
from hmmtk.recipe import tracing

# Tools bring their own threads; a second pool under numpy only costs start-up time and fights them for cores.
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")
FIRST_ENVIRONMENT = dict(os.environ)  # Before those are set, for a recipe's other programs.

CURES = {
    errno.ENOENT: "check the path, or first run the step that makes it",
    errno.ENOSPC: "free some space and run again",
    errno.EDQUOT: "free some space and run again",
    errno.EFBIG: "raise the limit on file size (ulimit -f) or write to another disk",
    errno.EACCES: "change its permissions or choose another path",
    errno.EPERM: "change its permissions or choose another path",
    errno.EROFS: "choose a path on a disk that can be written",
    errno.EISDIR: "give the path of a file",
    errno.ENOTDIR: "give the path of a directory",
    errno.EEXIST: "move it away or choose another path",
    errno.EMFILE: "raise the limit on open files (ulimit -n)",
}


def describe(error: OSError) -> str:
    if error.strerror is None:
        return str(error)
    place = "" if error.filename is None else f"{error.filename}: "
    return f"{place}{error.strerror.lower()}; {CURES.get(error.errno or 0, 'put that right and run again')}"


def memory_cure(error: MemoryError) -> str:
    """What helps depends on which layer ran out."""
    import traceback

    if any(
        frame.f_globals.get("__name__") == "hmmtk.graphs.compile" for frame, _ in traceback.walk_tb(error.__traceback__)
    ):
        return (
            " while compiling the graph; use a smaller grammar or topology, or an n-gram model, which is not expanded"
        )
    return "; use fewer jobs or threads, or cut long recordings with a segments file"


def fail(message: str) -> int:
    log.info(f"error: {' '.join(message.splitlines())}")
    return 1


def paths_in(parameters: dict[str, Any]) -> list[Path]:
    values = [each for value in parameters.values() for each in (value if isinstance(value, tuple) else [value])]
    return [value for value in values if isinstance(value, Path)]


def run(name: str, arguments: list[str]) -> int:
    """Run a tool in this process and return its exit status."""
    if name == "help" and arguments:
        name, arguments = arguments[0], ["--help"]
    log.program = name
    try:
        command = find_command(name)
        if command is None:
            from hmmtk.cli.overview import answer

            return answer(name, arguments)
        with command.make_context(name, list(arguments)) as context, tool_run(paths_in(context.params)):
            command.invoke(context)
        sys.stdout.flush()
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except SystemExit as stop:
        return fail(stop.code) if isinstance(stop.code, str) else stop.code or 0
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except InputError as error:
        return fail(str(error))
    except OSError as error:
        return fail(describe(error))
    except MemoryError as error:
        return fail(f"out of memory{memory_cure(error)}")
    except DamagedRecord as error:
        return fail(f"the input files do not fit together ({error}); check that they were made for one another")
    return 0


def leave(status: int) -> NoReturn:
    """Exit without taking the interpreter apart, which costs more than many tools' work."""
    atexit._run_exitfuncs()
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    except OSError:
        status = status or 1
    if status == 128 + signal.SIGINT:  # A calling shell stops its script only if we die of the signal.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.kill(os.getpid(), signal.SIGINT)
    os._exit(status)


def _unwind(number: int, frame: object) -> NoReturn:
    """Exit, removing partial outputs on the way, which a second signal must not interrupt."""
    signal.signal(number, signal.SIG_IGN)
    sys.exit(128 + number)


def main() -> NoReturn:
    """Run the tool that the command line names in this process, and end it."""
    tracing.start(__file__)  # For a fork of the tool server; any other process has begun already.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    gc.freeze()
    gc.set_threshold(200_000)  # More objects than the imports make, so start-up never waits for the collector.
    for stream, errors in ((sys.stdout, "surrogateescape"), (sys.stderr, "backslashreplace")):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors=errors)
    signal.signal(signal.SIGTERM, _unwind)
    name, arguments = os.path.basename(sys.argv[0]), sys.argv[1:]
    if name in ("hmmtk", "__main__.py"):
        name, *arguments = arguments or ["--help"]
    if instruction := os.environ.get("_HMMTK_COMPLETE"):
        from hmmtk.cli.completion import complete

        leave(complete(name, instruction))
    leave(run(name, arguments))

"""The store of kernels' object code.

A file's name holds a digest of the kernel's source, the processor and the compiler's version, and its content is
checksummed and renamed into place. So any number of jobs and kinds of node can share one folder.
"""

import contextlib
import ctypes
import functools
import importlib.util
import os
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hmmtk import log
from hmmtk.kernels.jit import linker
from hmmtk.kernels.jit.signature import Signature

PACKAGE = Path(__file__).parent.parent


def cache_folders() -> Iterator[Path]:
    """Where object code may be, in the order in which it is sought and stored."""
    if chosen := os.environ.get("HMMTK_CACHE"):
        yield Path(chosen)
        return
    yield PACKAGE / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(home):
        yield Path(home, "hmmtk")
    import tempfile

    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir(), f"hmmtk-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        # Code is loaded from here, so nobody else may be able to write to it.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@functools.cache
def _source_digest(path: str) -> int:
    """A checksum of a module and of the kernel modules that it imports."""
    source = Path(path).read_bytes()
    digest = zlib.crc32(source)
    for line in source.decode().splitlines():
        if line.startswith("from hmmtk.kernels."):
            imported = PACKAGE.joinpath(*line.split()[1].split(".")[2:]).with_suffix(".py")
            digest = zlib.crc32(_source_digest(str(imported)).to_bytes(4, "little"), digest)
    return digest


@functools.cache
def _toolchain_digest() -> int:
    numba = importlib.util.find_spec("numba")
    version = Path(numba.origin).with_name("_version.py") if numba and numba.origin else None
    parts = [linker.processor(), sys.platform, str(_source_digest(str(PACKAGE / "jit/compiler.py")))]
    return zlib.crc32(" ".join(parts).encode() + (version.read_bytes() if version and version.exists() else b""))


def file_name(kernel: Signature) -> str:
    function = kernel.function
    source = _source_digest(function.__code__.co_filename)
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}-{source:08x}{_toolchain_digest():08x}.kernel"


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content[4:] if content[4:] and zlib.crc32(content[4:]).to_bytes(4, "little") == content[:4] else None


def _store(name: str, code: bytes) -> None:
    for folder in cache_folders():
        scratch = folder / f".partial-{os.urandom(6).hex()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(zlib.crc32(code).to_bytes(4, "little") + code)
            os.replace(scratch, folder / name)
            return
        except OSError:
            with contextlib.suppress(OSError):
                scratch.unlink()


def _find(name: str) -> bytes | None:
    return next(filter(None, (_read(folder / name) for folder in cache_folders())), None)


def is_stored(kernel: Signature) -> bool:
    return _find(file_name(kernel)) is not None


@contextlib.contextmanager
def _turn_to_compile(name: str) -> Iterator[None]:
    """Let one job compile while the others wait. Where locks do not work, all compile, which is only slower."""
    import fcntl

    with contextlib.ExitStack() as stack:
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                fcntl.flock(stack.enter_context(open(folder / f"{name.partition('-')[0]}.lock", "w")), fcntl.LOCK_EX)
                break
        yield


_compiled_in_process: list[Any] = []  # Keeps their code alive.


def object_code(kernel: Signature, announce: bool = False, quickly: bool = False) -> bytes:
    """The kernel's code from the first folder that has it, or else compiled and stored."""
    name = file_name(kernel)
    code = _find(name)
    if code is None:
        if announce:
            log.info(f"compiling the kernel {kernel.function.__name__}, once; build-kernels compiles them all")
        with _turn_to_compile(name):
            code = _find(name)
            if code is None:
                from hmmtk.kernels.jit import compiler

                code = compiler.object_code(kernel, quickly)
                _store(name, code)
    return code


def entry_address(kernel: Signature) -> int:
    """The address of the kernel's machine code, which is compiled if no folder has it."""
    code = object_code(kernel, announce=sys.stderr.isatty())
    address = linker.link(code)
    if not address:
        from hmmtk.kernels.jit import compiler

        if not _compiled_in_process:
            lacking = ", ".join(linker.missing_symbols(code)) or "its entry point"
            log.warn(
                f"the stored code of the kernel {kernel.function.__name__} cannot be linked (it lacks {lacking}), so "
                "every run spends seconds compiling it; results are the same. Upgrade numba and llvmlite, or report it"
            )
        _compiled_in_process.append(compiler.c_function(kernel))
        address = ctypes.cast(_compiled_in_process[-1].ctypes, ctypes.c_void_p).value or 0
    return address

"""Compiles kernels ahead of their use, on several cores."""

import importlib
import os
import pkgutil
import resource
import sys
from collections.abc import Sequence

from hmmtk import log
from hmmtk.kernels.jit import cache
from hmmtk.kernels.jit.runtime import KERNELS, Kernel
from hmmtk.parallel import map_shares

MAX_PROCESSES = 4  # The largest module takes about a quarter of the time, so more would only use memory.


def _nothing() -> None:
    pass


def every_kernel() -> list[Kernel]:
    for module in pkgutil.iter_modules([str(cache.PACKAGE)]):
        importlib.import_module(f"hmmtk.kernels.{module.name}")
    return KERNELS


def _try_quickly(kernels: Sequence[Kernel]) -> None:
    """Compile by the shortcut of `pipeline`, in a fork that stores what it can and fails in silence.

    It nearly halves the first run's wait.
    """
    if sys.platform != "linux":
        return
    if (child := os.fork()) == 0:
        try:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            for kernel in kernels:
                cache.object_code(kernel, quickly=True)
        finally:
            os._exit(0)
    os.waitpid(child, 0)


def build(kernels: Sequence[Kernel], processes: int) -> int:
    """Store the code of those kernels that have none, saying how far it has got. Returns how many they were."""
    missing = [kernel for kernel in kernels if not cache.is_stored(kernel)]
    if not missing:
        return 0
    log.info(f"compiling {len(missing)} kernels for this processor, once")
    # numba warms up before the forks.
    importlib.import_module("hmmtk.kernels.jit.compiler").c_function(Kernel(_nothing))
    # A module's kernels share functions, so one process compiles them all. The largest modules go first.
    files = sorted({kernel.function.__code__.co_filename for kernel in missing}, key=os.path.getsize, reverse=True)
    queue, filling = os.pipe()
    os.write(filling, bytes(range(len(files))))
    os.close(filling)

    def compile_modules(share: int) -> None:
        while turn := os.read(queue, 1):
            own = [kernel for kernel in missing if kernel.function.__code__.co_filename == files[turn[0]]]
            _try_quickly(own)
            for kernel in own:
                cache.object_code(kernel)
            log.info(f"{sum(map(cache.is_stored, missing))} of {len(missing)} kernels compiled")

    try:
        list(map_shares(compile_modules, min(processes, len(files), MAX_PROCESSES)))
    finally:
        os.close(queue)
    return len(missing)

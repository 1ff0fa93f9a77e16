"""Timing whole processes, and the table's rows."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Unavailable(Exception):
    """Why a row is skipped."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float | None = None  # The peak resident size of the largest process.
    output: str = ""

    def cells(self) -> list[str]:
        seconds = f"{self.seconds:#.3g}" if self.seconds < 99 else f"{self.seconds:.0f}"
        return [seconds, f"{self.megabytes:.0f}" if self.megabytes else ""]


@dataclass(frozen=True)
class Row:
    work: str
    ours: Cost
    against: str = ""
    theirs: Cost | None = None
    target: str = ""
    at_most: bool = False  # The ratio is our time over theirs, not our speed over theirs.

    def cells(self) -> list[str]:
        ratio, theirs = "", self.theirs.cells() if self.theirs else ["", ""]
        if self.theirs:
            speed = self.theirs.seconds / self.ours.seconds
            ratio = f"{1 / speed:.2f} × the time" if self.at_most else f"{speed:.2f} × the speed"
        return [self.work, *self.ours.cells(), self.against, *theirs, ratio, self.target]


def table(rows: Sequence[Row]) -> str:
    heads = ["work", "seconds", "peak MB", "against", "seconds", "peak MB", "ratio", "target"]
    lines = [heads, ["---", "--:", "--:", "---", "--:", "--:", "---", "---"], *(row.cells() for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def cores(count: int) -> set[int] | None:
    """Some of the cores that we may use; None where processes cannot be pinned."""
    allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    if len(allowed or range(os.cpu_count() or 1)) < count:
        raise Unavailable(f"needs {count} cores")
    return set(allowed[:count]) if allowed else None


def run(command: Sequence[object], core_count: int = 1) -> Cost:
    """Wall-clock time. A child's peak memory is never under its parent's, so this process must stay small."""
    pinned, threads = cores(core_count), str(core_count)
    settings = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "HMMTK_THREADS": threads, "HMMTK_CORES": threads}
    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        tempfile.TemporaryFile("w+", errors="replace") as log,
    ):
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=ROOT,
            env=os.environ | settings,
            stdout=output,
            stderr=log,
            preexec_fn=(lambda: os.sched_setaffinity(0, pinned)) if pinned else None,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if process.returncode:
            raise SystemExit(f"{' '.join(map(str, command))} failed:\n{log.read()[-2000:]}")
        return Cost(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10), output.read())


def tool(name: str, *arguments: object) -> list[object]:
    return [sys.executable, "-m", "hmmtk", name, *arguments]


def fastest(runs: Sequence[tuple[Sequence[object], int]], repeats: int) -> list[Cost]:
    """The best of several runs of each (command, cores). They take turns, so that a slow spell hits them all."""
    rounds = [[run(command, core_count) for command, core_count in runs] for _ in range(repeats)]
    return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]

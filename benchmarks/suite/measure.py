"""Timing whole processes, and the table's rows."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BLAS_THREADS = "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"


class Unavailable(Exception):
    """Why a row is skipped."""


class Failed(Exception):
    """A command that failed, and the end of its messages."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float | None = None  # The peak resident size of the largest process.
    output: str = ""
    cpu_seconds: float = 0.0
    result: str = ""  # What the work gave, such as an error rate.

    def cells(self, with_result: bool) -> list[str]:
        seconds = f"{self.seconds:#.3g}" if self.seconds < 99 else f"{self.seconds:.0f}"
        return [seconds, f"{self.megabytes:.0f}" if self.megabytes else "", *[self.result] * with_result]


def total(costs: Iterable[Cost]) -> Cost:
    """Of one after another."""
    costs = list(costs)
    peak = max((cost.megabytes or 0 for cost in costs), default=0)
    return Cost(sum(cost.seconds for cost in costs), peak, cpu_seconds=sum(cost.cpu_seconds for cost in costs))


@dataclass(frozen=True)
class Row:
    work: str
    ours: Cost
    against: str = ""
    theirs: Cost | None = None
    target: str = ""
    at_most: bool = False  # The ratio is our time over theirs, not our speed over theirs.

    def cells(self, with_results: bool) -> list[str]:
        ratio, theirs = "", [""] * (2 + with_results)
        if self.theirs:
            speed, theirs = self.theirs.seconds / self.ours.seconds, self.theirs.cells(with_results)
            ratio = f"{1 / speed:.2f} × the time" if self.at_most else f"{speed:.2f} × the speed"
        return [self.work, *self.ours.cells(with_results), self.against, *theirs, ratio, self.target]


def table_line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def table_head(with_results: bool) -> str:
    side = ["seconds", "peak MB", *["result"] * with_results]
    heads = ["work", *side, "against", *side, "ratio", "target"]
    return f"{table_line(heads)}\n{table_line('--:' if head in side[:2] else '---' for head in heads)}"


def cores(count: int) -> set[int] | None:
    """Some of the cores that we may use; None where processes cannot be pinned."""
    allowed = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    if len(allowed or range(os.cpu_count() or 1)) < count:
        raise Unavailable(f"needs {count} cores")
    return set(allowed[:count]) if allowed else None


def megabytes(max_rss: int) -> float:
    return max_rss / (2**20 if sys.platform == "darwin" else 2**10)


def run(
    command: Sequence[object], core_count: int = 1, folder: Path = ROOT, variables: Mapping[str, str] | None = None
) -> Cost:
    """Wall-clock time. A child's peak memory is never under its parent's, so this process must stay small."""
    pinned = cores(core_count)
    settings = {**os.environ, **dict.fromkeys(BLAS_THREADS, "1"), "HMMTK_CORES": str(core_count), **(variables or {})}
    settings["HMMTK_THREADS"] = str(core_count)
    if str(command[0]).endswith(".sh"):  # A script shares the cores among its jobs.
        del settings["HMMTK_THREADS"]
    with (
        tempfile.TemporaryFile("w+", errors="replace") as output,
        tempfile.TemporaryFile("w+", errors="replace") as log,
    ):
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=settings,
            stdout=output,
            stderr=log,
            preexec_fn=(lambda: os.sched_setaffinity(0, pinned)) if pinned else None,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
        output.seek(0)
        log.seek(0)
        if process.returncode:
            raise Failed(f"{' '.join(map(str, command))} failed:\n{output.read()[-1000:]}{log.read()[-2000:]}")
        return Cost(seconds, megabytes(usage.ru_maxrss), output.read(), usage.ru_utime + usage.ru_stime)


def tool(name: str, *arguments: object) -> list[object]:
    return [sys.executable, "-m", "hmmtk", name, *arguments]


def fastest(runs: Sequence[tuple[Sequence[object], int]], repeats: int) -> list[Cost]:
    """The best of several runs of each (command, cores). They take turns, so that a slow spell hits them all."""
    rounds = [[run(command, core_count) for command, core_count in runs] for _ in range(repeats)]
    return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]

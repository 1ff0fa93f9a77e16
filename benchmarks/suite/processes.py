"""Whole tools, start-up included, on AN4."""

import shutil
import sys
from collections.abc import Iterator

from benchmarks.suite.measure import Row, fastest, run, tool
from benchmarks.suite.workload import Workload

JOBS = 200


def one_clip(workload: Workload) -> Iterator[Row]:
    first_entry = (workload.data("test") / "wav.scp").read_text("utf-8").splitlines()[0]
    commands = (
        tool("decode", workload.system, first_entry.partition(" ")[2]),
        [sys.executable, "-c", "import numpy, click"],
    )
    ours, bare = fastest([(command, 2) for command in commands], 1 if workload.small else 10)
    yield Row("`decode` of one short clip", ours, "`import numpy, click`", bare, "at most 2", at_most=True)


def two_cores(workload: Workload) -> Iterator[Row]:
    for name, command in (("acc-stats", workload.acc_stats(10)), ("decode", workload.decode(10))):
        two, one = fastest([(command, 2), (command, 1)], 1 if workload.small else 2)
        yield Row(f"`{name}` on two cores", two, "one core", one, "at least 1.8")


def ten_times(workload: Workload) -> Iterator[Row]:
    tools = {"compute-feats": workload.compute_feats, "acc-stats": workload.acc_stats, "decode": workload.decode}
    for name, command in tools.items():
        ten, once = fastest([(command(10), 2), (command(1), 2)], 1 if workload.small else 2)
        yield Row(f"`{name}`, ten times the speech", ten, "once", once, "at most 11, flat memory", at_most=True)


def summing(workload: Workload) -> Iterator[Row]:
    run(workload.acc_stats(1))
    statistics, parts = workload.scratch / "stats.npz", workload.scratch / "parts"
    parts.mkdir()
    for job in range(JOBS):
        shutil.copy(statistics, parts / f"{job}.npz")
    commands = [(tool("sum-stats", files, workload.scratch / "sum.npz"), 1) for files in (parts, statistics)]
    many, one = fastest(commands, 1 if workload.small else 3)
    size = statistics.stat().st_size / 2**20
    yield Row(f"`sum-stats` of {JOBS} jobs' files of {size:.1f} MB", many, "one file", one, at_most=True)

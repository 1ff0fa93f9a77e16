"""Measures every figure of the README, the manual and the RESULTS files at this commit, and writes it there.

Each section's tables are written as soon as it ends, and the same command goes on where it stopped. A section whose
task or program is missing is skipped. docs/benchmarks.md has the method.
"""

import argparse
import datetime
import json
import math
import multiprocessing
import os
import platform
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from pathlib import Path

from benchmarks import check_recipes
from benchmarks.run import absolute, names
from benchmarks.suite.measure import ROOT, Failed, Unavailable, run, tool
from benchmarks.suite.recipes import SYSTEMS
from benchmarks.suite.sections import CORES, SECTIONS, Bench
from benchmarks.suite.tables import write_tables
from hmmtk.io.atomic import write_text

# What a figure depends on. The rest is the figures themselves, and their layout.
CODE = "hmmtk", "bin", "steps", "utils", "conf", "egs", "benchmarks", "pyproject.toml"
NOT_CODE = "egs/*/RESULTS", "benchmarks/recorded.tsv", "benchmarks/suite/tables.py"


def git(*arguments: str) -> str:
    return subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def require_code_of(commit: str, cure: str) -> None:
    paths = "--", *CODE, *(f":!{path}" for path in NOT_CODE)
    changed = git("diff", "--name-only", commit, *paths) or git("ls-files", "--others", "--exclude-standard", *paths)
    if changed:
        sys.exit(f"{changed.splitlines()[0]} is not as it is in {commit}; {cure}")


def processor() -> str:
    described = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    name = [*re.findall(r"model name\s*: (.+)", described), platform.machine()][0]
    return f"{name} with AVX-512" if "avx512f" in described else name


def begin(bench: Bench) -> dict[str, str]:
    """The commit, date and machine of the run in WORK, which is started if there is none."""
    require_code_of("HEAD", "commit it first, so that the figures belong to a commit")
    path = bench.work / "run.json"
    if not path.exists():
        if any(bench.work.glob("*")):
            sys.exit(f"{bench.work} holds other files; name a new folder")
        about = {"commit": git("rev-parse", "--short", "HEAD"), "date": str(datetime.date.today())}
        write_text(path, json.dumps({**about, "machine": processor(), "tasks": str(bench.tasks)}))
    about = json.loads(path.read_text("utf-8"))
    if (about["tasks"], about["machine"]) != (str(bench.tasks), processor()):
        sys.exit(f"{bench.work} was measured with {about['tasks']} on {about['machine']}; name a new folder")
    return about


def publish(bench: Bench, about: dict[str, str]) -> None:
    require_code_of(about["commit"], f"{bench.work} is for that commit, so name a new folder")
    figures, recorded = bench.figures(), check_recipes.read_figures(check_recipes.RECORDED)
    write_tables(ROOT, figures, about)
    ours = [(task, system) for task in figures if "-" not in task for system in SYSTEMS if system in figures[task]]
    recorded |= {(task, system): figures[task][system]["test"] for task, system in ours}
    check_recipes.write_figures(check_recipes.RECORDED, recorded)


def measure(name: str, bench: Bench) -> None:
    os.setsid()  # So that it can be stopped with all that it has started.
    started = time.monotonic()
    try:
        write_text(bench.finished(name), json.dumps(SECTIONS[name](bench, task_of(name)), indent=1))
        print(f"{name}: finished in {time.monotonic() - started:.0f} s", flush=True)
    except Unavailable as reason:
        print(f"{name}: skipped; it {reason}", flush=True)
    except Failed as failure:
        sys.exit(f"{name}: {failure}")


def task_of(section: str) -> str:
    return section.partition("-")[0]


def next_section(waiting: Sequence[str], running: Sequence[str]) -> str | None:
    """The first that may start. A timed one needs the machine alone, and those of one task share its folder."""
    name = next((name for name in waiting if task_of(name) not in map(task_of, running)), None)
    is_timed = any(section and section.endswith("-speed") for section in (name, *running))
    return name if len(running) < (1 if is_timed else CORES) else None


def run_sections(waiting: list[str], bench: Bench, deadline: float, after_each: Callable[[], None]) -> list[str]:
    """Returns those that failed, or for which there was no time."""
    running, failed = {}, []
    try:
        while (waiting or running) and (left := deadline - time.monotonic()) > 0:
            while name := next_section(waiting, list(running)):
                waiting.remove(name)
                print(f"{name}: started at {time.strftime('%H:%M:%S')}", flush=True)
                running[name] = multiprocessing.get_context("fork").Process(target=measure, args=(name, bench))
                running[name].start()
            ended = wait([process.sentinel for process in running.values()], min(left, 3600))
            for name in [name for name, process in running.items() if process.sentinel in ended]:
                running[name].join()
                failed += [name] * bool(running.pop(name).exitcode)
                after_each()
    finally:
        for process in running.values():
            os.killpg(process.pid, signal.SIGTERM)
    return [*failed, *running, *waiting]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("tasks", metavar="TASKS", type=absolute, help="holds a folder for each task")
    add("work", metavar="WORK", type=absolute, help="a new folder, or that of a run to go on with")
    add("--only", metavar="SECTION,...", type=names, default=SECTIONS, help=f"in your order, of {', '.join(SECTIONS)}")
    add("--minutes", metavar="N", type=float, default=math.inf, help="stop after this time")
    for option, what in ("KALDI_BIN", "Kaldi's programs"), ("KALDI_STEPS", "Kaldi's steps and utils"):
        flag, default = f"--{option.lower().replace('_', '-')}", os.environ.get(option) or None
        add(flag, metavar="DIR", type=absolute, default=default, help=f"holds {what}; the default is ${option}")
    add("--encoder-dir", metavar="DIR", type=absolute, help="holds whisper-small's model.safetensors")
    given = parser.parse_args()
    if unknown := set(given.only) - SECTIONS.keys():
        parser.error(f"no such section: {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
    if not any((given.tasks / task_of(name)).is_dir() for name in SECTIONS):
        parser.error(f"{given.tasks} holds no task; python -m benchmarks.tasks writes them")
    deadline = time.monotonic() + 60 * given.minutes
    bench = Bench(given.tasks, given.work, given.kaldi_bin, given.kaldi_steps, given.encoder_dir)
    about = begin(bench)
    publish(bench, about)
    run(tool("build-kernels"), CORES)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # As it is under nohup.
            signal.signal(number, lambda number, _: sys.exit(128 + number))
    waiting = [name for name in given.only if not bench.finished(name).exists()]
    if unfinished := run_sections(waiting, bench, deadline, lambda: publish(bench, about)):
        sys.exit(f"not finished: {', '.join(unfinished)}; give the same command to go on")


if __name__ == "__main__":
    main()

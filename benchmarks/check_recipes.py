"""Runs the template recipe on benchmark tasks, and fails where a system is much worse than it should be.

Each folder of TASKS that holds train, dev and test data directories is a task; its lexicon.txt and lm.arpa are used
if it has them. A system fails if it is near chance, much worse than the one that it grew from, or much worse on test
than its figure in benchmarks/recorded.tsv, which `make figures` keeps up to date.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from benchmarks.suite.kaldi import PARTS  # noqa: E402
from benchmarks.suite.recipes import SYSTEMS, TEMPLATE, read_tsv, task_options  # noqa: E402
from hmmtk.scoring.checks import chance_warnings, parent_warnings  # noqa: E402
from hmmtk.scoring.results import Result, collect_results, listed_systems  # noqa: E402

RECORDED = ROOT / "benchmarks/recorded.tsv"
SHARE, DEVIATIONS = 0.1, 3  # A system may exceed its recorded errors by this share, or by this many square roots.

Figures = dict[tuple[str, str], float]  # Word error on test in per cent, by task and system.


def read_figures(path: Path) -> Figures:
    return {(row["task"], row["system"]): float(row["wer"]) for row in read_tsv(path)}


def write_figures(path: Path, figures: Figures) -> None:
    by_task = sorted(figures.items(), key=lambda item: item[0][0])
    rows = [f"{task}\t{system}\t{rate:.2f}\n" for (task, system), rate in by_task]
    path.write_text("".join(["task\tsystem\twer\n", *rows]), "utf-8")


def failures(task: str, work: Path, results: Sequence[Result], figures: Figures) -> Iterator[str]:
    yield from chance_warnings(work, results)
    yield from parent_warnings(work, results)
    for result in results:
        if result.data_set == "test" and (rate := figures.get((task, result.system))) is not None:
            recorded = rate * result.total.words / 100
            if result.total.errors > recorded + max(SHARE * recorded, DEVIATIONS * math.sqrt(recorded + 1)):
                yield f"{result.system} makes {result.total.error_rate:.2f}% word errors on test, against {rate:.2f}%"


def run_template(task: Path, work: Path, systems: Sequence[str]) -> bool:
    command = [TEMPLATE, *task_options(task), f"--work={work}", f"--systems={','.join(systems)}"]
    return subprocess.run(command, stdout=sys.stderr).returncode == 0


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tasks", metavar="TASKS", type=Path)
    parser.add_argument("--only", metavar="TASK,...", help="leave out the other tasks")
    parser.add_argument("--systems", metavar="NAME,...", help="in place of those with a recorded figure")
    parser.add_argument("--work", metavar="DIR", type=Path, help="keep each task's work in DIR/TASK, and reuse it")
    parser.add_argument("--record", action="store_true", help="make the new figures the recorded ones")
    return parser.parse_args()


def main() -> int:
    arguments, figures = parse_arguments(), read_figures(RECORDED)
    tasks = [task for task in sorted(arguments.tasks.glob("*")) if all((task / name).is_dir() for name in PARTS)]
    tasks = [task for task in tasks if not arguments.only or task.name in arguments.only.split(",")]
    if not tasks:
        sys.exit(f"{arguments.tasks}: found no task; give a folder that holds NAME/train, NAME/dev and NAME/test")
    failed = []
    for task in tasks:
        recorded = [system for name, system in figures if name == task.name]
        systems = arguments.systems.split(",") if arguments.systems else recorded or SYSTEMS
        with tempfile.TemporaryDirectory(prefix="hmmtk-check-") as scratch:
            work = (arguments.work or Path(scratch)) / task.name
            if not run_template(task, work, systems):
                failed.append(f"{task.name}: the recipe stopped")
                continue
            results = collect_results(work, listed_systems(work))
            failed += [f"{task.name}: {failure}" for failure in failures(task.name, work, results, figures)]
        for result in (result for result in results if result.data_set == "test"):
            before = figures.get((task.name, result.system))
            recorded_text = "none recorded" if before is None else f"recorded {before:.2f}"
            print(f"{task.name:12} {result.system:6} {result.total.error_rate:6.2f}  ({recorded_text})", flush=True)
            figures[task.name, result.system] = result.total.error_rate
        if arguments.record:
            write_figures(RECORDED, figures)
    print("\n".join(f"FAILED {failure}" for failure in failed) or f"{len(tasks)} tasks pass")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())

"""Measures hmmtk's speed and memory, and prints each row as it is finished. docs/benchmarks.md has the method."""

import argparse
import contextlib
import functools
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.suite import peers, processes, recipes
from benchmarks.suite.kaldi import Settings
from benchmarks.suite.measure import Failed, Row, Unavailable, run, table_head, table_line, tool
from benchmarks.suite.workload import Workload

ROWS = {
    "clip": processes.one_clip,
    "scoring": peers.scoring,
    "mfcc": peers.mfcc,
    "baum-welch": peers.baum_welch,
    "two-cores": processes.two_cores,
    "ten-times": processes.ten_times,
    "summing": processes.summing,
}
CORPORA = "an4", "mboshi"  # Those that prepare-corpus makes tasks of.

Measurements = Mapping[str, Callable[[], Iterator[Row]]]


def absolute(word: str) -> Path:
    return Path(word).absolute()


def names(word: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, word.split(","))))


def task_settings(word: str) -> tuple[str, Settings]:
    name, _, numbers = word.partition("=")
    return name, Settings(*map(int, numbers.split(",")))


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--only", metavar="ROW,...", type=names, help=f"of {', '.join(ROWS)} and the tasks' names, in this order")
    add("--corpora", metavar="DIR", type=absolute, help="holds the corpora an4 and mboshi")
    add("--keep", metavar="DIR", type=absolute, help="work in this new folder, and leave it")
    add("--small", action="store_true", help="only see that the first table's rows run; the figures mean nothing")
    add = parser.add_argument_group("whole recipes beside Kaldi and MFA").add_argument
    add("--tasks", metavar="DIR", type=absolute, help="holds a folder for each recognition or alignment task")
    add("--run-recipes", action="store_true", help="also make tasks of the corpora an4 and mboshi")
    for option, metavar, what in (
        ("kaldi-bin", "DIR", "holds Kaldi's programs"),
        ("kaldi-steps", "DIR", "holds Kaldi's steps and utils, as its egs/wsj/s5 does"),
        ("mfa", "PROGRAM", "the Montreal Forced Aligner's mfa"),
    ):
        variable = option.upper().replace("-", "_")
        default = os.environ.get(variable) or None
        add(f"--{option}", metavar=metavar, default=default, help=f"{what}; the default is ${variable}")
    add(
        "--kaldi-settings",
        metavar="TASK=LEAVES,GAUSSIANS,BEAM,LEAST_LM_WEIGHT,MOST_LM_WEIGHT",
        type=task_settings,
        action="append",
        default=[],
        help="in place of those in suite/kaldi.py",
    )
    add("--decode", metavar="SYSTEM,...", type=names, default=recipes.SYSTEMS, help="those that Kaldi decodes")
    add("--no-equal-sizes", action="store_true", help="do not run hmmtk again with Kaldi's sizes")
    add("--jobs", metavar="N", type=int, default=2, help="jobs and cores for each side (default: 2)")
    return parser


def task_rows(arguments: argparse.Namespace, workload: Workload) -> Measurements:
    given = arguments.kaldi_bin, arguments.kaldi_steps, arguments.mfa and (shutil.which(arguments.mfa) or arguments.mfa)
    comparison = recipes.Comparison(
        workload.scratch,
        arguments.jobs,
        *(absolute(path) if path else None for path in given),
        dict(arguments.kaldi_settings),
        arguments.decode,
        not arguments.no_equal_sizes,
    )

    def corpus_task(name: str) -> Path:
        if not arguments.run_recipes:
            raise Unavailable("give --tasks DIR, or --corpora DIR and --run-recipes")
        return workload.task(name)

    rows = {}
    for task in sorted(arguments.tasks.glob("*")) if arguments.tasks else ():
        if (task / "corpus").is_dir():
            rows[task.name] = functools.partial(recipes.alignment, task.name, task, comparison)
        elif (task / "train").is_dir():
            rows[task.name] = functools.partial(recipes.recognition, task.name, task.absolute, comparison)
    for name in CORPORA if arguments.run_recipes or not rows else ():
        find_task = functools.partial(corpus_task, name)
        rows.setdefault(name, functools.partial(recipes.recognition, name, find_task, comparison))
    return rows


def print_table(measurements: Measurements, with_results: bool) -> bool:
    """Returns whether nothing failed."""
    head, notes, passed = f"{table_head(with_results)}\n", [], True
    for name, measure in measurements.items():
        print(f"measuring {name}", file=sys.stderr, flush=True)
        try:
            for row in measure():
                print(f"{head}{table_line(row.cells(with_results))}", flush=True)
                head = ""
        except Unavailable as reason:
            notes.append(f"Skipped {name}: {reason}.")
        except Failed as failure:
            print(failure, file=sys.stderr, flush=True)
            notes.append(f"Failed {name}: see the messages above.")
            passed = False
    print("".join(f"\n{note}\n" for note in notes), flush=True)
    return passed


def main() -> int:
    arguments = (parser := make_parser()).parse_args()
    if arguments.keep and any(arguments.keep.glob("*")):
        parser.error(f"{arguments.keep} is not empty, and finished stages would take no time; name a new folder")
    if unknown := set(arguments.decode) - set(recipes.SYSTEMS):
        parser.error(f"no such system: {', '.join(sorted(unknown))}; choose from {', '.join(recipes.SYSTEMS)}")
    with contextlib.ExitStack() as cleanup:
        scratch = arguments.keep or Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hmmtk-bench-")))
        scratch.mkdir(parents=True, exist_ok=True)
        workload = Workload(scratch, arguments.corpora, arguments.small)
        parts = {name: functools.partial(rows, workload) for name, rows in ROWS.items()}
        tasks = task_rows(arguments, workload)
        chosen = [*parts, *tasks] if arguments.only is None else arguments.only
        if unknown := set(chosen) - parts.keys() - tasks.keys():
            parser.error(f"no such row or task: {', '.join(sorted(unknown))}")
        run(tool("build-kernels"))
        tables = [{name: rows[name] for name in chosen if name in rows} for rows in (parts, tasks)]
        passed = [print_table(rows, rows is tables[1]) for rows in tables if rows]
    return int(not all(passed))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failed as failure:
        sys.exit(str(failure))

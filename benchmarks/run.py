"""Measures hmmtk's speed and memory, and prints one table. docs/benchmarks.md has the method."""

import argparse
import functools
import shlex
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.suite import peers, processes, recipes
from benchmarks.suite.measure import ROOT, Unavailable, run, table, tool
from benchmarks.suite.workload import Workload

ROWS = {
    "clip": processes.one_clip,
    "scoring": peers.scoring,
    "mfcc": peers.mfcc,
    "baum-welch": peers.baum_welch,
    "two-cores": processes.two_cores,
    "ten-times": processes.ten_times,
    "summing": processes.summing,
    **{name: functools.partial(recipes.recipe, name) for name in recipes.KALDI_SECONDS},
}
SCRIPTS = "large_vocabulary", "streaming"


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", metavar="ROW,...", default=",".join(ROWS), help=f"of {', '.join(ROWS)}")
    parser.add_argument(
        "--corpora",
        metavar="DIR",
        type=Path,
        default=ROOT.parent / "shared/corpora",
        help="holds the corpora an4 and mboshi",
    )
    parser.add_argument("--run-recipes", action="store_true", help="run the recipes, to time their stages")
    parser.add_argument("--work", metavar="RECIPE=DIR", action="append", default=[], help="or read a finished run's")
    parser.add_argument("--small", action="store_true", help="only see that the rows run; the figures mean nothing")
    for script in SCRIPTS:
        parser.add_argument(
            f"--{script.replace('_', '-')}", metavar="ARGUMENTS", nargs="?", const="", help=f"also run {script}.py"
        )
    arguments = parser.parse_args()
    arguments.only = dict.fromkeys(filter(None, arguments.only.split(",")))
    arguments.work = {name: Path(path).resolve() for name, _, path in (pair.partition("=") for pair in arguments.work)}
    if unknown := arguments.only.keys() - ROWS.keys() | arguments.work.keys() - recipes.KALDI_SECONDS.keys():
        parser.error(f"no such row or recipe: {', '.join(sorted(unknown))}")
    return arguments


def main() -> None:
    arguments, rows, notes = parse_arguments(), [], []
    run(tool("build-kernels"))
    with tempfile.TemporaryDirectory(prefix="hmmtk-bench-") as scratch:
        workload = Workload(
            Path(scratch), arguments.corpora.resolve(), arguments.work, arguments.run_recipes, arguments.small
        )
        for name in arguments.only:
            print(f"measuring {name}", file=sys.stderr)
            try:
                for row in ROWS[name](workload):
                    rows.append(row)
            except Unavailable as reason:
                notes.append(f"Skipped {name}: {reason}.")
    print(table(rows), *notes, sep="\n\n", flush=True)
    for script in SCRIPTS:
        if (words := getattr(arguments, script)) is not None:
            print(
                f"\n{run([sys.executable, ROOT / 'benchmarks' / f'{script}.py', *shlex.split(words)], 2).output}",
                end="",
            )


if __name__ == "__main__":
    main()

"""Trains on growing amounts of speech, made of copies of one task's, and reports time, memory and the serial steps.

Each copy has new names for its utterances and speakers. Features are computed once, and the copies' tables point into
that one archive. Times are CPU seconds. docs/cluster.md has the results.
"""

import argparse
import itertools
import os
import random
import shlex
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.suite.measure import ROOT, Failed, megabytes, run, table_line, tool
from benchmarks.suite.recipes import our_size
from benchmarks.suite.workload import DATA_TABLES, read_table, write_copies

FRAMES_AN_HOUR = 360_000
STEPS = {"mono": "train_flat.sh", "tri": "train_tree.sh", "lda": "train_lda_mllt.sh", "sat": "train_sat.sh"}
FEATURE_TABLES = ("feats.scp", "utt2num_frames", "utt2spk")
SHELL = "the scripts themselves"


def copies_for(hours: float, frames: dict[str, int]) -> list[tuple[int, str]]:
    """(copy, utterance) pairs with this much speech. The last copy is a random part."""
    names, chosen, left = sorted(frames), [], hours * FRAMES_AN_HOUR
    random.Random(0).shuffle(names)
    for pair in ((copy, name) for copy in itertools.count() for name in names):
        if left <= 0:
            break
        chosen.append(pair)
        left -= frames[pair[1]]
    return sorted(chosen)


@dataclass
class Account:
    """Runs steps with every tool timed."""

    folder: Path
    jobs: int
    stages: dict[str, float] = field(default_factory=dict)  # CPU seconds, as is the next.
    serial: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    peaks: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # Megabytes, by tool.

    def __post_init__(self) -> None:
        (self.folder / "bin").mkdir(parents=True)
        timer = [sys.executable, "-I", "-S", ROOT / "benchmarks/suite/timed_tool.py", self.folder / "tools.tsv"]
        for program in (ROOT / "bin").iterdir():
            stand_in = self.folder / "bin" / program.name
            stand_in.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, [*timer, program]))} "$@"\n')
            stand_in.chmod(0o755)

    def step(self, stage: str, script: str, *arguments: object) -> None:
        table, folders = self.folder / "tools.tsv", (self.folder / "bin", ROOT / "steps", ROOT / "utils")
        table.write_text("")
        variables = {"PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]]), "HMMTK_CMD": "run_local.sh"}
        command = [ROOT / "steps" / script, "--nj", self.jobs, *arguments]
        self.stages[stage] = run(command, self.jobs, variables=variables).cpu_seconds
        self.serial[SHELL] += self.stages[stage]
        for name, is_job, seconds, max_rss in map(str.split, table.read_text().splitlines()):
            self.serial[SHELL] -= float(seconds)
            self.peaks[name] = max(self.peaks[name], megabytes(int(max_rss)))
            if is_job == "0":
                self.serial[name] += float(seconds)
        table.rename(self.folder / f"tools.{stage}.tsv")
        print(f"  {self.folder.name}: {stage} took {self.stages[stage]:.1f} CPU seconds", file=sys.stderr, flush=True)

    @property
    def elapsed(self) -> float:
        """On an idle machine with a core for each job, if the jobs are equal."""
        serial = sum(self.serial.values())
        return serial + (sum(self.stages.values()) - serial) / self.jobs


def measure(hours: float, original: Path, systems: Sequence[str], account: Account) -> dict[str, str]:
    work, lexicon = account.folder, original / "data/lexicon.txt"
    feats, frames = work / "feats", read_table(original / "feats/utt2num_frames")
    chosen = copies_for(hours, {name: int(count) for name, count in frames.items()})
    write_copies(original / "data/train", DATA_TABLES, chosen, work / "copies")
    write_copies(original / "feats", FEATURE_TABLES, chosen, feats)
    for name in ("frontend.yaml", "cepstral_mean"):
        shutil.copy(original / "feats" / name, feats)
    account.step("checking", "prepare_data.sh", "--lexicon", lexicon, work / "copies", "", work / "data")
    parent = lexicon
    for system in systems:
        account.step(system, STEPS[system], "--data", work / "data/train", feats, parent, work / "exp" / system)
        parent = work / "exp" / system
    whole, largest = sum(account.stages.values()), max(account.peaks, key=account.peaks.__getitem__)
    inputs = parent / "model.npz", feats, parent / "graphs", work / "stats.npz"
    start = run(tool("acc-stats", "--job", f"1/{len(chosen)}", *inputs))
    return {
        "utterances": str(len(chosen)),
        f"`{systems[-1]}`: size": str(our_size(work, systems[-1])),
        **{f"CPU seconds: {stage}": f"{seconds:.1f}" for stage, seconds in account.stages.items()},
        "CPU seconds in all, an hour of speech": f"{whole / hours:.1f}",
        "peak MB of any process": f"{account.peaks[largest]:.0f} ({largest})",
        "an `acc-stats` job of one utterance": f"{start.cpu_seconds:.2f} s, {start.megabytes:.0f} MB",
        **{
            f"serial: {name}": f"{seconds:.1f} s, {seconds / account.elapsed:.1%}"
            for name, seconds in sorted(account.serial.items(), key=lambda item: -item[1])
        },
    }


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", metavar="TASK", type=Path, help="holds train, with no segments, and lexicon.txt")
    parser.add_argument("--hours", metavar="H", type=float, nargs="+", default=[2.5, 10, 40], help="of speech")
    parser.add_argument("--up-to", choices=STEPS, default="sat", help="the last system to train")
    parser.add_argument("--jobs", metavar="N", type=int, default=2, help="and cores")
    parser.add_argument("--keep", metavar="DIR", type=Path, help="work here, and reuse the features that it has")
    arguments = parser.parse_args()
    if (arguments.task / "train/segments").exists() or min(arguments.hours) <= 0:
        parser.error("needs a task with no segments, and hours above 0")
    return arguments


def main(arguments: argparse.Namespace, scratch: Path) -> None:
    task, original = arguments.task.absolute(), scratch / "original"
    systems = list(STEPS)[: list(STEPS).index(arguments.up_to) + 1]
    run(tool("build-kernels"))
    if not (original / "feats/data_dir").exists():
        run([ROOT / "steps/prepare_data.sh", "--lexicon", task / "lexicon.txt", task / "train", "", original / "data"])
        options = "--config", ROOT / "conf/frontend/mfcc_pitch.yaml"
        cost = run([ROOT / "steps/make_feats.sh", *options, original / "data/train", original / "feats"])
        hours = sum(map(int, read_table(original / "feats/utt2num_frames").values())) / FRAMES_AN_HOUR
        print(f"Features of the {hours:.2f} hours that are copied: {cost.cpu_seconds / hours:.1f} CPU s an hour.\n")
    columns = []
    for hours in arguments.hours:
        folder = Path(tempfile.mkdtemp(prefix=f"{hours:g}h-", dir=scratch))
        columns.append(measure(hours, original, systems, Account(folder, arguments.jobs)))
        print(f"  {columns[-1]}", file=sys.stderr, flush=True)
    print(table_line(["", *(f"{hours:g} hours" for hours in arguments.hours)]))
    print(table_line(["---", *["--:"] * len(columns)]))
    for label in columns[-1]:
        print(table_line([label, *(column.get(label, "") for column in columns)]))


if __name__ == "__main__":
    given = parse_arguments()
    with tempfile.TemporaryDirectory(prefix="hmmtk-scale-") as temporary:
        try:
            main(given, (given.keep or Path(temporary)).absolute())
        except Failed as failure:
            sys.exit(str(failure))

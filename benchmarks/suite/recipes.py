"""Whole recipes beside Kaldi and MFA, one side after the other on the same cores."""

import csv
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from benchmarks.suite.kaldi import PARTS, STEPS, TASK_SETTINGS, Kaldi, Settings, Size, word_error
from benchmarks.suite.measure import ROOT, Cost, Row, Unavailable, run, tool, total

SYSTEMS = tuple(STEPS)
TEMPLATE, EQUAL_SIZES = ROOT / "egs/template/run.sh", ROOT / "benchmarks/equal_sizes.sh"
PREPARATION, TRAINING, DECODING, WHOLE = "features and lexicon", "all training", "all decoding", "the whole run"
TARGETS = {("an4", WHOLE), ("indonesian", WHOLE), ("mboshi", TRAINING), ("mboshi", DECODING)}


@dataclass(frozen=True)
class Comparison:
    scratch: Path
    jobs: int = 2
    kaldi_programs: Path | None = None
    kaldi_scripts: Path | None = None
    mfa: Path | None = None
    kaldi_settings: Mapping[str, Settings] = field(default_factory=dict)
    decoded: tuple[str, ...] = SYSTEMS  # By Kaldi.
    equal_sizes: bool = True

    def kaldi(self, name: str) -> Kaldi:
        if not self.kaldi_programs or not (self.kaldi_programs / "gmm-est").is_file():
            raise Unavailable("needs Kaldi's programs; give --kaldi-bin DIR, with gmm-est and the others in DIR")
        if not self.kaldi_scripts or not (self.kaldi_scripts / "steps/train_mono.sh").is_file():
            raise Unavailable("needs Kaldi's scripts; give --kaldi-steps DIR, with steps and utils in DIR")
        settings = self.kaldi_settings.get(name) or TASK_SETTINGS.get(name, Settings())
        return Kaldi(self.kaldi_programs, self.kaldi_scripts, self.scratch / f"{name}-kaldi", settings, self.jobs)


@dataclass(frozen=True)
class Side:
    """One toolkit's run."""

    preparation: Cost
    training: dict[str, Cost]
    decoding: dict[str, Cost]  # The graph, dev, tuning and test.
    whole: Cost


def read_tsv(path: Path) -> list[dict[str, str]]:
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader((line for line in file if not line.startswith("#")), delimiter="\t"))


def _described(work: Path, system: str) -> str:
    return run(tool("show-info", work / "exp" / system / "model.npz")).output


def our_size(work: Path, system: str) -> Size:
    pattern = r"distributions: (\d+)\nstream 0: (\d+) .* of dimension (\d+)"
    return Size(*map(int, re.findall(pattern, _described(work, system))[0]))


def our_side(work: Path, whole: Cost) -> Side:
    seconds = {row["stage"]: float(row["seconds"]) for row in read_tsv(work / "times.tsv")}
    tests = {row["system"]: row for row in read_tsv(work / "results.tsv") if row["set"] == "test"}

    def stages(pattern: str, result: object = "") -> Cost:
        return Cost(sum(value for name, value in seconds.items() if re.fullmatch(pattern, name)), result=str(result))

    errors = {system: word_error(int(row["errors"]), int(row["words"])) for system, row in tests.items()}
    return Side(
        stages("data|lang|feats/.*"),
        {system: stages(f"exp/{system}", our_size(work, system)) for system in SYSTEMS},
        {system: stages(f"exp/{system}/decode_(dev|test)", errors[system]) for system in SYSTEMS},
        whole,
    )


def _doing(what: str) -> None:
    print(f"  {what}", file=sys.stderr, flush=True)


def kaldi_side(kaldi: Kaldi, task: Path, sample_rate: int, decoded: tuple[str, ...]) -> tuple[Side, Cost]:
    """Also the part of its decoding that is tuning and scoring."""
    preparation, training, decoding, tunings = kaldi.prepare(task, sample_rate), {}, {}, []
    for system in SYSTEMS:
        training[system] = replace(kaldi.train(system), result=str(kaldi.size(system)))
        _doing(f"Kaldi trained {system} in {training[system].seconds:.0f} s")
        if system in decoded:
            lattices, tuning = kaldi.decode(system), kaldi.tune(system)
            decoding[system] = replace(total([lattices, tuning]), result=tuning.result)
            tunings.append(tuning)
            _doing(f"Kaldi decoded {system} in {decoding[system].seconds:.0f} s")
    whole = total([preparation, *training.values(), *decoding.values()])
    return Side(preparation, training, decoding, whole), total(tunings)


def pairs(ours: Side, theirs: Side) -> Iterator[tuple[str, Cost, Cost]]:
    yield PREPARATION, ours.preparation, theirs.preparation
    for system in SYSTEMS:
        yield f"train `{system}`", ours.training[system], theirs.training[system]
        if system in theirs.decoding:
            yield f"decode `{system}`", ours.decoding[system], theirs.decoding[system]
    yield TRAINING, *(total([side.preparation, *side.training.values()]) for side in (ours, theirs))
    if theirs.decoding:
        yield DECODING, *(total(side.decoding[system] for system in theirs.decoding) for side in (ours, theirs))
    if theirs.decoding.keys() == ours.decoding.keys():
        yield WHOLE, ours.whole, theirs.whole


def task_options(task: Path) -> list[str]:
    """The template's options for those of a task's files that exist."""
    inputs = {**{part: part for part in PARTS}, "lexicon": "lexicon.txt", "lm": "lm.arpa"}
    return [f"--{option}={task / name}" for option, name in inputs.items() if (task / name).exists()]


def recognition(name: str, find_task: Callable[[], Path], comparison: Comparison) -> Iterator[Row]:
    kaldi, task, work = comparison.kaldi(name), find_task(), comparison.scratch / f"{name}-hmmtk"
    for needed in ("lexicon.txt", "lm.arpa", *(f"{part}/utt2spk" for part in PARTS)):
        if not (task / needed).is_file():
            raise Unavailable(f"both sides need {task / needed}")
    options = [*task_options(task), f"--nj={comparison.jobs}", f"--systems={','.join(SYSTEMS)}", "--cmd=run_local.sh"]
    ours = our_side(work, run([TEMPLATE, *options, f"--work={work}"], comparison.jobs))
    _doing(f"hmmtk took {ours.whole.seconds:.1f} s")
    sample_rate = int(re.findall(r"at (\d+) Hz", _described(work, "mono"))[0])
    theirs, tuning = kaldi_side(kaldi, task, sample_rate, comparison.decoded)
    for label, mine, peer in pairs(ours, theirs):
        yield Row(f"{name}: {label}", mine, "Kaldi", peer, "at least 5" * ((name, label) in TARGETS))
        if label == WHOLE:
            untuned = replace(peer, seconds=peer.seconds - tuning.seconds)
            yield Row(f"{name}: {label}", mine, "Kaldi, less its tuning", untuned)
    if theirs.decoding.keys() != ours.decoding.keys():
        yield Row(f"{name}: {WHOLE}", ours.whole)
    if comparison.equal_sizes:
        work, sizes = comparison.scratch / f"{name}-equal", {system: kaldi.size(system) for system in SYSTEMS}
        options += [f"--{system}={size.states} {size.gaussians} {size.dims}" for system, size in sizes.items()]
        ours = our_side(work, run([EQUAL_SIZES, *options, f"--work={work}"], comparison.jobs))
        for label, mine, peer in pairs(ours, theirs):
            yield Row(f"{name}, equal sizes: {label}", mine, "Kaldi", peer)


def boundary_errors(task: Path, aligned: Path) -> str:
    marked = next((folder for folder in (task / "marked/test", task / "marked") if folder.is_dir()), None)
    printed = run(tool("score-alignments", marked, aligned)).output if marked else ""
    return ", ".join(f"{tier} {mean} ms" for tier, mean in re.findall(r"^(\w+) +mean (\S+)", printed, re.MULTILINE))


def alignment(name: str, task: Path, comparison: Comparison) -> Iterator[Row]:
    if not comparison.mfa or not comparison.mfa.is_file():
        raise Unavailable("needs the Montreal Forced Aligner; give --mfa PROGRAM")
    corpus, lexicon, jobs = task / "corpus", task / "lexicon.txt", comparison.jobs
    work, peer = comparison.scratch / f"{name}-hmmtk", comparison.scratch / f"{name}-mfa"
    options = "--corpus", corpus, "--lexicon", lexicon, "--work", work, "--nj", jobs, "--cmd", "run_local.sh"
    ours = run([ROOT / "egs/align/run.sh", *options], jobs)
    _doing(f"hmmtk took {ours.seconds:.1f} s")
    peer.mkdir()
    variables = {"PATH": f"{comparison.mfa.parent}{os.pathsep}{os.environ['PATH']}", "MFA_ROOT_DIR": str(peer)}
    options = "--clean", "--num_jobs", jobs, "--no_use_postgres", "--output_directory", peer / "aligned"
    theirs = run([comparison.mfa, "train", *options, corpus, lexicon, peer / "model.zip"], jobs, peer, variables)
    ours = replace(ours, result=boundary_errors(task, work / "aligned"))
    theirs = replace(theirs, result=boundary_errors(task, peer / "aligned"))
    yield Row(f"{name}: train and align", ours, "MFA", theirs)
    yield Row(f"{name}: the same, in CPU time", Cost(ours.cpu_seconds), "MFA", Cost(theirs.cpu_seconds), "at least 5")

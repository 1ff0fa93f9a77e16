"""What `make figures` measures. A section's name begins with its task's."""

import json
import re
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.suite import recipes
from benchmarks.suite.measure import ROOT, Unavailable, run, tool
from benchmarks.suite.recipes import EQUAL_SIZES, SYSTEMS, TEMPLATE, read_tsv, task_options
from hmmtk.io.atomic import write_text
from hmmtk.io.datadir import read_data_dir
from hmmtk.scoring.results import collect_results
from hmmtk.scoring.significance import compare_systems

CORES = 2
DISCRETE = "discrete", "discrete_corrective", "discrete_mmi", "discrete_anchored", "discrete_exp"
OTHERS = ROOT / "benchmarks/others.tsv"

Figures = dict[str, dict[str, dict[str, Any]]]  # By run, such as an4 or an4-kaldi, then by system, then by measure.


@dataclass(frozen=True)
class Bench:
    tasks: Path
    work: Path
    kaldi_programs: Path | None = None
    kaldi_scripts: Path | None = None
    encoder: Path | None = None

    def task(self, name: str) -> Path:
        if not (self.tasks / name).is_dir():
            raise Unavailable(f"needs {self.tasks / name}")
        return self.tasks / name

    def finished(self, section: str) -> Path:
        return self.work / "figures" / f"{section}.json"

    def figures(self) -> Figures:
        """Those of the finished sections, and other programs' recorded ones where they were not run."""
        figures: Figures = {}
        for row in read_tsv(OTHERS):
            measures = {name: float(row[name]) for name in ("test", "words", "phones") if row[name]}
            figures.setdefault(row["run"], {})[row["system"]] = {**measures, "size": row["size"], "recorded": True}
        for path in sorted(self.work.glob("figures/*.json")):
            for name, systems in json.loads(path.read_text("utf-8")).items():
                figures.setdefault(name, {}).update(systems)
        return figures

    def recipe(self, script: Path, folder: str, *options: object) -> Path:
        """One job, whose threads use the other core when no other section does."""
        run([script, *options, "--nj=1", "--cmd=run_local.sh", f"--work={self.work / folder}"], CORES)
        return self.work / folder


def scores(work: Path, systems: Sequence[str] = ()) -> dict[str, dict[str, Any]]:
    """With the share of each other system's test errors that this one removes, and its paired interval."""
    results = collect_results(work, systems)
    dev, test = ({it.system: it for it in results if it.data_set == part} for part in ("dev", "test"))

    def gain(system: str, baseline: str) -> list[float]:
        change = compare_systems(test[baseline].errors, test[system].errors)
        return [-100 * it / test[baseline].total.error_rate for it in (change.difference, change.high, change.low)]

    return {
        system: {
            "dev": dev[system].total.error_rate,
            "test": result.total.error_rate,
            "interval": result.interval,
            "errors": f"{result.total.errors} of {result.total.words}",
            "gains": {other: gain(system, other) for other in test if test[other].total.errors},
        }
        for system, result in test.items()
    }


def template(bench: Bench, task: str, systems: Sequence[str] = SYSTEMS) -> Figures:
    """The folder is that of side_by_side, so that nothing is trained twice."""
    work = bench.recipe(TEMPLATE, f"{task}-hmmtk", *task_options(bench.task(task)), f"--systems={','.join(systems)}")
    return {task: scores(work, systems)}


def side_by_side(bench: Bench, task: str, decoded: tuple[str, ...] = SYSTEMS) -> Figures:
    comparison = recipes.Comparison(
        bench.work, CORES, bench.kaldi_programs, bench.kaldi_scripts, decoded=decoded, equal_sizes=False
    )
    for folder in comparison.kaldi(task).work, bench.work / f"{task}-hmmtk":  # A finished stage would take no time.
        shutil.rmtree(folder, ignore_errors=True)
    rows = recipes.recognition(task, partial(bench.task, task), comparison)
    costs = {row.work.partition(": ")[2]: (row.ours, row.theirs) for row in rows if row.against in ("", "Kaldi")}
    kaldi = {
        system: {
            "test": float(costs[f"decode `{system}`"][1].result.partition("%")[0]),
            "size": " ".join(re.findall(r"\d+", costs[f"train `{system}`"][1].result)),
        }
        for system in decoded
    }
    times = {
        work: {"ours": ours.seconds, "megabytes": ours.megabytes, "theirs": theirs and theirs.seconds}
        for work, (ours, theirs) in costs.items()
    }
    return {f"{task}-kaldi": kaldi, f"{task}-speed": times}


def equal_sizes(bench: Bench, task: str) -> Figures:
    kaldi = bench.figures().get(f"{task}-kaldi", {})
    sizes = [f"--{system}={size}" for system in SYSTEMS if (size := kaldi.get(system, {}).get("size"))]
    if len(sizes) < len(SYSTEMS):
        raise Unavailable(f"needs Kaldi's sizes, from {task}-speed or {OTHERS}")
    work = bench.recipe(EQUAL_SIZES, f"{task}-equal", *task_options(bench.task(task)), *sizes)
    return {work.name: scores(work)}


def hsiao(bench: Bench, task: str, systems: Sequence[str]) -> Figures:
    """egs/mboshi on letters, with a third of the corpus's training set and no copies at other speeds."""
    corpus = bench.work / f"{task}-third"
    shutil.rmtree(corpus, ignore_errors=True)
    for folder, parts, share in ("train", ("train", "dev"), 3), ("dev", ("test",), 1):
        rows = [row for part in parts for row in read_data_dir(bench.task(task) / part).utterances.items()]
        for name, row in sorted(rows)[::share]:
            write_text(corpus / folder / f"{name}.mb.cleaned", " ".join(row.words))
            (corpus / folder / f"{name}.wav").symlink_to(row.audio)
    options = f"--corpus={corpus}", "--units=letters", "--sittings=", "--mmi-speeds=1", f"--systems={','.join(systems)}"
    work = bench.recipe(ROOT / "egs/mboshi/run.sh", f"{task}-letters", *options)
    return {work.name: scores(work, systems)}


def gbw_and_ebw(bench: Bench, task: str) -> Figures:
    figures = hsiao(bench, task, ("lda", "bmmi_lattices", "gbw"))
    printed = run(tool("collect-results", "--passes", bench.work / f"{task}-letters", "bmmi_lattices", "gbw")).output
    figures[f"{task}-letters"]["gbw"]["passes"] = [line.split() for line in printed.splitlines()[2:]]
    return figures


def word_error(data: Path, hypotheses: Path) -> float:
    return float(run(tool("score", data / "text", hypotheses)).output.split()[1])


def in_noise(bench: Bench, task: str) -> Figures:
    """sat, trained with and without noisy copies. Test is heard with its speakers known, and clip by clip."""
    figures, clips = {}, bench.work / f"{task}-clips"
    for name, options in ("hmmtk", []), ("noise", ["--noise=generated"]):
        work = bench.recipe(TEMPLATE, f"{task}-{name}", *task_options(bench.task(task)), "--systems=sat", *options)
        for table in "wav.scp", "text":
            write_text(clips / table, (work / "data/test" / table).read_text("utf-8"))
        for heard, data in ("speakers", work / "data/test"), ("clips", clips):
            for sound, mixing in ("clean", []), ("pink", ["--noise=pink", "--snr=15", "--noisy-only"]):
                feats = work / f"feats/{heard}-{sound}"
                run(tool("compute-feats", "--like", work / "exp/sat", *mixing, data, feats), CORES)
                run(tool("decode", "--output", feats / "hyp.txt", work / "exp/sat", feats), CORES)
                figures.setdefault(name, {})[f"{heard} {sound}"] = word_error(data, feats / "hyp.txt")
    return {f"{task}-noise": figures}


def encoder(bench: Bench, task: str) -> Figures:
    if not bench.encoder:
        raise Unavailable("needs --encoder-dir")
    options = "--systems=tri", "--front-end=whisper", f"--encoder-dir={bench.encoder}"
    work = bench.recipe(TEMPLATE, f"{task}-encoder", *task_options(bench.task(task)), *options)
    return {work.name: scores(work, ["tri"])}


def synthetic_digits(bench: Bench, task: str) -> Figures:
    return {"synthetic-digits": scores(bench.recipe(ROOT / "egs/tidigits/run.sh", task))}


def boundaries(task: Path, aligned: Path) -> dict[str, float]:
    return {tier: float(mean) for tier, mean in re.findall(r"(\w+) (\S+) ms", recipes.boundary_errors(task, aligned))}


def aligner(bench: Bench, task: str) -> Figures:
    options = f"--corpus={bench.task(task) / 'corpus'}", f"--lexicon={bench.task(task) / 'lexicon.txt'}"
    work = bench.recipe(ROOT / "egs/align/run.sh", task, *options)
    return {task: {"aligner": boundaries(bench.task(task), work / "aligned")}}


def english(bench: Bench, task: str) -> Figures:
    """The ready system on the test half of an alignment task."""
    work, marked = bench.work / f"{task}-english", {path.stem for path in bench.task(task).glob("marked/test/*")}
    clips = [path for path in sorted(bench.task(task).glob("corpus/*/*.wav")) if path.stem in marked]
    columns = {"wav.scp": str, "utt2spk": lambda clip: clip.parent.name}
    columns["text"] = lambda clip: clip.with_suffix(".txt").read_text("utf-8").strip()
    for table, cell in columns.items():
        write_text(work / table, "".join(f"{clip.stem} {cell(clip)}\n" for clip in clips))
    run(tool("align", "--most-unfit=0.5", "english", work, work / "aligned"), CORES)
    run(tool("decode", "--output", work / "hyp.txt", "english", work), CORES)
    rate = word_error(work, work / "hyp.txt")
    return {task: {"english": {"test": rate, **boundaries(bench.task(task), work / "aligned")}}}


best = partial(template, systems=(*SYSTEMS, "best"))

# The most important come first.
SECTIONS: dict[str, Callable[[Bench, str], Figures]] = {
    "arctic": template,
    "breton": template,
    "arctic-best": best,
    "breton-best": best,
    "an4-speed": side_by_side,
    "indonesian-speed": side_by_side,
    "mboshi-speed": partial(side_by_side, decoded=("tri",)),
    "an4": template,
    "indonesian": template,
    "mboshi": template,
    "indonesian-discrete": partial(template, systems=DISCRETE),
    "mboshi-gbw": gbw_and_ebw,
    "an4-noise": in_noise,
    "mboshi-gains": partial(hsiao, systems=("lda", "bmmi", "gdft", "gdft_bmmi", "gdft_fmmi_sebw")),
    "an4-equal": equal_sizes,
    "indonesian-equal": equal_sizes,
    "breton-equal": equal_sizes,
    "timit": aligner,
    "digits": template,
    "speechocean": template,
    "an4-best": best,
    "voxangeles": aligner,
    "timit-english": english,
    "synthetic": synthetic_digits,
    "an4-encoder": encoder,
}

"""The recipes' stages against Kaldi's recorded times. docs/benchmarks.md says how those were taken."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.suite.measure import ROOT, Cost, Row, Unavailable, run
from benchmarks.suite.peers import require_package, side
from benchmarks.suite.workload import Workload

YARDSTICK_RANGE = 3.0, 4.0  # Seconds, on the machines that took Kaldi's times.
FEATURES = "data|lang|feats/mfcc_pitch/(train|dev|test)"
TRAINING = f"{FEATURES}|exp/(mono|tri|lda|sat)"
# Work -> a pattern of the stages in times.tsv that it is the sum of, and the last of them.
STAGES = {
    "features and lexicon": (FEATURES, "feats/mfcc_pitch/test"),
    **{f"train `{system}`": (f"exp/{system}",) * 2 for system in ("mono", "tri", "lda", "sat")},
    "audio to trained `sat`": (TRAINING, "exp/sat"),
    **{f"decode test with `{system}`": (f"exp/{system}/decode_test",) * 2 for system in ("lda", "sat")},
    "lattices and boosted MMI": ("lattices/lda|exp/bmmi", "exp/bmmi"),
    "audio to decoded `sat`": (f"{TRAINING}|exp/sat/decode_(dev|test)", "exp/sat/decode_test"),
}
# In the order of STAGES.
KALDI_SECONDS = {
    "an4": [4, 47, 40, 45, 55, 191, 5, 12, 33, 212],
    "mboshi": [21, 490, 149, 186, 235, 1081, 86, 148, 307, None],
}
TARGETS = {
    ("an4", "audio to decoded `sat`"): "at least 2",
    ("mboshi", "audio to trained `sat`"): "at least 3",
    ("mboshi", "decode test with `lda`"): "at least 3",
    ("mboshi", "lattices and boosted MMI"): "at least 3",
}


@functools.cache
def yardstick(an4: Path, repeats: int) -> Cost:
    require_package("kaldi_native_fbank")
    return side("yardstick", repeats, an4)


def stage_seconds(work: Path) -> dict[str, float]:
    if not (work / "times.tsv").is_file():
        raise Unavailable(f"{work} has no times.tsv; name a recipe's work directory")
    rows = (line.split("\t") for line in (work / "times.tsv").read_text("utf-8").splitlines()[1:])
    return {stage: float(seconds) for stage, seconds in rows}


def recipe(name: str, workload: Workload) -> Iterator[Row]:
    if name not in workload.recipe_runs and not workload.run_recipes:
        raise Unavailable(f"give --run-recipes, or --work {name}=DIR for a run that has finished")
    reading = yardstick(workload.corpus("an4"), 1 if workload.small else 5).seconds
    scale = 1.0 if YARDSTICK_RANGE[0] <= reading <= YARDSTICK_RANGE[1] else reading / (sum(YARDSTICK_RANGE) / 2)
    work = workload.recipe_runs.get(name, workload.scratch / f"work-{name}")
    if name not in workload.recipe_runs:
        options = "--corpus", workload.corpus(name), "--work", work, "--systems", "sat,bmmi", "--nj", 2
        yield Row(f"{name}: the whole recipe, to `sat` and `bmmi`", run([ROOT / "egs" / name / "run.sh", *options], 2))
    seconds = stage_seconds(work)
    yield Row(f"{name}: the yardstick, which scales Kaldi's times by {scale:.2f}", Cost(reading))
    for (label, (pattern, last)), kaldi in zip(STAGES.items(), KALDI_SECONDS[name], strict=True):
        if kaldi and last in seconds:
            ours = Cost(sum(value for stage, value in seconds.items() if re.fullmatch(pattern, stage)))
            yield Row(f"{name}: {label}", ours, "Kaldi, estimated", Cost(kaldi * scale), TARGETS.get((name, label), ""))

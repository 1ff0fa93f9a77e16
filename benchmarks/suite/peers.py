"""Our kernels side by side with other programs', on generated numbers."""

import importlib.util
import math
import sys
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.suite.measure import Cost, Row, Unavailable, run
from benchmarks.suite.workload import Workload


def require_package(module: str) -> None:
    if not importlib.util.find_spec(module):
        raise Unavailable(f"needs the package {module.replace('_', '-')}")


def side(name: str, repeats: int, *arguments: object, agreeing_with: Cost | None = None) -> Cost:
    """The cost of a function of arithmetic.py, whose result is the output."""
    cost = run([sys.executable, "-m", "benchmarks.suite.arithmetic", name, repeats, *arguments])
    seconds, result = cost.output.split()
    if agreeing_with and not math.isclose(float(result), float(agreeing_with.output), rel_tol=1e-3):
        raise SystemExit(
            f"{name} computed {result} and the other side {agreeing_with.output}, so the work is not the same"
        )
    return replace(cost, seconds=float(seconds), output=result)


def scoring(workload: Workload) -> Iterator[Row]:
    size = (2, 1) if workload.small else (5, 16)
    work, ours = "Gaussian scoring, one core", side("scoring", *size)
    yield Row(work, ours, "sgemm", side("scoring_sgemm", *size, agreeing_with=ours), "at least 0.7")
    require_package("kaldi_hmm_gmm")
    yield Row(work, ours, "kaldi-hmm-gmm", side("scoring_kaldi", *size, agreeing_with=ours))


def mfcc(workload: Workload) -> Iterator[Row]:
    require_package("kaldi_native_fbank")
    size = (2, 2) if workload.small else (5, 60)
    ours = side("mfcc", *size)
    yield Row(
        "MFCCs, one core", ours, "kaldi-native-fbank", side("mfcc_kaldi", *size, agreeing_with=ours), "at least 3"
    )


def baum_welch(workload: Workload) -> Iterator[Row]:
    require_package("hmmlearn")
    size = (2, 2) if workload.small else (3, 20)
    for shape, successors in (("left to right", 2), ("fully connected", 16)):
        theirs = side("baum_welch_hmmlearn", *size, successors)
        for pruning in ("pruned", "unpruned"):
            ours = side("baum_welch", *size, successors, pruning, agreeing_with=theirs)
            yield Row(f"a Baum-Welch pass, {shape}, {pruning}, one core", ours, "hmmlearn", theirs, "at least 10")

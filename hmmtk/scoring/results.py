"""The scores of every system in a recipe's work directory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.text import read_lines, read_text, read_transcripts
from hmmtk.scoring.error_views import columns
from hmmtk.scoring.errors import ErrorCounts, Transcripts, check_hypotheses, total_errors, utterance_errors
from hmmtk.scoring.significance import error_interval

SETS = ("dev", "test")
HEADER = ("system", "set", "words", "errors", "wer", "strings", "string_errors", "ser", "seconds")


@dataclass(frozen=True)
class Result:
    """One system on one data set."""

    system: str
    data_set: str
    references: Transcripts
    hypotheses: Transcripts
    errors: dict[str, ErrorCounts]
    seconds: float | None

    @cached_property
    def total(self) -> ErrorCounts:
        return total_errors(self.errors.values())

    @cached_property
    def interval(self) -> tuple[float, float]:
        return error_interval(self.errors)


def read_references(path: Path) -> Transcripts:
    references = read_transcripts(path)
    if not any(references.values()):
        raise InputError(f"{path}: there are no reference words; write one `id word word ...` a line")
    return references


def read_hypotheses(path: Path, references: Transcripts) -> Transcripts:
    """Read hypotheses, and warn of ids that only they or the references have."""
    hypotheses = read_transcripts(path)
    for warning in check_hypotheses(references, hypotheses, path):
        log.warn(warning)
    return hypotheses


def listed_systems(work: Path) -> list[str]:
    """The systems of results.tsv, in its order. Empty if it is absent."""
    table = work / "results.tsv"
    return [line.split("\t")[0] for _, line in read_lines(table)][1:] if table.is_file() else []


def _decoded_systems(work: Path) -> list[str]:
    """The systems that have hypotheses: those that results.tsv lists, in its order, then the others by name."""
    found = sorted({path.parent.parent.name for name in SETS for path in work.glob(f"exp/*/decode_{name}/hyp.txt")})
    return [system for system in dict.fromkeys(listed_systems(work) + found) if system in found]


def collect_results(work: Path, systems: Sequence[str] = ()) -> list[Result]:
    """Score the given systems in their order, or all. Sets with no transcripts are passed over."""
    texts = {name: work / "data" / name / "text" for name in SETS}
    references = {name: read_references(text) for name, text in texts.items() if text.is_file()}
    results = []
    for system in dict.fromkeys(systems or _decoded_systems(work)):
        folder = work / "exp" / system
        paths = {name: path for name in SETS if (path := folder / f"decode_{name}" / "hyp.txt").is_file()}
        if not paths:
            raise InputError(f"{folder}: there is no decode_dev/hyp.txt or decode_test/hyp.txt; run this system first")
        for name in filter(paths.__contains__, references):
            hypotheses = read_hypotheses(paths[name], references[name])
            errors = utterance_errors(references[name], hypotheses)
            results.append(Result(system, name, references[name], hypotheses, errors, _seconds(folder / "seconds")))
    if not results:
        raise InputError(f"{work}: no exp/SYSTEM/decode_SET/hyp.txt has a data/SET/text; run a recipe with this --work")
    return results


def results_tsv(results: Sequence[Result]) -> list[str]:
    """The lines of results.tsv. A system that was not timed has NA for its seconds."""
    rows = [
        (
            *(result.system, result.data_set, total.words, total.errors, f"{total.error_rate:.2f}"),
            *(total.strings, total.string_errors, f"{total.string_error_rate:.2f}", seconds_text(result)),
        )
        for result in results
        for total in [result.total]
    ]
    return ["\t".join(map(str, row)) for row in (HEADER, *rows)]


def results_table(results: Sequence[Result]) -> list[str]:
    rows = [
        (
            *(result.system, result.data_set, f"{total.error_rate:.2f}", "{:.2f} to {:.2f}".format(*result.interval)),
            *(f"{total.errors}/{total.words}", f"{total.string_error_rate:.2f}", seconds_text(result)),
        )
        for result in sorted(results, key=lambda result: result.data_set)
        for total in [result.total]
    ]
    return columns([("system", "set", "%WER", "95% interval", "errors", "%SER", "seconds"), *rows], text_columns=2)


def seconds_text(result: Result) -> str:
    return "NA" if result.seconds is None else f"{result.seconds:.1f}"


def _seconds(path: Path) -> float | None:
    if not path.is_file():
        return None
    try:
        seconds = float(read_text(path).replace(",", "."))  # The shell's clock writes a comma in many locales.
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{path}: expected one number of seconds; correct or remove the file")
    return seconds

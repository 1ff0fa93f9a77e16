"""MODEL STATS... MODEL_OUT: the arguments of the tools that make a model from statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH
from hmmtk.cli.options.settings import Command, record_parameters, statistics_arguments
from hmmtk.io.records import save_record
from hmmtk.models.model import Model, load_model
from hmmtk.train.curve import extend_curve
from hmmtk.train.statistics import Extra, Statistics, load_statistics, require_enough_aligned

most_skipped_option = click.option(
    "--most-skipped",
    type=click.FloatRange(0, 1),
    default=0.25,
    help="Fail if more than this share of the utterances could not be aligned. Raise it only if you know that many "
    "transcripts are wrong.",
)
curve_option = click.option(
    "--curve", type=PATH, metavar="TSV", help="Add this pass's objective to this table, which make-report draws."
)


@dataclass(frozen=True)
class Estimation:
    model_path: Path
    stats: tuple[Path, ...]
    model_out: Path
    most_skipped: float | None = None
    curve: Path | None = None

    @cached_property
    def model(self) -> Model:
        return load_model(self.model_path)

    @cached_property
    def statistics(self) -> Statistics:
        statistics = load_statistics(self.stats, self.model)
        if self.most_skipped is not None:
            require_enough_aligned(statistics, self.most_skipped, self.stats[0])
        return statistics

    def extra(self, kind: type[Extra], flag: str) -> Extra:
        """The statistics of `acc-stats --also FLAG`."""
        return self.statistics.extra(kind, flag, self.stats[0])

    def save(self, model: Model, remark: str) -> None:
        save_record(self.model_out, model)
        if self.curve:
            extend_curve(self.curve, self.statistics)
        log.info(f"{self.statistics.summary()}; {remark}")


def estimation_arguments(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """The command gets `files`, an Estimation. options: either or both of those above."""
    model, out = click.argument("model_path", metavar="MODEL", type=PATH), click.argument("model_out", type=PATH)
    return record_parameters(Estimation, "files", *options, model, statistics_arguments, out)

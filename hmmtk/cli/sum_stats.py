from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, tool
from hmmtk.cli.options.settings import statistics_arguments
from hmmtk.errors import InputError
from hmmtk.io.atomic import allow_update
from hmmtk.io.kinds import record_kind
from hmmtk.io.records import load_record, save_record
from hmmtk.train.statistics import Statistics, load_statistics, statistics_files


def refuse_another_share(stats_out: Path, total: Statistics) -> None:
    """With the output forgotten, the last job's file would be taken for it."""
    allow_update(stats_out)
    if not stats_out.is_file() or record_kind(stats_out) != Statistics.__name__:
        return
    try:
        old = load_record(stats_out, Statistics)
    except InputError:
        return
    splits = {(speech, jobs) for speech, _, jobs in total.coverage.shares}
    siblings = [(speech, jobs) in splits for speech, _, jobs in old.coverage.shares]
    if old.model == total.model and siblings == [True] and not total.coverage.overlaps(old.coverage):
        raise InputError(f"{stats_out}: holds another job's statistics, and would be overwritten; name the output last")


@tool("sum-stats stats.1.npz stats.2.npz stats.npz")
@job_option
@statistics_arguments
@click.argument("stats_out", type=PATH)
def command(job: tuple[int, int], stats: tuple[Path, ...], stats_out: Path) -> None:
    """Add statistics files, or the files in directories. With --job, every Nth of them."""
    files = statistics_files(stats)[job[0] - 1 :: job[1]]
    if not files:
        raise click.UsageError("there are more jobs than files")
    total = load_statistics(files)
    refuse_another_share(stats_out, total)
    save_record(stats_out, total)
    log.info(f"{len(files)} files: {total.summary()}")

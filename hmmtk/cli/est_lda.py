from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.settings import statistics_arguments
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.train.lda import LdaStatistics, dims_for, estimate_lda
from hmmtk.train.statistics import load_statistics


@tool("acc-stats --also lda:context=4 tri.npz feats/train graphs.npz stats.npz", "est-lda tri.npz stats.npz lda.npz")
@click.option(
    "--dims",
    type=click.IntRange(min=0),
    default=0,
    help="How many dimensions to keep. 0 chooses from the amount of speech.",
)
@click.argument("model_path", metavar="MODEL", type=PATH)
@statistics_arguments
@click.argument("projection_out", type=PATH)
def command(dims: int, model_path: Path, stats: tuple[Path, ...], projection_out: Path) -> None:
    """Estimate an LDA projection of spliced frames, for acc-stats --projection."""
    model = load_model(model_path)
    totals = load_statistics(stats, model)
    statistics = totals.extra(LdaStatistics, "lda", stats[0])
    projection = estimate_lda(statistics, model.front_end.static_dims, dims or dims_for(totals.frames))
    save_record(projection_out, projection)
    log.info(f"{len(statistics.scatter)} dimensions become {projection.dims}")

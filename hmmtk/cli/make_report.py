from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, pipes_option, tool
from hmmtk.io.atomic import write_text
from hmmtk.scoring.report.page import report_page
from hmmtk.scoring.results import collect_results, listed_systems


@tool("make-report work", "make-report --system mono work")
@click.option(
    "--system", metavar="NAME", help="The system whose errors the report examines.  [default: the best on dev]"
)
@pipes_option
@click.argument("work", type=PATH)
def command(system: str | None, work: Path) -> None:
    """Write WORK/report.html, one self-contained page about a recipe's results.

    It shows the systems with confidence intervals, training curves, errors by speaker, confusions, the worst
    utterances and, if WORK/alignment exists, alignments under their spectrograms. The systems are those of
    WORK/results.tsv, or without it all that have been decoded.
    """
    results = collect_results(work, listed_systems(work))
    write_text(work / "report.html", report_page(work, results, system))
    log.info(f"wrote {work / 'report.html'}: {len({result.system for result in results})} systems")

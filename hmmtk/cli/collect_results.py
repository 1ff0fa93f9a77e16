from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.io.atomic import write_lines
from hmmtk.scoring.results import collect_results, results_table, results_tsv


@tool("collect-results work mono tri", "collect-results --table work > RESULTS")
@click.option("--table", is_flag=True, help="Also print a readable table with confidence intervals.")
@click.argument("work", type=PATH)
@click.argument("systems", nargs=-1, metavar="[SYSTEM]...")
def command(table: bool, work: Path, systems: tuple[str, ...]) -> None:
    """Score a work directory's systems and write WORK/results.tsv.

    Compares WORK/exp/SYSTEM/decode_SET/hyp.txt with WORK/data/SET/text for dev and test. The systems keep the
    order given; the default is all that have been decoded.
    """
    results = collect_results(work, systems)
    write_lines(work / "results.tsv", results_tsv(results))
    if table:
        print("\n".join(results_table(results)))
    log.info(f"scored {len({result.system for result in results})} systems into {work / 'results.tsv'}")

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.io.atomic import allow_update, write_lines
from hmmtk.scoring.checks import chance_warnings, result_warnings
from hmmtk.scoring.passes import passes_table
from hmmtk.scoring.results import collect_results, results_table, results_tsv


@tool("collect-results work mono tri", "collect-results --table work > RESULTS")
@click.option("--table", is_flag=True, help="Also print a readable table with confidence intervals.")
@click.option(
    "--near-chance", is_flag=True, help="Write nothing; only warn if these systems do little better than guessing."
)
@click.option(
    "--passes",
    is_flag=True,
    help="Write nothing; print these systems' objective and dev errors after each pass of discriminative training.",
)
@click.argument("work", type=PATH)
@click.argument("systems", nargs=-1, metavar="[SYSTEM]...")
def command(table: bool, near_chance: bool, passes: bool, work: Path, systems: tuple[str, ...]) -> None:
    """Score a work directory's systems and write WORK/results.tsv.

    Compares WORK/exp/SYSTEM/decode_SET/hyp.txt with WORK/data/SET/text for dev and test. The systems keep the
    order given; the default is all that have been decoded.

    It warns of a system that is near chance or much worse than the one that it grew from, of many partial paths,
    and of a test error many times that on dev.
    """
    if passes:
        if not systems or table or near_chance:
            raise click.UsageError("--passes needs the names of systems, and takes no other option")
        print("\n".join(passes_table([work / "exp" / system for system in systems])))
        return
    results = collect_results(work, systems)
    if near_chance:
        for warning in chance_warnings(work, results):
            log.warn(warning)
        return
    allow_update(work / "results.tsv")  # It gives the systems their order.
    write_lines(work / "results.tsv", results_tsv(results))
    if table:
        print("\n".join(results_table(results)))
    for warning in result_warnings(work, results):
        log.warn(warning)
    log.info(f"scored {len({result.system for result in results})} systems into {work / 'results.tsv'}")

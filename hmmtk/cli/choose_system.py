from pathlib import Path

import click

from hmmtk.cli.common import PATH, tool
from hmmtk.recipe.choosing import best_on_dev


@tool("choose-system work tri lda sat", "choose-system --benefit-of-doubt work vtln_sat sat")
@click.option(
    "--smoothed",
    is_flag=True,
    help="Compare the errors that tune-weights averaged over nearby weights. They are steadier on a small dev set.",
)
@click.option(
    "--benefit-of-doubt",
    is_flag=True,
    help="Keep the first system unless a paired test finds it worse. Use it for a method that usually helps.",
)
@click.argument("work", type=PATH)
@click.argument("systems", nargs=-1, required=True, metavar="SYSTEM...")
def command(smoothed: bool, benefit_of_doubt: bool, work: Path, systems: tuple[str, ...]) -> None:
    """Print the name of the system that is best on dev.

    Compares WORK/exp/SYSTEM/decode_dev/hyp.txt with WORK/data/dev/text. Of equals, the first wins.
    """
    print(best_on_dev(work, systems, smoothed, benefit_of_doubt))

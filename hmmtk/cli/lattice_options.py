"""What the tools that read lattices share."""

import click

from hmmtk.cli.common import PATH
from hmmtk.cli.options import settings_options
from hmmtk.search.trellis import SearchSettings

weight_options = settings_options(
    SearchSettings,
    "weights",
    overrides=True,
    lm_weight="What acoustic scores are divided by. This and the next default to those that made the lattices.",
    word_penalty="Taken off the score for each word.",
)
output_option = click.option("--output", type=PATH, help="Write the lines here, not to standard output.")
ctm_option = click.option("--ctm", type=PATH, help="Also write the words with their times and confidences.")
nbest_option = click.option(
    "--nbest",
    type=click.IntRange(min=1),
    metavar="N",
    help="Print the N best word strings within the lattice beam, as `id-RANK words...`.",
)
data_option = click.option(
    "--data", type=PATH, metavar="DATA_DIR", help="Give the times of --ctm within this directory's recordings."
)

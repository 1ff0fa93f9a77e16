from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, tool
from hmmtk.cli.options.training import TrainingFiles, training_arguments
from hmmtk.graphs.graph import Graph
from hmmtk.io.record_tables import Table, write_table
from hmmtk.train.criteria import DISCRIMINATIVE_LM_WEIGHT
from hmmtk.train.fixed_alignments import fixed_alignments


@tool("fix-alignments model.npz feats/train graphs.npz alignments.npz")
@click.option(
    "--lm-weight",
    type=click.FloatRange(min=0, min_open=True),
    default=DISCRIMINATIVE_LM_WEIGHT,
    help="The language weight that the lattices were made with.",
)
@job_option
@training_arguments()
@click.argument("alignments_out", type=PATH)
def command(lm_weight: float, job: tuple[int, int], files: TrainingFiles, alignments_out: Path) -> None:
    """Keep only the best path of each training graph, for acc-stats --alignments.

    The words in a lattice keep one alignment during training. This does the same for the transcripts.
    """
    model, training = files.model, files.open()
    names = training.transcribed(training.features.share(*job))
    narrowed = fixed_alignments(training, names, lm_weight)
    assert isinstance(training.graphs, Table)
    count = write_table(alignments_out, Graph, narrowed, structure=model.structure, words=training.graphs.words)
    log.info(f"{count} utterances; {len(names) - count} could not be aligned")

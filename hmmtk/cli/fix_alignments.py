"""The tool fix-alignments."""

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, tool
from hmmtk.cli.options.settings import transforms_option
from hmmtk.graphs.graph import Graph
from hmmtk.io.record_tables import Table, write_table
from hmmtk.models.model import load_model
from hmmtk.train.criteria import DISCRIMINATIVE_LM_WEIGHT
from hmmtk.train.fixed_alignments import fixed_alignments
from hmmtk.train.training_set import open_training_set


@tool("fix-alignments model.npz feats/train graphs.npz alignments.npz")
@click.option(
    "--lm-weight",
    type=click.FloatRange(min=0, min_open=True),
    default=DISCRIMINATIVE_LM_WEIGHT,
    help="What acoustic scores are divided by. Give the one that made the lattices.",
)
@transforms_option
@job_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("graphs", type=PATH)
@click.argument("alignments_out", type=PATH)
def command(
    lm_weight: float,
    transforms: Path | None,
    job: tuple[int, int],
    model_path: Path,
    feats_dir: Path,
    graphs: Path,
    alignments_out: Path,
) -> None:
    """Narrow each training graph to its best path, for acc-stats --alignments.

    The words of a lattice keep their alignments while the model is trained. This lets the references keep theirs.
    """
    model = load_model(model_path)
    training = open_training_set(model, feats_dir, graphs, transforms)
    names = training.transcribed(training.features.share(*job))
    narrowed = fixed_alignments(training, names, lm_weight)
    assert isinstance(training.graphs, Table)
    count = write_table(alignments_out, Graph, narrowed, structure=model.structure, words=training.graphs.words)
    log.info(f"{count} utterances; {len(names) - count} could not be aligned")

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, tool
from hmmtk.features.store import share_of
from hmmtk.graphs.compile import training_graphs
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.record_tables import write_table
from hmmtk.io.text import read_table, read_transcripts
from hmmtk.models.model import load_model


@tool("compile-graphs 0.npz lexicon.txt data/train/text graphs.npz")
@click.option(
    "--variants",
    type=PATH,
    metavar="UTT2VARIANT",
    help="Each utterance's variant, from make-variants. By default, any.",
)
@job_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("lexicon_path", metavar="LEXICON", type=PATH)
@click.argument("text", type=PATH)
@click.argument("graphs_out", type=PATH)
def command(
    variants: Path | None, job: tuple[int, int], model_path: Path, lexicon_path: Path, text: Path, graphs_out: Path
) -> None:
    """Turn each transcript into a training graph, for acc-stats.

    Compile them again only when the topology or tree changes. Tools that read graphs also take a directory with
    several jobs' files.
    """
    model, lexicon, transcripts = load_model(model_path), read_lexicon(lexicon_path), read_transcripts(text)
    vocabulary, names = make_vocabulary(model, lexicon), sorted(transcripts)
    names = share_of(names, names, [len(transcripts[name]) + 1 for name in names], *job)
    own = {name: transcripts[name] for name in names}
    graphs = training_graphs(model, lexicon, own, read_table(variants) if variants else None, text)
    log.info(f"{write_table(graphs_out, Graph, graphs, structure=model.structure, words=vocabulary.words)} graphs")

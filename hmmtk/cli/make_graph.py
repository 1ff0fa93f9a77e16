from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.graphs.decoding import build_decoding_graph
from hmmtk.models.model import load_model
from hmmtk.system.stored_graph import save_graph


@tool("make-graph --lm lm.arpa model.npz lexicon.txt graph.npz")
@click.option("--lm", type=PATH, metavar="ARPA", help="An ARPA language model, of any order.")
@click.option("--grammar", type=PATH, help="Allow only the sentences of this JSGF grammar or list.")
@click.argument("model", type=PATH)
@click.argument("lexicon", type=PATH)
@click.argument("graph_out", type=PATH)
def command(lm: Path | None, grammar: Path | None, model: Path, lexicon: Path, graph_out: Path) -> None:
    """Make the graph that decode searches: a word loop, unless there is a language model or a grammar."""
    if lm and grammar:
        raise click.UsageError("give --lm or --grammar, not both")
    decoding = build_decoding_graph(load_model(model), lexicon, lm, grammar)
    save_graph(graph_out, decoding, (lexicon, lm, grammar))
    histories = f" and {decoding.language.node_count} n-gram histories" if decoding.language else ""
    log.info(f"{decoding.graph.node_count} nodes, {decoding.graph.arc_count} arcs{histories}")

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.data.normalise import missing_words, normalise_transcripts
from hmmtk.features.store import open_features
from hmmtk.features.vq import Codebooks
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.records import load_record, save_record
from hmmtk.io.text import read_transcripts
from hmmtk.models.initialise import Kind, flat_start
from hmmtk.models.topology_spec import read_topology_spec


@tool(
    "init-model lexicon.txt feats/train 0.npz",
    "init-model --topology words.yaml --kind discrete --codebooks codebooks.npz lexicon.txt feats/train 0.npz",
)
@click.option(
    "--topology",
    type=PATH,
    metavar="YAML",
    help="The shapes of the HMMs, as in conf/topology. By default, three states a phone and five for silence.",
)
@click.option(
    "--kind",
    type=click.Choice(["continuous", "semicontinuous", "discrete"]),
    default="continuous",
    help="The output distributions. All but continuous need --codebooks.",
)
@click.option(
    "--codebooks", type=PATH, help="The codebooks from vq-train, which the discrete and semi-continuous kinds need."
)
@click.option(
    "--top-k",
    type=click.IntRange(min=0),
    default=3,
    help="For --kind semicontinuous: how many of the nearest Gaussians score each frame. More is slower.",
)
@click.option(
    "--text", type=PATH, help="The training transcripts, so that words missing from the lexicon get a model too."
)
@click.argument("lexicon", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("model_out", type=PATH)
def command(
    topology: Path | None,
    kind: Kind,
    codebooks: Path | None,
    top_k: int,
    text: Path | None,
    lexicon: Path,
    feats_dir: Path,
    model_out: Path,
) -> None:
    """Make an untrained model (a flat start) for the phones of a lexicon."""
    if (kind == "continuous") != (codebooks is None):
        raise click.UsageError("--codebooks goes with --kind discrete or semicontinuous, and they need it")
    books = load_record(codebooks, Codebooks) if codebooks else None
    words = read_lexicon(lexicon)
    unknown = bool(text and missing_words(normalise_transcripts(read_transcripts(text), words).values(), words))
    model = flat_start(read_topology_spec(topology), words, open_features(feats_dir), kind, books, top_k, unknown)
    save_record(model_out, model)
    log.info(f"{len(model.topology.units)} units with {model.distribution_count} {kind} distributions")

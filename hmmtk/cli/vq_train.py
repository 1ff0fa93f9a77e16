from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, threads_option, tool
from hmmtk.features.store import open_features
from hmmtk.features.vq import MAX_CODEWORDS, default_sizes, train_codebooks
from hmmtk.io.records import save_record


def parse_sizes(context: click.Context, option: click.Parameter, value: str | None) -> list[int]:
    sizes = value.split(",") if value else []
    return [click.IntRange(1, MAX_CODEWORDS)(size, option, context) for size in sizes]


@tool("vq-train feats/train codebooks.npz", "vq-train --sizes 64 feats/train small.npz")
@click.option(
    "--sizes",
    metavar="N,N,...",
    callback=parse_sizes,
    help="Codewords for each stream. By default 128 for cepstra, 32 for energy, or 256 for a single stream.",
)
@threads_option
@click.argument("feats_dir", type=PATH)
@click.argument("codebooks", type=PATH)
def command(sizes: list[int], threads: int, feats_dir: Path, codebooks: Path) -> None:
    """Train a codebook for each stream of the features, by binary splitting and k-means."""
    features = open_features(feats_dir)
    sizes = sizes or default_sizes(features.front_end)
    save_record(codebooks, train_codebooks(features, sizes, threads))
    log.info(f"codebooks of {', '.join(map(str, sizes))} codewords for {features.total_frames} frames")

from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, tool
from hmmtk.features.store import open_features
from hmmtk.features.vq import Codebooks
from hmmtk.io.records import load_record, save_record
from hmmtk.train.codebooks.fenones import fenone_model


@tool("vq-train --sizes 200 feats/train codebook.npz", "init-fenones codebook.npz feats/train model.npz")
@click.argument("codebook", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("model_out", type=PATH)
def command(codebook: Path, feats_dir: Path, model_out: Path) -> None:
    """Make a model whose units are fenones: one state for each codeword."""
    model = fenone_model(load_record(codebook, Codebooks), open_features(feats_dir))
    save_record(model_out, model)
    log.info(f"{len(model.topology.units) - 1} fenones")

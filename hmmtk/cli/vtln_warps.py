from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.vtln import estimate_warps
from hmmtk.cli.common import PATH, pipes_option, threads_option, tool
from hmmtk.errors import InputError
from hmmtk.io.atomic import write_lines
from hmmtk.io.datadir import read_data_dir
from hmmtk.models.model import load_model


@tool("vtln-warps warped.npz data/train spk2warp", "compute-feats --warps spk2warp data/train feats/train")
@threads_option
@pipes_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("data_dir", type=PATH)
@click.argument("spk2warp", type=PATH)
def command(threads: int, model_path: Path, data_dir: Path, spk2warp: Path) -> None:
    """Choose each speaker's vocal tract length warp, as decode and align do by themselves."""
    model = load_model(model_path)
    if not model.warp_estimator:
        raise InputError(f"{model_path}: this model cannot choose warps; run vtln-train on it")
    warps = estimate_warps(model.warp_estimator, read_data_dir(data_dir), model.front_end, threads)
    write_lines(spk2warp, (f"{speaker} {warp:.2f}" for speaker, warp in sorted(warps.items())))
    log.info(f"{len(warps)} speakers, with warps from {min(warps.values()):.2f} to {max(warps.values()):.2f}")

"""The tool compute-feats."""

import math
from pathlib import Path

import click

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, pipes_option, threads_option, tool
from hmmtk.cli.options.encoder import encoder_options
from hmmtk.cli.options.neural import frame_rate_option
from hmmtk.features.encoder.options import KEPT_SUFFIX, encoder_settings, using_encoder
from hmmtk.features.external import with_matrices
from hmmtk.features.extract import extract_features, read_warps
from hmmtk.features.frontend import FrontEnd, load_front_end
from hmmtk.features.noise import Noise
from hmmtk.features.store import FeatureSet
from hmmtk.features.write import join_shares, share_dir, write_features
from hmmtk.io.atomic import remove
from hmmtk.io.cache import forget
from hmmtk.io.datadir import DataDir, read_data_dir


def parse_speeds(context: click.Context, option: click.Parameter, value: str) -> list[float]:
    return sorted({round(click.FloatRange(0.5, 2)(speed, option, context), 4) for speed in value.split(",")})


def parse_snr(context: click.Context, option: click.Parameter, value: str) -> tuple[float, float]:
    ends = [click.FloatRange(-20, 60)(end, option, context) for end in value.split(",")]
    if len(ends) > 2 or any(map(math.isnan, ends)):
        raise click.BadParameter("give one number of decibels, or the least and the most, such as 5,25")
    return min(ends), max(ends)


def find_config(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    if path is None or path.is_file():
        return path
    from hmmtk.cli.new_recipe import toolkit_root

    return {file.stem: file for file in toolkit_root().glob("conf/frontend/*.yaml")}.get(str(path), path)


def front_end_of(folder: Path) -> FrontEnd:
    if (folder / "model.npz").exists() and not (folder / "frontend.yaml").exists():
        from hmmtk.models.model import load_model

        return load_model(folder / "model.npz").front_end
    return load_front_end(folder / "frontend.yaml")


def projected(front_end: FrontEnd, data: DataDir, alignments: Path | None, kept: Path, threads: int) -> FrontEnd:
    from hmmtk.graphs.graph import Graph
    from hmmtk.io.record_tables import Table
    from hmmtk.train.encoder_projection import with_projection

    front_end = with_projection(front_end, data, Table(alignments, Graph) if alignments else None, kept, threads)
    method = "LDA on the aligned states" if alignments else "PCA; --alignments would give better ones"
    log.info(f"chose {front_end.encoder_dims} directions of {front_end.encoder} by {method}")
    return front_end


@tool(
    "compute-feats data/train feats/train",
    "compute-feats --like feats/train data/test feats/test",
    "compute-feats --noise generated data/train feats/noisy",
    "compute-feats --from hubert.npz --frame-rate 50 data/train feats/hubert",
    "compute-feats --job 1/2 data/dev feats/dev && compute-feats --job 2/2 data/dev feats/dev",
    "compute-feats --join 2 data/dev feats/dev",
)
@click.option(
    "--config",
    "--front-end",
    type=PATH,
    metavar="YAML",
    callback=find_config,
    help="A file of front end settings, or the name of one of ours: mfcc has no pitch, kaldi gives Kaldi's "
    "features, and whisper adds a pretrained encoder's.  [default: mfcc_pitch, as in the recipes]",
)
@click.option(
    "--like",
    type=PATH,
    metavar="DIR",
    help="Use the front end and sample rate of this features directory, so that dev and test match the training set.",
)
@click.option(
    "--from",
    "source",
    type=PATH,
    metavar="MATRICES",
    help="Take another program's features from an .scp, .ark or .npz, or from a folder of ID.npy files.",
)
@frame_rate_option("The frames a second of the features that --from names. Otherwise the audio's length tells.")
@click.option(
    "--warps",
    type=PATH,
    metavar="SPK2WARP",
    help="For VTLN: each speaker's warp factor, as the `speaker factor` lines of vtln-warps.",
)
@click.option(
    "--speeds",
    default="1.0",
    callback=parse_speeds,
    help="Speed perturbation: a copy of the speech at each speed, such as 0.9,1.0,1.1, to enlarge a training set.",
)
@click.option(
    "--noise",
    metavar="generated|pink|FOLDER",
    help="Add noisy copies of the speech, to train a system for noisy places. The noise is generated in many kinds, "
    "or is pink, or comes from a folder of your recordings.",
)
@click.option(
    "--noisy-copies",
    type=click.FloatRange(0, 20, min_open=True),
    default=Noise.copies,
    help="How many noisy copies each utterance gets at each speed; 0.5 copies half of the speech.",
)
@click.option(
    "--snr",
    default=",".join(f"{end:g}" for end in Noise.snr),
    callback=parse_snr,
    metavar="DB[,DB]",
    help="How many decibels the noise is below the speech, pauses aside: one number or a range.",
)
@click.option(
    "--noisy-only",
    is_flag=True,
    help="Make no copies, but add the noise to the utterances themselves, to test a system in it.",
)
@click.option(
    "--alignments",
    type=PATH,
    metavar="DIR",
    help="For an encoder: a trained system's alignments of this speech, such as exp/tri/alignments. They show which "
    "of the encoder's outputs tell the sounds apart.",
)
@encoder_options
@job_option
@click.option(
    "--join",
    type=click.IntRange(min=1),
    metavar="N",
    help="Compute nothing, but index the shares that N runs with --job wrote. Run it once they have all ended.",
)
@threads_option
@pipes_option
@click.argument("data_dir", type=PATH)
@click.argument("feats_dir", type=PATH)
def command(
    config: Path | None,
    like: Path | None,
    source: Path | None,
    frame_rate: float | None,
    warps: Path | None,
    speeds: list[float],
    noise: str | None,
    noisy_copies: float,
    snr: tuple[float, float],
    noisy_only: bool,
    alignments: Path | None,
    job: tuple[int, int],
    join: int | None,
    threads: int,
    data_dir: Path,
    feats_dir: Path,
) -> None:
    """Compute features of the audio in a data directory, and write FEATS_DIR/feats.scp with its archive.

    With --job, each job writes a share inside FEATS_DIR, and a last run with --join writes feats.scp.
    """
    if (config and like) or (join and job != (1, 1)):
        raise click.UsageError("--config excludes --like, and --job excludes --join")
    if not noise and (noisy_copies, snr, noisy_only) != (Noise.copies, Noise.snr, False):
        raise click.UsageError("--noisy-copies, --snr and --noisy-only go with --noise")
    if math.isnan(noisy_copies) or (noisy_only and noisy_copies != Noise.copies):
        raise click.UsageError("--noisy-copies takes a number, and excludes --noisy-only")
    data = read_data_dir(data_dir)
    if join:
        report(join_shares(feats_dir, join, data.utterances.keys()))
        return
    front_end = front_end_of(like) if like else load_front_end(config)
    if source:
        if (like or config) and front_end.kind != "external":
            raise click.UsageError("--from excludes a front end that computes features from audio")
        data, front_end = with_matrices(data, source, frame_rate), front_end if like or config else FrontEnd("external")
    elif frame_rate:
        raise click.UsageError("--frame-rate goes with --from; for audio, set frame_shift_ms in --config")
    factors = read_warps(warps, data) if warps else None
    output = feats_dir if job == (1, 1) else share_dir(feats_dir, *job)
    nearest = next(directory for directory in (output, *output.absolute().parents) if directory.is_dir())
    partial = output / f"partial{KEPT_SUFFIX}"  # Lets an interrupted run go on.
    unprojected, kept = front_end.encoder and not front_end.encoder_projection, encoder_settings().kept or partial
    if alignments and not unprojected:
        raise click.UsageError("--alignments goes with --front-end whisper, or another that has an encoder")
    if unprojected:
        if job != (1, 1):
            raise click.UsageError("the encoder's projection is learnt by one job; run that first, then --like it")
        front_end = projected(front_end, data, alignments, kept, threads)
    added = Noise(noise, snr, noisy_copies, noisy_only) if noise else None
    with using_encoder(kept=kept):
        features = extract_features(
            data, front_end, threads, factors, speeds, job, nearest, check_band=job[0] == 1, noise=added
        )
    if output != feats_dir:
        remove(feats_dir / "feats.scp")  # It may point into the share that is being replaced.
    write_features(output, features, threads)
    forget(partial, KEPT_SUFFIX)
    report(features)


def report(features: FeatureSet) -> None:
    if empty := [name for name in features.names if not features.frames(name)]:
        log.warn(f"{len(empty)} utterance(s), such as {empty[0]}, are shorter than a frame and have no features")
    front_end = features.front_end
    minutes = features.total_frames * front_end.frame_shift_seconds / 60
    origin = "another program" if front_end.kind == "external" else f"audio at {front_end.sample_rate} Hz"
    log.info(
        f"{len(features)} utterances, {features.total_frames} frames ({minutes:.1f} minutes) "
        f"of dimension {front_end.dims}, from {origin}"
    )

"""The tool adapt-speakers."""

from pathlib import Path

import click
import numpy as np

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, threads_option, tool
from hmmtk.cli.options.settings import reuse_alignments_option, settings_options, transforms_option
from hmmtk.features.linear import SpeakerTransforms
from hmmtk.io.records import save_record
from hmmtk.models.model import load_model
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, estimate_transforms, transcript_aligner
from hmmtk.train.training_set import open_training_set


@tool("adapt-speakers model.npz feats/train graphs.npz transforms.npz")
@transforms_option
@reuse_alignments_option
@settings_options(
    AdaptationSettings,
    "settings",
    prior_frames="Frames' worth of belief that a speaker needs no CMLLR transform. Raise it if speakers say "
    "only a few words.",
)
@job_option
@threads_option
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("graphs", type=PATH)
@click.argument("transforms_out", type=PATH)
def command(
    transforms: Path | None,
    reused: Path | None,
    settings: AdaptationSettings,
    job: tuple[int, int],
    threads: int,
    model_path: Path,
    feats_dir: Path,
    graphs: Path,
    transforms_out: Path,
) -> None:
    """Estimate a CMLLR transform for each speaker of transcribed speech, improving on --transforms if given."""
    model = load_model(model_path)
    training = open_training_set(model, feats_dir, graphs, transforms, reused)
    features, align = training.features, transcript_aligner(training)

    # Only a sample of each speaker is used, so speakers are about equal work.
    speakers = set(sorted({features.speaker(name) for name in features.names})[job[0] - 1 :: job[1]])
    names = [name for name in features.names if features.speaker(name) in speakers]
    speech = AdaptedSpeech(model, features, training.transforms)
    found = estimate_transforms(speech, names, align, settings, threads, training.fixed_distributions)
    matrices = np.array(list(found.values())).reshape(len(found), model.dims, model.dims + 1)
    save_record(transforms_out, SpeakerTransforms(tuple(found), matrices))
    log.info(f"transforms for {len(found)} speakers")

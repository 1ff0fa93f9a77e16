from pathlib import Path

import click
import numpy as np

from hmmtk import log
from hmmtk.cli.common import PATH, job_option, threads_option, tool
from hmmtk.cli.options.settings import settings_options
from hmmtk.cli.options.training import TrainingFiles, reuse_alignments_option, training_arguments
from hmmtk.features.linear import SpeakerTransforms
from hmmtk.io.records import save_record
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, estimate_transforms, transcript_aligner


@tool("adapt-speakers model.npz feats/train graphs.npz transforms.npz")
@settings_options(
    AdaptationSettings,
    "settings",
    prior_frames="How strongly to hold transforms near no change, in frames. Raise it if speakers say little.",
)
@job_option
@threads_option
@training_arguments(reuse_alignments_option)
@click.argument("transforms_out", type=PATH)
def command(
    settings: AdaptationSettings, job: tuple[int, int], threads: int, files: TrainingFiles, transforms_out: Path
) -> None:
    """Estimate a CMLLR (fMLLR) transform for each speaker of transcribed speech, starting from any --transforms."""
    model, training = files.model, files.open()
    features, align = training.features, transcript_aligner(training)

    # Only a sample of each speaker is used, so speakers are about equal work.
    speakers = set(sorted({features.speaker(name) for name in features.names})[job[0] - 1 :: job[1]])
    names = [name for name in features.names if features.speaker(name) in speakers]
    speech = AdaptedSpeech(model, features, training.transforms)
    found = estimate_transforms(speech, names, align, settings, threads, training.fixed_distributions)
    matrices = np.array(list(found.values())).reshape(len(found), model.dims, model.dims + 1)
    save_record(transforms_out, SpeakerTransforms(tuple(found), matrices))
    log.info(f"transforms for {len(found)} speakers")

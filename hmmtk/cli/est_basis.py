from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.basis import estimate_basis
from hmmtk.adapt.cmllr import Cmllr, CmllrSettings
from hmmtk.cli.common import PATH, threads_option, tool
from hmmtk.cli.options.training import TrainingFiles, reuse_alignments_option, training_arguments
from hmmtk.errors import InputError
from hmmtk.models.model import save_model
from hmmtk.system.adaptation import AdaptedSpeech, transcript_aligner


@tool("est-basis --transforms exp/sat/transforms exp/sat/model.npz feats/train exp/sat/graphs basis.npz")
@click.option(
    "--max-frames",
    type=click.IntRange(min=1),
    default=120_000,
    help="Learn from about this many frames. Raise it for very varied recordings.",
)
@threads_option
@training_arguments(reuse_alignments_option)
@click.argument("model_out", type=PATH)
def command(max_frames: int, threads: int, files: TrainingFiles, model_out: Path) -> None:
    """Let a speaker-adaptive model adapt to clips of a few words, by learning a basis of CMLLR transforms."""
    model = files.model
    if not model.is_adaptive:
        raise InputError(f"{files.model_path}: this model was not trained adaptively; give one from train_sat.sh")
    training = files.open()
    speech, align = AdaptedSpeech(model, training.features, training.transforms), transcript_aligner(training)
    names = training.sample(training.transcribed(training.features.names), max_frames)
    aligned = ((training.features[name], speech.alignment(name, align, training.fixed_distributions)) for name in names)
    utterances = ((features, alignment) for features, alignment in aligned if alignment is not None)
    basis = estimate_basis(model, Cmllr(model, CmllrSettings()), utterances, threads)
    save_model(model_out, replace(model, cmllr_basis=basis))
    log.info(f"a basis of {0 if basis is None else len(basis)} transforms, from {len(names)} utterances")

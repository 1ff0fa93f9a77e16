"""The tool est-basis."""

from dataclasses import replace
from pathlib import Path

import click

from hmmtk import log
from hmmtk.adapt.basis import estimate_basis
from hmmtk.adapt.cmllr import Cmllr, CmllrSettings
from hmmtk.cli.common import PATH, tool
from hmmtk.cli.options.settings import reuse_alignments_option, transforms_option
from hmmtk.errors import InputError
from hmmtk.models.model import load_model, save_model
from hmmtk.system.adaptation import AdaptedSpeech, transcript_aligner
from hmmtk.train.training_set import open_training_set


@tool("est-basis --transforms exp/sat/transforms exp/sat/model.npz feats/train exp/sat/graphs basis.npz")
@transforms_option
@reuse_alignments_option
@click.option(
    "--max-frames",
    type=click.IntRange(min=1),
    default=120_000,
    help="Learn from an even sample with about this many frames of speech. Raise it for very varied recordings.",
)
@click.argument("model_path", metavar="MODEL", type=PATH)
@click.argument("feats_dir", type=PATH)
@click.argument("graphs", type=PATH)
@click.argument("model_out", type=PATH)
def command(
    transforms: Path | None,
    reused: Path | None,
    max_frames: int,
    model_path: Path,
    feats_dir: Path,
    graphs: Path,
    model_out: Path,
) -> None:
    """Give an adaptively trained model a basis of CMLLR transforms, with which it adapts to clips of a few words."""
    model = load_model(model_path)
    if not model.is_adaptive:
        raise InputError(f"{model_path}: this model was not trained adaptively; give one from train_sat.sh")
    training = open_training_set(model, feats_dir, graphs, transforms, reused)
    speech, align = AdaptedSpeech(model, training.features, training.transforms), transcript_aligner(training)
    names = training.sample(training.transcribed(training.features.names), max_frames)
    aligned = ((training.features[name], speech.alignment(name, align, training.fixed_distributions)) for name in names)
    utterances = ((features, alignment) for features, alignment in aligned if alignment is not None)
    basis = estimate_basis(model, Cmllr(model, CmllrSettings()), utterances)
    save_model(model_out, replace(model, cmllr_basis=basis))
    log.info(f"a basis of {0 if basis is None else len(basis)} transforms, from {len(names)} utterances")

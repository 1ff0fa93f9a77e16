"""What a directory of Kaldi's, such as exp/tri3, and the recipe around it say about its model."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.kaldi.bundle import Bundle
from hmmtk.io.kaldi.objects import GmmModel
from hmmtk.io.text import read_table, read_text
from hmmtk.system.importing import front_end as features
from hmmtk.system.importing.foreign import Description, ImportSettings
from hmmtk.system.importing.hmms import Frames
from hmmtk.system.importing.phones import read_symbols

LEVELS_UP = 3  # From exp/SYSTEM, or exp/GROUP/SYSTEM, to the recipe.
UNSUPPORTED = {"final.fmpe": "fMPE", "final.lvtln": "linear VTLN", "raw_trans.1": "fMLLR of raw cepstra"}
USUAL_SILENCE = "sil"
USUAL_SILENCE_PROBABILITY = 0.5


def _nearby(bundle: Bundle, *patterns: str) -> list[Path]:
    """Files in the model's folder and in those above it, nearest first. An archive has no surroundings."""
    folder = Path(os.path.abspath(bundle.path))
    folders = [] if bundle.is_archive else [folder, *folder.parents[:LEVELS_UP]]
    return [path for folder in folders for pattern in patterns for path in sorted(folder.glob(pattern))]


def _config(bundle: Bundle, given: Path | None, name: str) -> tuple[dict[str, str], object] | None:
    """The options in a file such as mfcc.conf, and where it is."""
    if not given and name in bundle:
        return features.parse_options(bundle.text(name), bundle.where(name)), bundle.where(name)
    if not (path := given or next(iter(_nearby(bundle, f"conf/{name}")), None)):
        return None
    return features.parse_options(read_text(path), path), path


def _stored(bundle: Bundle, name: str, known: features.Known) -> dict[str, Any]:
    """The settings in one of the files that Kaldi's training steps leave, such as splice_opts."""
    options = features.parse_options(bundle.text(name), bundle.where(name)) if name in bundle else {}
    return features.settings_of(options, known, bundle.where(name))


def _front_end(bundle: Bundle, settings: ImportSettings, static_dims: int) -> FrontEnd:
    if not (mfcc := _config(bundle, settings.mfcc_config, "mfcc.conf")):
        raise InputError(
            f"{bundle.path}: there is no mfcc.conf to give the model's sample rate; name one with --mfcc-config "
            "(most recipes' has only --use-energy=false, which is for 16 kHz)"
        )
    front_end = features.mfcc_front_end(*mfcc)
    if static_dims > front_end.cepstra and (pitch := _config(bundle, settings.pitch_config, "pitch.conf")):
        front_end = features.with_pitch(front_end, *pitch)
    return front_end


def _symbols(bundle: Bundle, settings: ImportSettings) -> dict[int, str]:
    if not settings.phones and "phones.txt" in bundle:
        return read_symbols(bundle.text("phones.txt"), bundle.where("phones.txt"))
    found = _nearby(bundle, "graph*/phones.txt", "data/lang/phones.txt")
    if not (path := settings.phones or next(iter(found), None)):
        raise InputError(f"{bundle.path}: there is no phones.txt here; give that of its lang directory with --phones")
    return read_symbols(read_text(path), str(path))


def _silence(bundle: Bundle, symbols: dict[int, str]) -> str:
    listed = _nearby(bundle, "graph*/phones/optional_silence.txt", "data/lang*/phones/optional_silence.txt")
    names = [read_text(path).strip() for path in listed]
    names += [name for name in symbols.values() if name.strip("<>").lower() == USUAL_SILENCE]
    return next((name for name in names if name in symbols.values()), USUAL_SILENCE)


def _silence_probability(lexicon: Path) -> float:
    """Kaldi's estimate, which it keeps beside the lexicon."""
    if not (path := lexicon.with_name("silprob.txt")).is_file():
        return USUAL_SILENCE_PROBABILITY
    try:
        return float(read_table(path)["overall"])
    except (KeyError, ValueError):
        raise InputError(f"{path}: expected a line such as `overall 0.2`; or give --silence-probability") from None


def occupancies(bundle: Bundle, model: GmmModel) -> Frames | None:
    if "final.occs" not in bundle:
        return None
    frames = bundle.tokens("final.occs").vector()
    fits = frames.shape == model.mixture_sizes.shape and np.isfinite(frames).all() and frames.min() >= 0
    return (lambda phone, pdf: float(frames[pdf])) if fits else None


def describe_kaldi(bundle: Bundle, model: GmmModel, lexicon: Path, settings: ImportSettings) -> Description:
    for name, method in UNSUPPORTED.items():
        if name in bundle:
            raise InputError(f"{bundle.where(name)}: {method} is not supported; import the system before that step")
    matrix, projection = bundle.tokens("final.mat").matrix() if "final.mat" in bundle else None, None
    splice, deltas = _stored(bundle, "splice_opts", features.SPLICE), _stored(bundle, "delta_opts", features.DELTAS)
    if matrix is None:
        dims, copies = model.means.shape[1], deltas["delta_order"] + 1
    else:
        dims, copies, deltas = matrix.shape[1], splice["left"] + splice["right"] + 1, deltas | {"delta_order": 0}
    static_dims = dims // max(copies, 1)
    cmvn = _stored(bundle, "cmvn_opts", features.CMVN)
    if settings.external:
        if cmvn["variances"]:
            raise InputError(f"{bundle.where('cmvn_opts')}: --norm-vars=true is not supported with --external")
        front_end = FrontEnd("external", external_dims=static_dims, normalise="cmvn" if cmvn["means"] else "none")
        projection = features.delta_projection(static_dims, **deltas, where=bundle.path)
    else:
        normalise = {"normalise": "speaker" if cmvn["means"] else "none", "normalise_variance": cmvn["variances"]}
        front_end = replace(_front_end(bundle, settings, static_dims), **normalise, **deltas)
    if matrix is not None:
        projection = features.lda_projection(matrix, front_end.dims, **splice, where=bundle.where("final.mat"))
    symbols = _symbols(bundle, settings)
    pauses = _silence_probability(lexicon) if settings.silence_probability is None else settings.silence_probability
    return Description(symbols, _silence(bundle, symbols), pauses, front_end, projection, occupancies(bundle, model))

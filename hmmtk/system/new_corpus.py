"""Fitting a trained system to a new corpus by MAP adaptation."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from hmmtk import log
from hmmtk.adapt.map import MapSettings, add_aligned, map_streams
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet
from hmmtk.io.atomic import atomic_path, remove, together
from hmmtk.models.model import Model, load_model, save_model
from hmmtk.system.align.aligner import Aligner
from hmmtk.system.directory import SystemFiles
from hmmtk.system.exporting import PARTS
from hmmtk.system.stored_graph import edited_sources
from hmmtk.train.statistics import Counts

_MODELS = "model.npz", "fine_model.npz"
_OTHER_PARTS: tuple[str, ...]


def adapt_model(
    prior: Model,
    make_aligner: Callable[[Model], Aligner],
    features: FeatureSet,
    transcripts: Mapping[str, Sequence[str]],
    settings: MapSettings,
    threads: int = 1,
) -> tuple[Model, int]:
    """The adapted model, and the frames of words that it learnt from. Each iteration aligns with the last one's.

    What the transcripts do not explain teaches nothing. An adaptive model's first-pass distributions move too.
    """
    model, frames = prior, 0
    for _ in range(settings.iterations):
        speech, labelled = make_aligner(model).label_frames(features, transcripts, threads)
        own, canonical, unadapted = (Counts.zeros(each) for each in (model, model.canonical, model.unadapted))
        frames = 0
        for name, labels in log.progress(labelled, len(transcripts)):
            heard, transform = speech.features[name], speech.transforms.get(features.speaker(name))
            frames += int((model.unit_of_distribution[labels[labels >= 0]] > 0).sum())
            if model.is_adaptive:
                add_aligned(unadapted, model.unadapted, model.project(heard), labels)
            if transform is not None or not model.is_adaptive:
                add_aligned(own, model, model.observe(heard, transform), labels)
            if transform is not None and model.canonical_streams:
                add_aligned(canonical, model.canonical, model.project(heard, transform), labels)
        if not frames:
            raise InputError(f"{features.path}: no word of the transcripts was found; check them and the lexicon")
        model = replace(
            prior,
            streams=map_streams(prior.streams, own, settings.prior_frames),
            canonical_streams=map_streams(prior.canonical_streams, canonical, settings.prior_frames),
            unadapted_streams=map_streams(prior.unadapted_streams, unadapted, settings.prior_frames),
            selection=None,
        )
    return (model if features.cepstral_mean is None else replace(model, cepstral_mean=features.cepstral_mean)), frames


def write_adapted_system(system: SystemFiles, out: Path, adapt: Callable[[Model], Model]) -> None:
    """A copy of the system in which every model is adapted: its own, its second pass's and its partners'."""
    source = system.directory
    if out.resolve() == source.resolve():
        raise InputError(f"{out}: this is also an input; name a new directory last")
    folders = [Path(), *sorted(path.parent.relative_to(source) for path in source.glob("partners/*/model.npz"))]
    with together(last=out / "model.npz"):
        for name in PARTS:
            for earlier in (*out.glob(name), *out.glob(f"partners/*/{name}")):
                remove(earlier)
        for folder in folders:
            parts = {name: source / folder / name for name in PARTS}
            parts["lexicon.txt"] = system.lexicon_path or parts["lexicon.txt"]
            if system.lexicon_path or edited_sources(source / folder):  # The graph is then compiled when it is needed.
                del parts["graph.npz"]
            for name, path in parts.items():
                if path.is_file() and name in _MODELS:
                    save_model(out / folder / name, adapt(load_model(path)))
                elif path.is_file():
                    with atomic_path(out / folder / name) as scratch:
                        shutil.copyfile(path, scratch)

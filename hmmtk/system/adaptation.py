"""Adapting a model to the speakers of some speech, from first passes over it."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.features.band import fillable_top
from hmmtk.features.speech import activity
from hmmtk.features.store import FeatureSet, open_features
from hmmtk.io.settings import load_settings
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.system.english import find_system
from hmmtk.train.training_set import TrainingSet, spread_sample

if TYPE_CHECKING:
    from hmmtk.io.datadir import DataDir

# An utterance's distribution at each frame under these scores, by decoding or by alignment; None if there is none.
# A frame whose distribution is -1 is left out.
Aligner = Callable[[str, FrameScores], Ints | None]
KnownAlignments = Callable[[str], Ints | None]  # The same where it takes no search, and else None.
Estimate = TypeVar("Estimate")

SETTINGS_FILE = "adapt.yaml"
MLLR_MAX_FRAMES = 60_000  # Of one speaker.
ROUGH_FRAMES = 5000  # Of one speaker, in each round of CMLLR but the last.
KEPT_MODELS = 4  # Speakers' own models are large, so the rest are made again from their transforms.


@dataclass(frozen=True)
class AdaptationSettings:
    passes: int = 2  # Searches for CMLLR, for a model that was trained adaptively. 0 turns CMLLR and MLLR off.
    prior_frames: float = 50.0
    mllr: bool = False  # Then search once more, and adapt the means.
    mllr_min_frames: float = 1000.0  # For a regression class to have a transform of its own.
    mllr_prior_frames: float = 200.0
    cluster_speakers: bool = False
    bic_weight: float = 1.5
    min_frames: float = 500.0  # Of speech. A speaker with fewer is adapted to only within the model's basis.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < 1e12:
                raise InputError(f"the adaptation setting {name} is {value}; give a finite number from 0")


def adaptation_settings(system_dir: Path | None, **overrides: Any) -> AdaptationSettings:
    """A system's own settings, if it has any."""
    if system_dir and (path := find_system(system_dir) / SETTINGS_FILE).exists():
        return replace(load_settings(AdaptationSettings, path), **overrides)
    return AdaptationSettings(**overrides)


def features_from_audio(model: Model, data: "DataDir", settings: AdaptationSettings, threads: int = 1) -> FeatureSet:
    """The features that a model takes, with speakers clustered if asked, and warped if it was trained with VTLN."""
    from hmmtk.features.extract import extract_features

    warps = None
    if settings.cluster_speakers:
        from hmmtk.adapt.clustering import with_clustered_speakers

        data = with_clustered_speakers(data, model.front_end, settings.bic_weight, threads)
    if model.front_end.warped:
        from hmmtk.adapt.vtln import estimate_warps

        warps = estimate_warps(_warp_estimator(model), data, model.front_end, threads)
    fill_below = fillable_top(model.front_end, model.cepstral_mean)
    return extract_features(data, model.front_end, threads, warps, fill_below=fill_below)


def features_from_samples(model: Model, samples: Floats, rate: int) -> Floats:
    """The same for one speaker's mono samples, on the scale of 16-bit integers."""
    from hmmtk.features.extract import features_of_samples

    warp = 1.0
    if model.front_end.warped:
        from hmmtk.adapt.vtln import warp_of_samples

        warp = warp_of_samples(_warp_estimator(model), samples, rate, model.front_end)
    return features_of_samples(samples, rate, model.front_end, warp, fillable_top(model.front_end, model.cepstral_mean))


def _warp_estimator(model: Model) -> Any:
    if not model.warp_estimator:
        raise InputError(
            "the model was trained on warped features but cannot choose warps; run vtln-train on it, or give it "
            "features from compute-feats --warps"
        )
    return model.warp_estimator


def stored_features(model: Model, feats_dir: Path, settings: AdaptationSettings) -> FeatureSet:
    """A features directory, checked against the model."""
    if settings.cluster_speakers:
        raise InputError(f"{feats_dir}: speakers are clustered from audio; give that, or --no-cluster-speakers")
    features = open_features(feats_dir, model.front_end)
    model.require_front_end(features.front_end, feats_dir)
    return features


@dataclass(frozen=True, eq=False)
class AdaptedSpeech:
    """Features, and what is known of their speakers."""

    model: Model
    features: FeatureSet
    transforms: Mapping[str, Floats] = field(default_factory=dict)  # By speaker.
    own_model: Callable[[str], Model | None] | None = None  # A speaker's, after MLLR.

    def scores(self, name: str, recycle: FrameScores | None = None) -> FrameScores:
        speaker = self.features.speaker(name)
        transform = self.transforms.get(speaker)
        model = self.model.unadapted if transform is None else self.model
        if self.own_model:
            model = self.own_model(speaker) or model
        return model.score_features(self.features[name], transform, recycle)

    def alignment(self, name: str, align: Aligner, known: KnownAlignments | None = None) -> Ints | None:
        alignment = known(name) if known else None
        return align(name, self.scores(name)) if alignment is None else alignment


def transcript_aligner(training: TrainingSet) -> Aligner:
    """Aligns a training set's utterances with their graphs, from any thread."""
    from hmmtk.search.trellis import Trellis
    from hmmtk.train.criteria import RETRIES, Criterion

    model, features = training.model, training.features
    own, search = threading.local(), Criterion().search(reference=True)

    def align(name: str, scores: FrameScores) -> Ints | None:
        own.trellis = trellis = getattr(own, "trellis", None) or Trellis()
        if features.source_name(name) not in training.graphs:
            return None
        if not trellis.search(training.graph(name), scores, model.transition_scores, search, retries=RETRIES):
            return None
        distributions = trellis.best_path().distribution
        return distributions[distributions >= 0]

    return align


def by_speaker(features: FeatureSet, names: Sequence[str], most_frames: int) -> dict[str, list[str]]:
    """For each speaker of these utterances, a sample of all that speaker's, whichever job has them."""
    groups: dict[str, list[str]] = {features.speaker(name): [] for name in names}
    for name in features.names:
        if features.speaker(name) in groups:
            groups[features.speaker(name)].append(name)
    return {
        speaker: spread_sample(own, features, most_frames / max(sum(map(features.frames, own)), 1))
        for speaker, own in groups.items()
    }


def _estimates(
    speech: AdaptedSpeech,
    groups: Mapping[str, Sequence[str]],
    align: Aligner,
    estimate: Callable[[str, dict[str, Ints]], Estimate],
    threads: int,
    known: KnownAlignments | None = None,
) -> dict[str, Estimate]:
    """Align each speaker's utterances, and estimate something from the speaker and those alignments."""
    inner_threads = max(1, threads // max(len(groups), 1))  # With one speaker, they are better spent on utterances.

    def of_speaker(speaker: str) -> Estimate:
        names = groups[speaker]
        found = ordered_map(lambda name: speech.alignment(name, align, known), names, inner_threads)
        return estimate(speaker, {name: path for name, path in zip(names, found, strict=True) if path is not None})

    return dict(zip(groups, ordered_map(of_speaker, groups, threads), strict=True))


def _without_pauses(
    speech: AdaptedSpeech, aligned: Mapping[str, Ints], observe: Callable[[Floats], Floats]
) -> tuple[list[Floats], list[Ints]]:
    """What `observe` makes of each utterance's features, and their alignments."""
    observations, alignments = [], []
    for name, alignment in aligned.items():
        features = speech.features[name]
        heard = ~speech.model.pauses(features) & (alignment >= 0)
        observations.append(observe(features)[heard])
        alignments.append(alignment[heard])
    return observations, alignments


def estimate_transforms(
    speech: AdaptedSpeech,
    names: Sequence[str],
    align: Aligner,
    settings: AdaptationSettings,
    threads: int = 1,
    known: KnownAlignments | None = None,
    **rules: Any,
) -> dict[str, Floats]:
    """One round of CMLLR for the speakers of these utterances. rules: further CmllrSettings."""
    from hmmtk.adapt.cmllr import Cmllr, CmllrSettings

    model, features = speech.model, speech.features
    cmllr = Cmllr(model, CmllrSettings(settings.prior_frames, **rules))

    def estimate(speaker: str, aligned: dict[str, Ints]) -> Floats:
        return cmllr.estimate(*_without_pauses(speech, aligned, model.project), speech.transforms.get(speaker))

    return _estimates(speech, by_speaker(features, names, cmllr.settings.max_frames), align, estimate, threads, known)


def transforms_in_basis(
    speech: AdaptedSpeech, basis: Floats, names: Sequence[str], align: Aligner, threads: int = 1
) -> dict[str, Floats]:
    """CMLLR for speakers with little speech. One search is enough."""
    from hmmtk.adapt.basis import estimate_in_basis
    from hmmtk.adapt.cmllr import Cmllr, CmllrSettings

    cmllr = Cmllr(speech.model, CmllrSettings())

    def estimate(speaker: str, aligned: dict[str, Ints]) -> Floats | None:
        return estimate_in_basis(cmllr, basis, *_without_pauses(speech, aligned, speech.model.project))

    found = _estimates(speech, by_speaker(speech.features, names, cmllr.settings.max_frames), align, estimate, threads)
    return {speaker: transform for speaker, transform in found.items() if transform is not None}


def with_adapted_means(
    speech: AdaptedSpeech, names: Sequence[str], align: Aligner, settings: AdaptationSettings, threads: int = 1
) -> AdaptedSpeech:
    """MLLR for the speakers of these utterances, on top of their CMLLR transforms."""
    from hmmtk.adapt.mllr import MeanTransform, Mllr

    model, features = speech.model, speech.features
    mllr = Mllr(model, settings.mllr_min_frames, settings.mllr_prior_frames)

    def estimate(speaker: str, aligned: dict[str, Ints]) -> list[MeanTransform]:
        observe = partial(model.observe, speaker_transform=speech.transforms.get(speaker))
        return mllr.solve(mllr.statistics(*_without_pauses(speech, aligned, observe)))

    ready = [name for name in names if not model.is_adaptive or features.speaker(name) in speech.transforms]
    found = _estimates(speech, by_speaker(features, ready, MLLR_MAX_FRAMES), align, estimate, threads)

    @lru_cache(KEPT_MODELS + threads)
    def own_model(speaker: str) -> Model | None:
        return mllr.adapted(found[speaker]) if found.get(speaker) else None

    return replace(speech, own_model=own_model)


def _enough_to_adapt(features: FeatureSet, names: Sequence[str], least: float) -> list[str]:
    """The utterances of the speakers who have this many frames of speech."""
    spoken = dict.fromkeys(map(features.speaker, names), 0)
    for name in features.names:
        if spoken.get(features.speaker(name), least) < least:
            spoken[features.speaker(name)] += int(activity(features[name], features.front_end).speech.sum())
    return [name for name in names if spoken[features.speaker(name)] >= least]


def adapt(
    model: Model,
    features: FeatureSet,
    names: Sequence[str],
    align: Aligner,
    settings: AdaptationSettings,
    threads: int = 1,
) -> AdaptedSpeech:
    speech = AdaptedSpeech(model, features)
    if not (settings.passes and (model.is_adaptive or settings.mllr)):
        return speech
    enough = _enough_to_adapt(features, names, settings.min_frames)
    for remaining in reversed(range(settings.passes if model.is_adaptive and enough else 0)):
        rough: dict[str, Any] = {"max_frames": ROUGH_FRAMES} if remaining else {}
        transforms = estimate_transforms(speech, enough, align, settings, threads, improvements=2, **rough)
        speech = AdaptedSpeech(model, features, transforms)
    if settings.mllr and enough:
        speech = with_adapted_means(speech, enough, align, settings, threads)
    if model.is_adaptive and model.cmllr_basis is not None and (brief := sorted(set(names) - set(enough))):
        found = transforms_in_basis(speech, model.cmllr_basis, brief, align, threads)
        speech = replace(speech, transforms={**speech.transforms, **found})
    return speech

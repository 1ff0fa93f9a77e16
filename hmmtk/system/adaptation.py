"""Adapting a model to the speakers of some speech, from first passes over it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from hmmtk.arrays import Floats, Ints
from hmmtk.features.store import FeatureSet
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.train.examples import spread_sample

# An utterance's distribution at each frame under these scores, by decoding or by alignment; None if there is none.
Aligner = Callable[[str, FrameScores], Ints | None]


@dataclass(frozen=True)
class AdaptationSettings:
    passes: int = 2  # Searches before the last, for a model that was trained adaptively. 0 turns adaptation off.
    prior_frames: float = 200.0


@dataclass(frozen=True)
class AdaptedSpeech:
    """Features, and what is known of their speakers."""

    model: Model
    features: FeatureSet
    transforms: Mapping[str, Floats] = field(default_factory=dict)  # By speaker.

    def scores(self, name: str, recycle: FrameScores | None = None) -> FrameScores:
        transform = self.transforms.get(self.features.speaker(name))
        model = self.model.unadapted if transform is None else self.model
        return model.scores(model.observe(self.features[name], transform), recycle)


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


def estimate_transforms(
    speech: AdaptedSpeech, names: Sequence[str], align: Aligner, settings: AdaptationSettings, threads: int = 1
) -> dict[str, Floats]:
    """One round of CMLLR for the speakers of these utterances."""
    from hmmtk.train.cmllr import Cmllr, CmllrSettings

    model, features = speech.model, speech.features
    cmllr = Cmllr(model, CmllrSettings(settings.prior_frames))

    def estimate(speaker: str) -> Floats:
        # With one speaker, the threads are better spent on utterances.
        found = ordered_map(lambda name: align(name, speech.scores(name)), groups[speaker], inner_threads)
        aligned = {name: path for name, path in zip(groups[speaker], found, strict=True) if path is not None}
        projected = [model.project(features[name]) for name in aligned]
        return cmllr.estimate(projected, list(aligned.values()), speech.transforms.get(speaker))

    groups = by_speaker(features, names, cmllr.settings.max_frames)
    inner_threads = max(1, threads // max(len(groups), 1))
    return dict(zip(groups, ordered_map(estimate, groups, threads), strict=True))


def adapt(
    model: Model,
    features: FeatureSet,
    names: Sequence[str],
    align: Aligner,
    settings: AdaptationSettings,
    threads: int = 1,
) -> AdaptedSpeech:
    speech = AdaptedSpeech(model, features)
    for _ in range(settings.passes if model.is_adaptive else 0):
        speech = AdaptedSpeech(model, features, estimate_transforms(speech, names, align, settings, threads))
    return speech

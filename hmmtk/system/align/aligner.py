"""Alignment of speech of any length with transcripts as people write them."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.features.speech import activity
from hmmtk.features.store import FeatureSet, FeatureSubset
from hmmtk.graphs.graph import NONE
from hmmtk.io.datadir import data_from_audio
from hmmtk.io.lexicon import Lexicon
from hmmtk.io.text import split_words
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.system.adaptation import (
    AdaptationSettings,
    AdaptedSpeech,
    adapt,
    by_speaker,
    features_from_audio,
    features_from_samples,
)
from hmmtk.system.align.boundaries import place_boundaries, spectral_change
from hmmtk.system.align.means import (
    RecentredFeatures,
    has_mean,
    held,
    locally_centred,
    matching_transform,
    with_short_pauses,
)
from hmmtk.system.align.ratios import Ratios, against_background
from hmmtk.system.align.search import AlignmentSettings, Route, Router, is_short
from hmmtk.system.align.times import AlignedSpeech, read_route
from hmmtk.system.align.words import Pronouncer, Sound

ADAPTATION_FRAMES = 30_000  # Of one speaker.
EXPLAINED_SHARE = 0.8  # If the first pass finds less of a speaker's words or speech, the features are normalised again.
KEPT_ROUTES = 5000  # From one pass to the next.

Observer = Callable[[str, AlignedSpeech, FrameScores], None]  # Told of an utterance, its alignment and its scores.


class _OneUtterance(FeatureSet):
    def __init__(self, model: Model, features: Floats) -> None:
        super().__init__(Path(), model.front_end, {"audio": len(features)}, {}, {})
        self._features = features

    def __getitem__(self, name: str) -> Floats:
        return self._features.copy()

    @property
    def cepstral_mean(self) -> None:
        return None


def _plain(model: Model) -> Model:
    """One that the speech detector does not overrule."""
    return replace(model, pause_cost=0.0)


def _thinned(labels: Ints) -> Ints:
    """Even steps through a long utterance are enough to adapt to."""
    return np.where(np.arange(len(labels)) % (1 + len(labels) // (2 * ADAPTATION_FRAMES)), NONE, labels)


class Aligner:
    """Usable from any thread. An adaptive model is adapted to each speaker first."""

    def __init__(
        self,
        model: Model,
        lexicon: Lexicon,
        settings: AlignmentSettings | None = None,
        adaptation: AdaptationSettings | None = None,
        partners: Sequence[Model] = (),
    ) -> None:
        """partners: other models that vote on the boundaries, unadapted, if they have its front end and units."""
        alike = model.front_end, model.topology.units
        self.partners = [_plain(it).unadapted for it in partners if (it.front_end, it.topology.units) == alike]
        self.model, self.pronouncer = _plain(model), Pronouncer(model, lexicon)
        self.settings, self.adaptation = settings or AlignmentSettings(), adaptation or AdaptationSettings()
        if model.is_adaptive and np.array_equal(model.streams[0].means, model.unadapted.streams[0].means):
            # Distributions that were not trained adaptively gain nothing here from a second pass.
            self.adaptation = replace(self.adaptation, passes=min(self.adaptation.passes, 1))
        self._router = Router(self.model, self.settings)

    def align_file(self, path: Path | str, transcript: str | Sequence[str]) -> AlignedSpeech:
        features = features_from_audio(self.model, data_from_audio([Path(path)]), self.adaptation)
        return self._align_one(features, transcript)

    def align_samples(self, samples: Floats, rate: int, transcript: str | Sequence[str]) -> AlignedSpeech:
        """samples: mono, on the scale of 16-bit integers."""
        features = features_from_samples(self.model, samples, rate)
        return self._align_one(_OneUtterance(self.model, features), transcript)

    def _align_one(self, features: FeatureSet, transcript: str | Sequence[str]) -> AlignedSpeech:
        tokens = split_words(transcript) if isinstance(transcript, str) else transcript
        return next(self.align_all(features, {features.names[0]: tokens}))[1]

    def align_all(
        self,
        features: FeatureSet,
        transcripts: Mapping[str, Sequence[str]],
        threads: int = 1,
        observe: Observer | None = None,
    ) -> Iterator[tuple[str, AlignedSpeech]]:
        """Each utterance that has a transcript, in the transcripts' order, with times from its own start."""
        model, tokens = self.model, self._tokens(features, transcripts)
        speech, route_of = self._adapted(features, tokens, threads)

        def last_pass(name: str) -> tuple[str, AlignedSpeech]:
            scores, own = speech.scores(name), speech.features[name]
            systems = [(model, scores), *((other, other.score_features(own)) for other in self.partners)]
            change = spectral_change(own, model.front_end) if self.settings.refine else None
            place = partial(place_boundaries, systems=systems, change=change)
            sounds = self.pronouncer.sounds(tokens[name])
            aligned = read_route(model, route_of(name, scores), tokens[name], sounds, len(own), place)
            if observe:
                observe(name, aligned, scores)
            return name, aligned

        return ordered_map(last_pass, list(tokens), min(threads, len(tokens)))

    def label_frames(
        self, features: FeatureSet, transcripts: Mapping[str, Sequence[str]], threads: int = 1
    ) -> tuple[AdaptedSpeech, Iterator[tuple[str, Ints]]]:
        """The speech as it was searched, and each frame's distribution: -1 where it should teach a model nothing."""
        tokens = self._tokens(features, transcripts)
        speech, route_of = self._adapted(features, tokens, threads)

        def labels(name: str) -> tuple[str, Ints]:
            route = route_of(name, speech.scores(name))
            return name, self._labels(route) if route else np.full(features.frames(name), NONE)

        seen = speech if self.model.is_adaptive else replace(speech, transforms={})
        return seen, ordered_map(labels, list(tokens), min(threads, len(tokens)))

    def _tokens(self, features: FeatureSet, transcripts: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
        return {name: self.pronouncer.tokens(words) for name, words in transcripts.items() if name in features}

    def _sounds(self, tokens: Sequence[str]) -> list[Sound]:
        return [sound for own in self.pronouncer.sounds(tokens) for sound in own]

    def _labels(self, route: Route) -> Ints:
        """The distributions of the words and of the pauses among them. Elsewhere NONE."""
        is_taught = with_short_pauses(route.typical, self.model.front_end) & (route.typical | (route.sounds == NONE))
        return np.where(is_taught, route.distributions, NONE)

    def _ratios(self, scores: FrameScores, features: Floats) -> Ratios:
        pauses, settings = activity(features, self.model.front_end).pauses, self.settings
        return against_background(self.model, scores, pauses, settings.filler_level, settings.threshold)

    def _rough(self, tokens: Sequence[str], scores: FrameScores, features: Floats) -> Route:
        return self._router.rough(self._sounds(tokens), self._ratios(scores, features))

    def _first_pass(
        self, features: RecentredFeatures, tokens: Mapping[str, Sequence[str]]
    ) -> tuple[dict[str, Route], Floats | None]:
        """Rough routes through one speaker's utterances, with the unadapted model.

        If much of the sound is not explained, music or noise may have coloured it. Then the mean is taken again, and
        a transform is returned if it undoes more.
        """
        model, front_end = self.model.unadapted, self.model.front_end

        def search(name: str, own: Floats, transform: Floats | None = None) -> Route:
            return self._rough(tokens[name], model.score_features(own, transform), features[name])

        holds = (held(features[name], front_end).any() for name in tokens)
        if has_mean(front_end) and (not front_end.speech_only or any(holds)):
            features.recentre(dict.fromkeys(tokens, True))
        found = {name: search(name, features[name]) for name in tokens}
        explained = np.concatenate(
            [it.well_explained[activity(features[own], front_end).core] for own, it in found.items()]
        )
        heard, written = sum(len(it.words) for it in found.values()), sum(map(len, tokens.values()))
        if not has_mean(front_end) or (
            explained.sum() >= EXPLAINED_SHARE * len(explained) and heard >= EXPLAINED_SHARE * written
        ):
            return found, None
        for name in tokens:
            local = locally_centred(features[name], front_end)
            near_speech = with_short_pauses(activity(local, front_end).speech, front_end)
            again = search(name, local, matching_transform(model, model.project(local), 1.0 * near_speech))
            found[name] = max(found[name], again, key=lambda route: route.gain)
        features.recentre({name: route.well_explained for name, route in found.items()})
        weights = np.concatenate([route.weights * (self._labels(route) != NONE) for route in found.values()])
        matched = matching_transform(model, np.concatenate([model.project(features[it]) for it in tokens]), weights)
        tries = [({name: search(name, features[name], it) for name in tokens}, it) for it in (None, matched)]
        return max(tries, key=lambda pair: sum(route.gain for route in pair[0].values()))

    def _adapted(
        self, given: FeatureSet, tokens: Mapping[str, Sequence[str]], threads: int
    ) -> tuple[AdaptedSpeech, Callable[[str, FrameScores], Route | None]]:
        """The speech adapted to a sample of each speaker, and the last search, of an utterance with its scores.

        That gives None where the transcript does not fit.
        """
        model, features, settings = self.model, RecentredFeatures(given), self.adaptation
        adapts, room = settings.passes and (model.is_adaptive or settings.mllr), itertools.count(KEPT_ROUTES, -1)
        routes, labels, matching = dict[str, Route](), dict[str, Ints](), dict[str, Floats]()

        def first_pass(speaker: str) -> None:
            found, transform = self._first_pass(features, {name: tokens[name] for name in groups[speaker]})
            if adapts:
                labels.update({name: _thinned(self._labels(route)) for name, route in found.items()})
            elif transform is not None:
                matching[speaker] = transform
            # The last search needs a rough route through long speech. Through short speech it would find the same.
            for name, route in found.items():
                if not is_short(self._sounds(tokens[name]), route.sounds) or (not adapts and next(room) > 0):
                    routes[name] = route

        def last_search(name: str, scores: FrameScores) -> Route | None:
            sounds, ratios = self._sounds(tokens[name]), self._ratios(scores, features[name])
            route = self._router.in_order(sounds, ratios, routes.pop(name, None))
            return route if not self.settings.reject or self._router.fits(sounds, ratios, route) else None

        groups = by_speaker(FeatureSubset(features, list(tokens)), list(tokens), ADAPTATION_FRAMES)
        for _ in ordered_map(first_pass, groups, min(threads, len(groups))):
            pass
        speech = adapt(
            model, FeatureSubset(features, list(labels)), list(labels), lambda name, _: labels[name], settings, threads
        )
        return replace(speech, features=features, transforms={**matching, **speech.transforms}), last_search

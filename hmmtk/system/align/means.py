"""Keeps pauses, music and untranscribed speech out of the cepstral mean."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.normalise import feature_columns
from hmmtk.features.speech import activity, shows_levels, widened
from hmmtk.features.store import FeatureSet, FeatureSubset
from hmmtk.models.model import Model
from hmmtk.system.align.boundaries import spectral_change
from hmmtk.system.align.ratios import smoothed

USUAL_SILENCE = 0.35  # Its share of the frames.
PRIOR_FRAMES = 200  # With this many, a transform goes half of the way.
LONG_PAUSE_SECONDS, KEPT_SECONDS = 1.2, 0.1
HELD_SECONDS, HELD_CHANGE = 0.2, 3.0  # A sound is held if its spectrum changes less than this for so long.
LOCAL_SECONDS = 1.0  # On either side.


def has_mean(front_end: FrontEnd) -> bool:
    return shows_levels(front_end) and front_end.normalise != "none"


def _statics(front_end: FrontEnd) -> Ints:
    return feature_columns(front_end.coefficients, front_end.delta_order, front_end.streams)[0]


def with_short_pauses(speech: Bools, front_end: FrontEnd) -> Bools:
    """The speech, the short pauses within it, and a little of the long ones."""
    reach, kept = (round(it / front_end.frame_shift_seconds) for it in (LONG_PAUSE_SECONDS / 2, KEPT_SECONDS))
    return ~widened(~widened(speech, reach), reach - kept)


def held(features: Floats, front_end: FrontEnd) -> Bools:
    """The loud frames of long vowels and notes, which would draw a mean to themselves."""
    core, reach = activity(features, front_end).core, round(HELD_SECONDS / front_end.frame_shift_seconds)
    change = smoothed(spectral_change(features, front_end, HELD_SECONDS / 2)[1:], reach // 2)
    return core & widened(core & (change < HELD_CHANGE), reach // 2)


def _counted(features: Floats, front_end: FrontEnd, among: Bools | bool = True) -> Bools:
    """The frames that the front end would take its mean over, if it heard only those `among` them."""
    found, among = activity(features, front_end), among & ~held(features, front_end)
    if front_end.speech_only:
        return replace(found, speech=found.speech & among).core
    return with_short_pauses(found.speech & among, front_end)


def locally_centred(features: Floats, front_end: FrontEnd) -> Floats:
    """With the mean of the speech around each frame taken off, so that music elsewhere does not colour it."""
    statics = _statics(front_end)
    reach, frames = round(LOCAL_SECONDS / front_end.frame_shift_seconds), np.arange(len(features))
    terms = np.column_stack([features[:, statics], np.ones(len(features))]) * _counted(features, front_end)[:, None]
    sums = np.pad(terms, ((1, 0), (0, 0))).cumsum(0)
    sums = sums[np.minimum(frames + reach, len(frames))] - sums[np.maximum(frames - reach, 0)]
    centred = features.copy()
    centred[:, statics] -= sums[:, :-1] / np.maximum(sums[:, -1:], 1)
    return centred


def matching_transform(model: Model, projected: Floats, weights: Floats) -> Floats | None:
    """The map that gives each dimension of the weighted frames the mean and variance of the model's distributions.

    Noise fills the valleys of speech, which shrinks both. A path through noise takes weak speech for silence, so the
    distributions' shares are not read from one.
    """
    if not weights.any():
        return None
    is_silent = model.unit_of_distribution == 0
    counts = np.where(is_silent, USUAL_SILENCE / is_silent.sum(), (1 - USUAL_SILENCE) / (~is_silent).sum())
    trust = 1 / (1 + PRIOR_FRAMES * weights @ weights / weights.sum() ** 2)
    scale, shift = np.ones(model.dims), np.zeros(model.dims)
    for stream in model.streams:
        columns = slice(stream.first_column, stream.first_column + stream.dims)
        shares = stream.per_component(stream.weights * np.repeat(counts, stream.mixture_sizes))
        variances = stream.variances.diagonal(0, 1, 2) if stream.kind == "full" else stream.variances
        mean, own = shares @ stream.means, projected[:, columns]
        variance = shares @ (variances + (stream.means - mean) ** 2)
        own_mean = np.average(own, 0, weights)
        scale[columns] = (1 + trust * (np.average((own - own_mean) ** 2, 0, weights) / variance - 1)) ** -0.5
        shift[columns] = trust * (mean - scale[columns] * own_mean)
    return np.column_stack([np.diag(scale), shift]).astype(np.float32)


class RecentredFeatures(FeatureSubset):
    """Features whose means can be taken again over fewer frames."""

    def __init__(self, whole: FeatureSet) -> None:
        super().__init__(whole, whole.names)
        self._means: dict[str, Floats] = {}

    def _group(self, name: str) -> str:
        """Those whose mean was taken together."""
        return self.speaker(name) if self.front_end.normalise == "speaker" else name

    def __getitem__(self, name: str) -> Floats:
        features = self._whole[name]
        if self._group(name) in self._means:
            features[:, _statics(self.front_end)] -= self._means[self._group(name)].astype(np.float32)
        return features

    def recentre(self, spoken: Mapping[str, Bools | bool]) -> None:
        """spoken: the frames to keep, of some utterances."""
        sums: dict[str, Floats] = {}
        for name, among in spoken.items():
            features = self._whole[name]
            own = features[_counted(features, self.front_end, among)][:, _statics(self.front_end)]
            sums[self._group(name)] = sums.get(self._group(name), 0) + np.append(own.sum(0, np.float64), len(own))
        self._means |= {group: own[:-1] / own[-1] for group, own in sums.items() if own[-1]}

"""Search settings that suit a system, measured on a sample of transcribed speech.

The first weight follows from the scale of the model's scores, so neither that scale nor a given weight changes what is
found. The cap on active paths goes by whether the best path is kept, and the threshold by whether words are.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet, FeatureSubset
from hmmtk.kernels.trellis import NO_LINKS, WORD_LINKS
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.trellis import FEWEST_ACTIVE, WIDE_BEAM, SearchSettings
from hmmtk.search.tuning import Tuned, tune_weights
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, by_speaker
from hmmtk.system.decoder import Decoder, Recognition

SAMPLE_FRAMES, SAMPLE_SPEAKERS = 16_000, 8
WEIGHT_PER_SPREAD = 0.28
# Mixtures that tell sounds apart poorly have little spread, yet need the language model as much. Tuning finds a lower
# weight more readily than a higher, so their first weight is raised towards this, by at most a factor of two.
USUAL_WEIGHT = 12.0
ROUNDS = 5  # Of decoding and tuning; each can move the weight by a factor of 2.7.
# At the first weight, this keeps a small graph's best path. Unlike a low cap, it lets noisy speech have more paths.
SMALL_GRAPH_BEAM = 27.0
QUICK = 5  # The cap for an untuned graph is divided by this for the searches that only compare settings.
CAP_DOUBLINGS = 3
# A search's cost goes with its cap. So the cap is doubled again only if the last doubling changed more words than the
# errors times (cap / this) squared: any word while it is small, an eighth of the errors at 1,200, and half at 2,400.
DEAR_CAP = 3400
# A model that often errs ranks the best path low, most of all for a few hard speakers whom the sample may lack.
ACTIVE_PER_ERROR_RATE = 4000
# For scores of the usual scale. The first is taken that loses no more words than chance might.
# None is above the usual one: a dev set is too small to show the rare speakers whose words a higher one loses.
THRESHOLDS = SearchSettings.threshold, -2.5, -3, -4, -5, -6, -8, -10, -14
# For the same reason, a system that gets under this share of its words wrong, and so can spare none, starts lower.
ACCURATE, ACCURATE_THRESHOLD = 0.015, -5
POOR = 0.5  # So does one that gets over this share wrong, since any speech fits its own nearly as well as its words do.
INACCURATE = 0.1  # With fewer errors, the best path nearly always has the least risk too.
MOST_KEPT_SCORES = 2**26  # 270 MB.

Found = dict[str, Recognition]


def sample_of(features: FeatureSet, transcripts: Collection[str]) -> FeatureSet:
    """A few speakers, so that each has enough speech to adapt to."""
    transcribed = FeatureSubset(features, [name for name in features.names if name in transcripts])
    if not transcribed.total_frames:
        raise InputError(f"{features.path}: none of this speech is in the transcripts; give those of the same data")
    speakers = sorted({features.speaker(name) for name in transcribed.names})
    count = max(SAMPLE_SPEAKERS, math.ceil(len(speakers) * SAMPLE_FRAMES / transcribed.total_frames))
    kept = set(speakers[:: max(len(speakers) // count, 1)])
    names = [name for name in transcribed.names if features.speaker(name) in kept]
    groups = by_speaker(transcribed, names, SAMPLE_FRAMES // len(kept))
    return FeatureSubset(features, [name for own in groups.values() for name in own])


def score_scale(model: Model) -> float:
    return float(np.mean([it.exponent for it in model.streams]))


def score_spread(speech: AdaptedSpeech) -> float:
    """How far a frame's best distribution is ahead of its median one: the scale of a model's scores."""
    gaps = [np.zeros(0)]
    for name in speech.features.names[:: len(speech.features) // 12 + 1]:
        scores = speech.scores(name)
        frames = np.flatnonzero(scores.heard)[:: len(scores) // 48 + 1]
        table = scores.of_frames(frames).table()
        gaps.append(table.max(1) - np.median(table, axis=1))
    joined = np.concatenate(gaps)
    return float(np.median(joined)) if len(joined) else 0.0


def scored_once(speech: AdaptedSpeech) -> Callable[[str], FrameScores]:
    """Utterances' scores for several wide searches, each of which would compute most of them again."""
    if speech.features.total_frames * speech.model.distribution_count > MOST_KEPT_SCORES:
        return speech.scores
    return cache(lambda name: FrameScores.of_table(speech.scores(name).table()))


def first_settings(decoder: Decoder, sample: FeatureSet, fixed: Collection[str]) -> SearchSettings:
    """A quick search with no background, under the weight that the scale of the scores suggests."""
    settings = replace(decoder.settings, beam=WIDE_BEAM, mbr=False, threshold=-math.inf)
    if "max_active" not in fixed:
        settings = settings.for_graph(decoder.decoding.graph)
        beam = SMALL_GRAPH_BEAM if settings.max_active <= FEWEST_ACTIVE else WIDE_BEAM
        settings = replace(settings, beam=beam, max_active=max(settings.max_active // QUICK, 1))
    if "foresight" in fixed:
        settings = replace(settings, foresight=decoder.settings.foresight)
    weight = WEIGHT_PER_SPREAD * score_spread(AdaptedSpeech(decoder.model, sample))
    if all(it.is_continuous for it in decoder.model.streams):
        weight = max(weight, min(USUAL_WEIGHT * score_scale(decoder.model), 2 * weight))
    return replace(settings, lm_weight=float(f"{weight:.3g}") or settings.lm_weight)


@dataclass
class Trials:
    """Searches of one sample under several settings."""

    decoder: Decoder
    speech: AdaptedSpeech
    transcripts: Mapping[str, Sequence[str]]
    threads: int

    def __post_init__(self) -> None:
        self.kept_scores = scored_once(self.speech)

    def decode(self, settings: SearchSettings, links: int = NO_LINKS, names: Sequence[str] | None = None) -> Found:
        own = Decoder(self.decoder.model, self.decoder.decoding, settings, retries=0)
        scores = self.kept_scores if settings.threshold == -math.inf else self.speech.scores
        names = self.speech.features.names if names is None else names
        found = ordered_map(lambda name: own.decode(name, scores(name), links), names, self.threads)
        return {each.name: each for each in found}

    def errors(self, found: Found) -> np.ndarray:
        return np.array([edit_distance(self.transcripts[name], each.words) for name, each in found.items()])

    def weights(self, settings: SearchSettings) -> tuple[SearchSettings, Found, Tuned]:
        """The settings of the last search that helped, what it found, and the best weights on its lattices."""
        earlier: tuple[SearchSettings, Found] | None = None
        for remaining in reversed(range(ROUNDS)):
            found = self.decode(settings, WORD_LINKS)
            pairs = ((each.lattice, self.transcripts[name]) for name, each in found.items())
            words, speakers = self.decoder.decoding.words, map(self.speech.features.speaker, found)
            tuned = tune_weights(pairs, settings.lm_weight, settings.word_penalty, names=words, speakers=speakers)
            log.info(
                f"lm_weight {settings.lm_weight:g}: {tuned.untuned_errors} errors in {tuned.words} words; "
                f"{tuned.errors} with lm_weight {tuned.lm_weight:g} and word_penalty {tuned.word_penalty:g}"
            )
            if earlier and tuned.untuned_errors > self.errors(earlier[1]).sum():  # Its lattices promised too much.
                return *earlier, replace(tuned, lm_weight=earlier[0].lm_weight, word_penalty=earlier[0].word_penalty)
            if not (tuned.is_far and remaining):
                break
            earlier = settings, found
            settings = settings.reweighted(tuned.lm_weight, tuned.word_penalty)
        return settings, found, tuned

    def cap(self, settings: SearchSettings, narrower: Found, error_rate: float) -> int:
        """narrower: what the settings found."""
        usual = settings.for_graph(self.decoder.decoding.graph).max_active
        least, cap = max(FEWEST_ACTIVE, min(round(ACTIVE_PER_ERROR_RATE * error_rate), usual)), settings.max_active
        for _ in range(CAP_DOUBLINGS - 1):
            wider = self.decode(replace(settings, max_active=(cap := 2 * cap)))
            changed = sum(edit_distance(narrower[name].words, wider[name].words) for name in wider)
            log.info(f"max_active {cap} changes {changed} words")
            if changed <= self.errors(wider).sum() * (cap / DEAR_CAP) ** 2:
                return max(cap, least)
            narrower = wider
        return max(2 * cap, least)

    def threshold(self, settings: SearchSettings, found: Found, error_rate: float) -> float:
        """found: by the settings, which have no background."""
        scale, harmed, lost = score_scale(self.decoder.model), list(found), {}
        highest = math.inf if ACCURATE <= error_rate <= POOR else ACCURATE_THRESHOLD
        chance = 1 + np.sqrt(self.errors(found).sum()) / 2
        for step in (it for it in THRESHOLDS if it <= highest):
            heard = self.decode(replace(settings, threshold=scale * step), names=harmed)
            losses = np.maximum(self.errors(heard) - self.errors({name: found[name] for name in heard}), 0)
            harmed, lost[step] = [name for name, count in zip(heard, losses, strict=True) if count], losses.sum()
            if lost[step] <= chance:
                break
        log.info("words lost by threshold: " + ", ".join(f"{scale * step:.3g}: {lost[step]:g}" for step in lost))
        bearable = lost.get(THRESHOLDS[-1], 0) + chance  # What no threshold saves does not count.
        return float(f"{scale * next(step for step in lost if lost[step] <= bearable):.3g}")


def calibrate(
    decoder: Decoder,
    features: FeatureSet,
    transcripts: Mapping[str, Sequence[str]],
    adaptation: AdaptationSettings,
    fixed: Collection[str] = (),
    threads: int = 1,
) -> SearchSettings:
    """The decoder's settings with new weights, beams and threshold. fixed: which of the last two kinds to keep."""
    sample, given, language = sample_of(features, transcripts), decoder.settings, decoder.decoding.language
    first = first_settings(decoder, sample, fixed)
    once = replace(adaptation, passes=min(adaptation.passes, 1), mllr=False)
    speech = Decoder(decoder.model, decoder.decoding, first, retries=0).adapt(sample, sample.names, once, threads)
    trials = Trials(decoder, speech, transcripts, threads)
    quick, found, tuned = trials.weights(first)
    error_rate = float(trials.errors(found).sum()) / max(tuned.words, 1)
    # Minimum risk removes a fiftieth of the errors. With n-grams its lattices cost little; a word loop's would not.
    gains_by_risk = language is not None and language.node_count > 1 and error_rate > INACCURATE
    settings = quick.reweighted(tuned.lm_weight, tuned.word_penalty)
    return replace(
        settings,
        beam=given.beam if "beam" in fixed else min(settings.beam, WIDE_BEAM),
        max_active=given.max_active if "max_active" in fixed else trials.cap(quick, found, error_rate),
        mbr=given.mbr or (gains_by_risk and "mbr" not in fixed),
        threshold=given.threshold if "threshold" in fixed else trials.threshold(quick, found, error_rate),
    )

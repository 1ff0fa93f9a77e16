"""Search settings that suit a system, measured on a sample of transcribed speech.

The first weight follows from the scale of the model's scores, so neither that scale nor a given weight changes what is
found. The weights are tuned under a beam so wide that only the cap on active paths prunes, and a cap goes by rank. The
beam follows from how far the best paths of that search ever fell behind.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet, FeatureSubset
from hmmtk.kernels.trellis import NO_LINKS, WORD_LINKS
from hmmtk.models.scores import FrameScores
from hmmtk.parallel import ordered_map
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.tuning import tune_weights
from hmmtk.system.adaptation import AdaptationSettings, AdaptedSpeech, by_speaker
from hmmtk.system.decoder import Decoder, Recognition

SAMPLE_FRAMES, SAMPLE_SPEAKERS = 20_000, 8
WEIGHT_PER_SPREAD = 0.28
ROUNDS = 5  # Of decoding and tuning; each can move the weight by a factor of 2.7.
WIDE_BEAM, LEAST_BEAM, BEAM_MARGIN = 40.0, 12.0, 1.2
SEARCH_ERRORS = 0.03  # The share of the utterances whose best path the beam may lose,
SEARCH_PER_MODEL_ERROR = 0.1  # and no more than this times the share that the model gets wrong anyway.
CAP_DOUBLINGS = 2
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


def beam_for(needed: Sequence[float], wrong: int | None = None) -> float:
    """needed: the narrowest beam that would have kept each utterance's best path. wrong: how many had errors.

    An accurate system can spare fewer paths than a sample shows, so the upper quarter gets an exponential tail.
    """
    wrong_share = 1.0 if wrong is None else (wrong + 0.5) / (len(needed) + 1)
    rarity = max(SEARCH_ERRORS / (SEARCH_PER_MODEL_ERROR * wrong_share), 1.0)
    quartile, covered = np.quantile(needed, [0.75, 1 - SEARCH_ERRORS])
    tail = np.mean([each - quartile for each in needed if each >= quartile])
    return round(float(np.clip(BEAM_MARGIN * covered + tail * math.log(rarity), LEAST_BEAM, WIDE_BEAM)), 1)


def calibrate(
    decoder: Decoder,
    features: FeatureSet,
    transcripts: Mapping[str, Sequence[str]],
    adaptation: AdaptationSettings,
    fixed: Collection[str] = (),
    threads: int = 1,
) -> SearchSettings:
    """The decoder's settings with new weights, beam and cap. fixed: which of the last two to leave as they are."""
    sample, given = sample_of(features, transcripts), decoder.settings

    def searching(settings: SearchSettings) -> Decoder:
        return Decoder(decoder.model, decoder.decoding, settings, retries=0)

    def decode(settings: SearchSettings, links: int = NO_LINKS, names: Sequence[str] = sample.names) -> Found:
        own = searching(settings)
        return {
            each.name: each for each in ordered_map(lambda name: own.decode(name, scores(name), links), names, threads)
        }

    def errors(found: Found) -> np.ndarray:
        return np.array([edit_distance(transcripts[name], each.words) for name, each in found.items()])

    settings = replace(given, beam=WIDE_BEAM, mbr=False)
    expected = WEIGHT_PER_SPREAD * score_spread(AdaptedSpeech(decoder.model, sample))
    if expected:
        settings = replace(settings, lm_weight=float(f"{expected:.3g}"))
    once = replace(adaptation, passes=min(adaptation.passes, 1), mllr=False)
    scores = scored_once(searching(settings).adapt(sample, sample.names, once, threads))
    earlier: tuple[SearchSettings, Found] | None = None
    for remaining in reversed(range(ROUNDS)):
        widest = decode(settings, WORD_LINKS)
        pairs = ((each.lattice, transcripts[name]) for name, each in widest.items())
        words, speakers = decoder.decoding.words, map(sample.speaker, widest)
        tuned = tune_weights(pairs, settings.lm_weight, settings.word_penalty, names=words, speakers=speakers)
        log.info(
            f"lm_weight {settings.lm_weight:g}: {tuned.untuned_errors} errors in {tuned.words} words; {tuned.errors} "
            f"with lm_weight {tuned.lm_weight:g} and word_penalty {tuned.word_penalty:g}"
        )
        if earlier and tuned.untuned_errors > errors(earlier[1]).sum():  # Its lattices promised what was not there.
            settings, widest = earlier
            tuned = replace(tuned, lm_weight=settings.lm_weight, word_penalty=settings.word_penalty)
            break
        if not (tuned.is_far and remaining):
            break
        earlier = settings, widest
        settings = settings.reweighted(tuned.lm_weight, tuned.word_penalty)

    wrong = [name for name, count in zip(widest, errors(widest), strict=True) if count]  # Only these can gain.
    beam = given.beam if "beam" in fixed else beam_for([each.beam_needed for each in widest.values()], len(wrong))
    log.info(f"beam {beam:g}")
    for doublings in range(1, 1 + (CAP_DOUBLINGS if "max_active" not in fixed and wrong else 0)):
        doubled = replace(settings, beam=beam, max_active=2 * settings.max_active)
        gains = errors(widest) - errors(wider := widest | decode(doubled, names=wrong))
        log.info(f"max_active {doubled.max_active}: {gains.sum()} fewer errors")
        if gains.sum() <= doublings * np.sqrt(gains @ gains):  # Chance could do that. The dearer, the surer it must be.
            break
        settings, widest = doubled, wider
    settings = replace(settings, beam=beam, mbr=given.mbr).reweighted(tuned.lm_weight, tuned.word_penalty)
    return replace(settings, beam=given.beam) if "beam" in fixed else settings

"""Search settings that suit a system, measured on a sample of transcribed speech.

The first weight follows from the scale of the model's scores, so neither that scale nor a given weight changes what is
found. The cap on active paths goes by whether the best path is kept, and the threshold by whether words are.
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
from hmmtk.search.trellis import FEWEST_ACTIVE, WIDE_BEAM, SearchSettings
from hmmtk.search.tuning import tune_weights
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


def calibrate(
    decoder: Decoder,
    features: FeatureSet,
    transcripts: Mapping[str, Sequence[str]],
    adaptation: AdaptationSettings,
    fixed: Collection[str] = (),
    threads: int = 1,
) -> SearchSettings:
    """The decoder's settings with new weights, beams and threshold. fixed: which of the last two kinds to keep."""
    sample, given = sample_of(features, transcripts), decoder.settings

    def searching(settings: SearchSettings) -> Decoder:
        return Decoder(decoder.model, decoder.decoding, settings, retries=0)

    def decode(settings: SearchSettings, links: int = NO_LINKS, names: Sequence[str] = sample.names) -> Found:
        own, scored = searching(settings), scores if settings.threshold == -math.inf else speech.scores
        found = ordered_map(lambda name: own.decode(name, scored(name), links), names, threads)
        return {each.name: each for each in found}

    def errors(found: Found) -> np.ndarray:
        return np.array([edit_distance(transcripts[name], each.words) for name, each in found.items()])

    settings = replace(given, beam=WIDE_BEAM, mbr=False, threshold=-math.inf)
    if "max_active" not in fixed:
        settings = settings.for_graph(decoder.decoding.graph)
        beam = SMALL_GRAPH_BEAM if settings.max_active <= FEWEST_ACTIVE else WIDE_BEAM
        settings = replace(settings, beam=beam, max_active=max(settings.max_active // QUICK, 1))
    if "foresight" in fixed:
        settings = replace(settings, foresight=given.foresight)
    expected = WEIGHT_PER_SPREAD * score_spread(AdaptedSpeech(decoder.model, sample))
    scale = float(np.mean([it.exponent for it in decoder.model.streams]))
    if all(it.is_continuous for it in decoder.model.streams):
        expected = max(expected, min(USUAL_WEIGHT * scale, 2 * expected))
    if expected:
        settings = replace(settings, lm_weight=float(f"{expected:.3g}"))
    once = replace(adaptation, passes=min(adaptation.passes, 1), mllr=False)
    speech = searching(settings).adapt(sample, sample.names, once, threads)
    scores = scored_once(speech)
    earlier: tuple[SearchSettings, Found] | None = None
    for remaining in reversed(range(ROUNDS)):
        best = decode(settings, WORD_LINKS)
        pairs = ((each.lattice, transcripts[name]) for name, each in best.items())
        words, speakers = decoder.decoding.words, map(sample.speaker, best)
        tuned = tune_weights(pairs, settings.lm_weight, settings.word_penalty, names=words, speakers=speakers)
        log.info(
            f"lm_weight {settings.lm_weight:g}: {tuned.untuned_errors} errors in {tuned.words} words; {tuned.errors} "
            f"with lm_weight {tuned.lm_weight:g} and word_penalty {tuned.word_penalty:g}"
        )
        if earlier and tuned.untuned_errors > errors(earlier[1]).sum():  # Its lattices promised what was not there.
            settings, best = earlier
            tuned = replace(tuned, lm_weight=settings.lm_weight, word_penalty=settings.word_penalty)
            break
        if not (tuned.is_far and remaining):
            break
        earlier = settings, best
        settings = settings.reweighted(tuned.lm_weight, tuned.word_penalty)

    quick, narrower = settings, best
    for remaining in reversed(range(CAP_DOUBLINGS * ("max_active" not in fixed))):
        settings = replace(settings, max_active=2 * settings.max_active)
        if not remaining:
            break
        wider = decode(settings)
        changed = sum(edit_distance(narrower[name].words, wider[name].words) for name in wider)
        log.info(f"max_active {settings.max_active} changes {changed} words")
        if changed <= errors(wider).sum() * (settings.max_active / DEAR_CAP) ** 2:
            break
        narrower = wider

    settings = settings.reweighted(tuned.lm_weight, tuned.word_penalty)
    settings = replace(settings, beam=given.beam if "beam" in fixed else min(settings.beam, WIDE_BEAM))
    if "max_active" not in fixed:
        settings = replace(settings, max_active=max(settings.max_active, FEWEST_ACTIVE))
    wrong, language = errors(best).sum(), decoder.decoding.language
    # Minimum risk removes a fiftieth of the errors. With n-grams its lattices cost little; a word loop's would not.
    gains_by_risk = "mbr" not in fixed and language is not None and language.node_count > 1
    settings = replace(settings, mbr=bool(given.mbr or (gains_by_risk and wrong > INACCURATE * tuned.words)))
    if "threshold" in fixed:
        return replace(settings, threshold=given.threshold)
    harmed, lost = sample.names, {}
    highest = math.inf if ACCURATE * tuned.words <= wrong <= POOR * tuned.words else ACCURATE_THRESHOLD
    chance = 1 + np.sqrt(wrong) / 2
    for step in (it for it in THRESHOLDS if it <= highest):
        heard = decode(replace(quick, threshold=scale * step), names=harmed)
        losses = np.maximum(errors(heard) - errors({name: best[name] for name in heard}), 0)
        harmed, lost[step] = [name for name, count in zip(heard, losses, strict=True) if count], losses.sum()
        if lost[step] <= chance:
            break
    log.info("words lost by threshold: " + ", ".join(f"{scale * step:.3g}: {count:g}" for step, count in lost.items()))
    bearable = lost.get(THRESHOLDS[-1], 0) + chance  # What no threshold saves does not count.
    threshold = scale * next(step for step, count in lost.items() if count <= bearable)
    return replace(settings, threshold=float(f"{threshold:.3g}"))

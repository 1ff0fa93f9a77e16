"""Vocal tract length normalisation: training a warp estimator, and applying it to audio (Lee and Rose 1996)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.cepstra import CepstraStream, checked_samples
from hmmtk.features.extract import evenly_spaced
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.speech import activity_of_cepstra
from hmmtk.io.audio import Recording, Resampler
from hmmtk.io.datadir import DataDir, Utterance
from hmmtk.models.scores import FrameScores, Occupancy
from hmmtk.models.stream import Stream, single_gaussians
from hmmtk.models.warping import WarpEstimator, standardised
from hmmtk.parallel import ordered_map
from hmmtk.train.mixing import split
from hmmtk.train.ml import MlSettings, reestimated_stream
from hmmtk.train.statistics import StreamCounts

SAMPLE_SECONDS = 40.0  # Of one speaker.
SAMPLE_UTTERANCES = 40
SPEECH_SHARE = 0.5  # The loudest frames, which are taken for speech.
TRAINING_SPEAKERS = 200
FRAMES_PER_GAUSSIAN = 100
WARP_STEP = 0.04
EM_PASSES = 3


@dataclass(frozen=True)
class VtlnSettings:
    gaussians: int = 64  # The most; little speech gets fewer.
    widest: float = 0.2  # Warps lie within this of 1.


def utterances_by_speaker(data: DataDir) -> dict[str, list[Utterance]]:
    groups: dict[str, list[Utterance]] = {}
    for utterance in data.utterances.values():
        groups.setdefault(utterance.speaker, []).append(utterance)
    return groups


def _audio_of(utterances: Sequence[Utterance], front_end: FrontEnd) -> Iterator[Floats]:
    """Blocks of samples at the front end's rate."""
    for audio, segments in groupby(utterances, lambda utterance: utterance.audio):
        own = list(segments)
        try:
            with Recording(audio) as recording:
                for utterance in own:
                    resampler = Resampler(recording.info.rate, front_end.sample_rate)
                    yield from map(resampler.accept, recording.utterance_blocks(utterance, front_end.channel))
                    yield resampler.finish()
        except InputError as error:
            raise InputError(f"{error} (speaker {own[0].speaker})") from None


def speech_cepstra(utterances: Sequence[Utterance], front_end: FrontEnd, warps: Sequence[float]) -> Floats:
    """(warps, frames, cepstra) The louder frames of a sample of the utterances: the same frames under each warp."""
    blocks, wanted = [np.zeros(0, np.float32)], int(SAMPLE_SECONDS * front_end.sample_rate)
    for block in _audio_of(utterances[:: len(utterances) // SAMPLE_UTTERANCES + 1], front_end):
        blocks.append(block[:wanted])
        if (wanted := wanted - len(block)) <= 0:
            break
    return _louder_cepstra(np.concatenate(blocks), front_end, warps)


def _louder_cepstra(samples: Floats, front_end: FrontEnd, warps: Sequence[float]) -> Floats:
    # Frames that overlap would add little but time.
    sparse = replace(front_end.without_pitch, frame_shift_ms=front_end.frame_length_ms)
    cepstra = np.array([CepstraStream(sparse, sparse.sample_rate, warp).accept(samples) for warp in warps])
    if front_end.speech_only:
        return cepstra[:, activity_of_cepstra(cepstra[len(warps) // 2], sparse).core]
    loudest_first = np.argsort(-cepstra[len(warps) // 2, :, 0], kind="stable")
    return cepstra[:, loudest_first[: int(SPEECH_SHARE * len(loudest_first))]]


def refitted(mixture: Stream, frames: Floats) -> Stream:
    """A few passes of EM."""
    everything = Occupancy(
        np.arange(len(frames), dtype=np.int32), np.zeros(len(frames), np.int32), np.ones(len(frames))
    )
    for _ in range(EM_PASSES):
        scores, counts = FrameScores.of_streams([mixture], frames), StreamCounts.zeros(mixture)
        counts.add(mixture, scores.features, scores.component_posteriors(everything, floor=1e-3))
        mixture = reestimated_stream(mixture, counts, MlSettings())
    return mixture


def fit_warp_estimator(speakers: Sequence[Floats], candidates: Floats, gaussians: int) -> WarpEstimator:
    """Alternately fit the mixture to the warped speech and pick the warps. speakers: from speech_cepstra.

    The mixture grows meanwhile: a large one from the start would learn each kind of voice, and leave all unwarped.
    """
    dims, chosen = speakers[0].shape[2], np.full(len(speakers), np.abs(candidates - 1).argmin())
    largest = max(1, min(gaussians, sum(cepstra.shape[1] for cepstra in speakers) // FRAMES_PER_GAUSSIAN))
    estimator = WarpEstimator(candidates, single_gaussians(np.zeros((1, dims)), np.ones((1, dims))))
    for size in [*(2**power for power in range(1, largest.bit_length())), largest, largest]:
        frames = np.concatenate([standardised(own[index]) for own, index in zip(speakers, chosen, strict=True)])
        estimator = replace(estimator, mixture=refitted(split(estimator.mixture, np.array([size])), frames))
        best = np.array([estimator.scores(cepstra).argmax() for cepstra in speakers])
        # Nothing else stops all the warps from drifting together to one end.
        drift = round(float((best.min() + best.max()) / 4 + best.mean() / 2) - len(candidates) // 2)
        chosen = np.clip(best - drift, 0, len(candidates) - 1)
    return estimator


def train_warp_estimator(data: DataDir, front_end: FrontEnd, settings: VtlnSettings, threads: int = 1) -> WarpEstimator:
    steps = max(1, round(settings.widest / WARP_STEP))
    candidates, groups = 1 + settings.widest * np.arange(-steps, steps + 1) / steps, utterances_by_speaker(data)

    def sample(speaker: str) -> Floats:
        return speech_cepstra(groups[speaker], front_end, candidates.tolist())

    samples = ordered_map(sample, evenly_spaced(sorted(groups), TRAINING_SPEAKERS), threads)
    speakers = [cepstra for cepstra in samples if cepstra.shape[1] > 1]
    if not speakers:
        raise InputError(f"{data.path}: there is too little speech to learn warps from; check the audio")
    return fit_warp_estimator(speakers, candidates, settings.gaussians)


def estimate_warps(estimator: WarpEstimator, data: DataDir, front_end: FrontEnd, threads: int = 1) -> dict[str, float]:
    """Each speaker's warp."""

    def estimate(utterances: list[Utterance]) -> float:
        return estimator.warp(speech_cepstra(utterances, front_end, estimator.candidates.tolist()))

    groups = utterances_by_speaker(data)
    return dict(zip(groups, ordered_map(estimate, groups.values(), min(threads, len(groups))), strict=True))


def warp_of_samples(estimator: WarpEstimator, samples: Floats, rate: int, front_end: FrontEnd) -> float:
    """samples: one speaker's, mono, on the scale of 16-bit integers."""
    resampler, start = Resampler(rate, front_end.sample_rate), checked_samples(samples)[: int(SAMPLE_SECONDS * rate)]
    resampled = np.concatenate([resampler.accept(start), resampler.finish()])
    return estimator.warp(_louder_cepstra(resampled, front_end, estimator.candidates.tolist()))

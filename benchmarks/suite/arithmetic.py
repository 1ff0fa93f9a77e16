"""One side of one comparison on one core: `python -m benchmarks.suite.arithmetic NAME REPEATS ARGUMENT...`.

Prints the best CPU time of the work alone, and a number that it computed, by which the two sides are checked to agree.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.cepstra import CepstraStream
from hmmtk.features.frontend import KALDI, FrontEnd
from hmmtk.features.store import FeatureSet
from hmmtk.graphs.graph import make_graph
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores, pack_streams
from hmmtk.models.stream import Stream
from hmmtk.models.topology import SILENCE
from hmmtk.models.topology_spec import topology_of
from hmmtk.models.tree import context_free_tree
from hmmtk.train.accumulate import accumulate
from hmmtk.train.criteria import Criterion, EStep
from hmmtk.train.ml import MlSettings, reestimated
from hmmtk.train.training_set import TrainingSet

DIMS, MIXTURE, DISTRIBUTIONS, STATES = 40, 8, 1000, 16
UTTERANCE_FRAMES, RATE = 512, 16000

Work = Callable[[], float]


def mixtures(count: int) -> Stream:
    rng, shape = np.random.default_rng(0), (count * MIXTURE, DIMS)
    pools, weights = np.arange(count + 1, dtype=np.int32), np.full(count * MIXTURE, 1 / MIXTURE)
    return Stream(
        "diagonal", 0, rng.normal(0, 0.3, shape), rng.uniform(0.8, 1.2, shape), pools * MIXTURE, pools[:-1], weights
    )


def utterances(count: str) -> Floats:
    return np.random.default_rng(1).standard_normal((int(count), UTTERANCE_FRAMES, DIMS), np.float32)


def scoring(count: str) -> Work:
    packed, speech, exponents = pack_streams([mixtures(DISTRIBUTIONS)]), utterances(count), np.ones((1, 1))
    return lambda: [FrameScores(packed, frames, exponents).table()[0, 0] for frames in speech][-1]


def scoring_sgemm(count: str) -> Work:
    """The matrix product alone, into memory that is ready: no squares, and no sum over a mixture."""
    stream, speech = mixtures(DISTRIBUTIONS), utterances(count)
    natural = np.hstack([stream.means / stream.variances, -0.5 / stream.variances]).T.astype(np.float32, order="C")
    constants = np.log(stream.weights) - 0.5 * (
        np.log(2 * np.pi * stream.variances) + stream.means**2 / stream.variances
    ).sum(1)
    powers, out = np.concatenate([speech, speech**2], axis=2), np.empty((UTTERANCE_FRAMES, len(constants)), np.float32)

    def work() -> float:
        for frames in powers:
            np.matmul(frames, natural, out=out)
        return np.logaddexp.reduce((out[0] + constants)[:MIXTURE])

    return work


def scoring_kaldi(count: str) -> Work:
    """All the Gaussians in one call for each utterance, with no sum over a mixture."""
    import kaldi_hmm_gmm

    stream, speech = mixtures(DISTRIBUTIONS), utterances(count)
    gaussians = kaldi_hmm_gmm.DiagGmm(len(stream.means), DIMS)
    gaussians.set_weights(stream.weights)
    gaussians.set_invvars_and_means(1 / stream.variances, stream.means)
    gaussians.compute_gconsts()
    return lambda: [np.logaddexp.reduce(gaussians.log_likelihoods_matrix(x)[0, :MIXTURE]) for x in speech][-1]


def noise(count: str) -> Floats:
    return 1000 * np.random.default_rng(2).standard_normal((int(count), UTTERANCE_FRAMES * RATE // 100), np.float32)


def mfcc(count: str) -> Work:
    front_end, clips = replace(KALDI, sample_rate=RATE, dither=0.0, energy="raw"), noise(count)
    return lambda: [CepstraStream(front_end, RATE).accept(clip)[0, 1] for clip in clips][-1]


def mfcc_kaldi(count: str) -> Work:
    """The samples are lists, which it takes fastest, and only one frame of each clip is fetched."""
    import kaldi_native_fbank

    options, clips = kaldi_native_fbank.MfccOptions(), noise(count).tolist()
    options.frame_opts.dither = 0

    def first_cepstrum(clip: list[float]) -> float:
        computer = kaldi_native_fbank.OnlineMfcc(options)
        computer.accept_waveform(RATE, clip)
        return float(computer.get_frame(0)[1])

    return lambda: list(map(first_cepstrum, clips))[-1]


class ArrayFeatures(FeatureSet):
    cepstral_mean = None

    def __init__(self, speech: Floats) -> None:
        frames = dict.fromkeys(map(str, range(len(speech))), UTTERANCE_FRAMES)
        super().__init__(Path(), FrontEnd(kind="external", external_dims=DIMS), frames, {}, {})
        self.speech = speech

    def __getitem__(self, name: str) -> Floats:
        return self.speech[int(name)].copy()


def transition_matrix(successors: str) -> Floats:
    """Each state leads to this many: itself and those after it, in a ring."""
    return sum(np.roll(np.eye(STATES), step, axis=1) for step in range(int(successors))) / np.int64(successors)


def ring_utterances(count: str) -> Floats:
    """Frames near the Gaussians of a path that spends four frames in each state in turn."""
    frames = np.arange(UTTERANCE_FRAMES)
    return utterances(count) + mixtures(STATES).means[frames // 4 % STATES * MIXTURE + frames % 7].astype(np.float32)


def baum_welch(count: str, successors: str, pruning: str) -> Work:
    """Any state may be the first or the last. pruning: `pruned` as acc-stats does by default, or `unpruned`."""
    allowed = np.vstack([np.ones(STATES), transition_matrix(successors)])
    arcs = [(source, to + 1, str(to), 1.0) for source, to in np.argwhere(allowed).tolist()]
    topology, transitions = topology_of({SILENCE: arcs})
    features, numbers = ArrayFeatures(ring_utterances(count)), np.arange(len(arcs))
    model = Model(
        features.front_end,
        topology,
        context_free_tree(STATES, 1),
        transitions,
        (mixtures(STATES),),
        transition_weight=1.0,
    )
    graph = make_graph(
        topology.source,
        topology.destination,
        topology.output,
        numbers,
        0 * numbers - 1,
        0 * numbers,
        np.zeros(STATES + 1),
    )
    training = TrainingSet(model, features, dict.fromkeys(features.names, graph))
    criterion = Criterion() if pruning == "pruned" else Criterion(beam=np.inf)

    def work() -> float:
        statistics = accumulate(training, features.names, lambda: EStep(model, criterion))
        reestimated(model, statistics.reference, MlSettings())
        return statistics.objective

    return work


def baum_welch_hmmlearn(count: str, successors: str) -> Work:
    from hmmlearn.hmm import GMMHMM

    class Given(GMMHMM):
        def _init(self, *arguments: object) -> None:
            """Its own runs k-means even when every parameter is given, which is no part of a pass."""
            self.n_features = DIMS
            self._init_covar_priors()
            self._fix_priors_shape()

    stream, speech = mixtures(STATES), ring_utterances(count)

    def work() -> float:
        peer = Given(STATES, MIXTURE, n_iter=1, init_params="", implementation="scaling")
        peer.startprob_, peer.transmat_ = np.full(STATES, 1 / STATES), transition_matrix(successors)
        peer.weights_ = stream.weights.reshape(STATES, MIXTURE)
        peer.means_, peer.covars_ = np.reshape([stream.means, stream.variances], (2, STATES, MIXTURE, DIMS))
        return peer.fit(speech.reshape(-1, DIMS), [UTTERANCE_FRAMES] * len(speech)).monitor_.history[0]

    return work


SIDES = scoring, scoring_sgemm, scoring_kaldi, mfcc, mfcc_kaldi, baum_welch, baum_welch_hmmlearn


def main(name: str, repeats: str, *arguments: str) -> None:
    work, times = {side.__name__: side for side in SIDES}[name](*arguments), []
    for _ in range(int(repeats)):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    print(min(times), float(result))


if __name__ == "__main__":
    main(*sys.argv[1:])

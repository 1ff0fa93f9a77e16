"""New models: a flat start, in which all speech has the same distribution."""

from typing import Literal

import numpy as np

from hmmtk.arrays import Bools, Floats, expand_ranges, offsets_of
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.speech import activity, shows_levels
from hmmtk.features.store import FeatureSet
from hmmtk.features.vq import Codebooks, evenly_spaced_rows, sample_frames, train_codebook
from hmmtk.io.lexicon import Lexicon
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream, one_pool
from hmmtk.models.topology import SILENCE, UNKNOWN_SPEECH
from hmmtk.models.topology_spec import TopologySpec, build_topology
from hmmtk.models.tree import context_free_tree

SAMPLE_FRAMES = 50_000
SAMPLE_UTTERANCES = 400
QUIET_SHARE = 0.2
BACKGROUNDS, LEAST_BACKGROUND = 4, 0.1  # Gaussians of silence, and the share of the frames that they need.
PAUSE_COST = 10.0

Kind = Literal["discrete", "semicontinuous", "continuous"]


def unit_sizes(lexicon: Lexicon, whole_words: bool) -> dict[str, int]:
    """The units that a lexicon needs, and the number of phones in each."""
    if whole_words:
        sizes = {"_".join(p.phones): len(p.phones) for entry in lexicon.entries.values() for p in entry}
    else:
        sizes = dict.fromkeys(lexicon.phones, 1)
    return {unit: sizes[unit] for unit in sorted(sizes) if unit != SILENCE}


def codebook_streams(codebooks: Codebooks, distributions: int, top_k: int | None) -> tuple[Stream, ...]:
    """Uniform discrete distributions or, with top_k, semi-continuous ones (Normandin 1991, 5.3)."""
    streams, column = [], 0
    for means, variances, scales in zip(codebooks.means, codebooks.variances, codebooks.scales, strict=True):
        if top_k is None:
            streams.append(one_pool("discrete", column, means, np.tile(scales**2, (len(means), 1)), distributions))
        else:
            streams.append(one_pool("diagonal", column, means, variances, distributions, top_k))
        column += means.shape[1]
    return tuple(streams)


def sample_by_activity(features: FeatureSet) -> tuple[Floats, Bools, Bools]:
    """Frames from all over the corpus, none from within a pause; which are speech; and which are stray noises."""
    frames, speech, stray = [np.zeros((0, features.front_end.dims))], [np.zeros(0, bool)], [np.zeros(0, bool)]
    for name in features.names[:: len(features) // SAMPLE_UTTERANCES + 1]:
        own = features[name]
        found = activity(own, features.front_end)
        kept = evenly_spaced_rows(np.flatnonzero(~found.pauses), SAMPLE_FRAMES // min(len(features), 100))
        frames.append(own[kept])
        speech.append(found.speech[kept])
        stray.append(found.stray[kept])
    return np.concatenate(frames), np.concatenate(speech), np.concatenate(stray)


def first_gaussians(
    frames: Floats, silent: Bools, front_end: FrontEnd, speech: Bools | None = None, noises: Floats | None = None
) -> Stream:
    """Speech starts from the frames that have it, and silence from the rest: a Gaussian for each kind of background.

    If they started alike, the first and last states of words would learn the pauses beside them. Where there is no
    telling, or the clips have no background, the quietest frames stand in for it. Silence has more Gaussians for the
    frames of stray `noises`; or else a click before the speech draws the first phone to it, which learns it for good.
    """
    quiet = loud = frames
    backgrounds = 1
    if speech is not None and LEAST_BACKGROUND < 1 - speech.mean() < 1 and len(frames) >= 100 * BACKGROUNDS:
        quiet, loud, backgrounds = frames[~speech], frames[speech], BACKGROUNDS
    elif front_end.kind == "mfcc" and front_end.streams == "single" and len(frames) >= 100:
        by_energy = frames[np.argsort(frames[:, 0], kind="stable")]
        quiet, loud = by_energy[: int(QUIET_SHARE * len(frames))], by_energy[int(1.5 * QUIET_SHARE * len(frames)) :]
    floor = np.maximum(0.1 * frames.var(0), 1e-6)
    means, variances = quiet.mean(0)[None], quiet.var(0)[None]
    if backgrounds > 1:
        means, variances = train_codebook(quiet, backgrounds)
    if noises is not None and (kinds := min(len(noises) // 100, BACKGROUNDS)):
        means, variances = map(np.vstack, zip((means, variances), train_codebook(noises, kinds), strict=True))
        backgrounds = len(means)
    sizes = np.where(silent, backgrounds, 1)
    owner, place = expand_ranges(np.where(silent, 0, backgrounds), sizes)
    means, variances = np.vstack([means, loud.mean(0)])[place], np.vstack([variances, loud.var(0)])[place]
    first, pools = offsets_of(sizes).astype(np.int32), np.arange(len(silent), dtype=np.int32)
    return Stream("diagonal", 0, means, np.maximum(variances, floor), first, pools, 1 / sizes[owner])


def flat_start(
    spec: TopologySpec,
    lexicon: Lexicon,
    features: FeatureSet,
    kind: Kind = "continuous",
    codebooks: Codebooks | None = None,
    top_k: int = 3,
    unknown_speech: bool = False,
) -> Model:
    """unknown_speech: whether to add a unit for the words that the lexicon lacks."""
    units = unit_sizes(lexicon, spec.whole_words) | ({UNKNOWN_SPEECH: 1} if unknown_speech else {})
    topology, transitions = build_topology(spec, units)
    count, (frames, speech, stray) = topology.output_count, sample_by_activity(features)
    # Steady sounds, such as tones, may be all that there is to tell apart.
    detects = shows_levels(features.front_end) and speech.any()
    if kind != "continuous":
        if codebooks is None or codebooks.front_end != features.front_end:
            raise InputError(f"{features.path}: a {kind} model needs codebooks of these features; run vq-train on them")
        streams = codebook_streams(codebooks, count, top_k if kind == "semicontinuous" else None)
    else:
        noises, frames, speech = frames[stray], frames[~stray], speech[~stray]
        if not detects:
            frames = sample_frames(features, SAMPLE_FRAMES).astype(np.float64)
        if len(frames) < 2:
            raise InputError(f"{features.path}: there are no frames to train on; check the audio")
        silent = topology.unit_of_output == 0
        streams = (first_gaussians(frames, silent, features.front_end, speech if detects else None, noises),)
    tree = context_free_tree(count, len(topology.units))
    return Model(
        features.front_end,
        topology,
        tree,
        transitions,
        streams,
        spec.whole_words,
        float(spec.silence_probability),
        cepstral_mean=features.cepstral_mean,
        pause_cost=PAUSE_COST if detects else 0.0,
    )

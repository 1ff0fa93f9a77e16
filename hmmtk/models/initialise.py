"""New models: a flat start, in which all speech has the same distribution."""

from typing import Literal

import numpy as np

from hmmtk.arrays import Bools, Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.store import FeatureSet
from hmmtk.features.vq import Codebooks, sample_frames
from hmmtk.io.lexicon import Lexicon
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream, one_pool, single_gaussians
from hmmtk.models.topology import SILENCE
from hmmtk.models.topology_spec import TopologySpec, build_topology
from hmmtk.models.tree import context_free_tree

SAMPLE_FRAMES = 50_000
QUIET_SHARE = 0.2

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


def first_gaussians(frames: Floats, silent: Bools, front_end: FrontEnd) -> Stream:
    """Silence starts from the quietest frames and all speech from the rest, where column 0 is known to be energy.

    If they started alike, the first and last states of words would learn the pauses beside them.
    """
    quiet = loud = frames
    if front_end.kind == "mfcc" and front_end.streams == "single" and len(frames) >= 100:
        by_energy = frames[np.argsort(frames[:, 0], kind="stable")]
        quiet, loud = by_energy[: int(QUIET_SHARE * len(frames))], by_energy[int(1.5 * QUIET_SHARE * len(frames)) :]
    variances = np.where(silent[:, None], quiet.var(0), loud.var(0))
    floor = np.maximum(0.1 * frames.var(0), 1e-6)
    return single_gaussians(np.where(silent[:, None], quiet.mean(0), loud.mean(0)), np.maximum(variances, floor))


def flat_start(
    spec: TopologySpec,
    lexicon: Lexicon,
    features: FeatureSet,
    kind: Kind = "continuous",
    codebooks: Codebooks | None = None,
    top_k: int = 3,
) -> Model:
    topology, transitions = build_topology(spec, unit_sizes(lexicon, spec.whole_words))
    count = topology.output_count
    if kind != "continuous":
        if codebooks is None or codebooks.front_end != features.front_end:
            raise InputError(f"{features.path}: a {kind} model needs codebooks of these features; run vq-train on them")
        streams = codebook_streams(codebooks, count, top_k if kind == "semicontinuous" else None)
    else:
        frames = sample_frames(features, SAMPLE_FRAMES).astype(np.float64)
        if len(frames) < 2:
            raise InputError(f"{features.path}: there are no frames to train on; check the audio")
        streams = (first_gaussians(frames, topology.unit_of_output == 0, features.front_end),)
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
    )

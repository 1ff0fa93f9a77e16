"""The model file: everything between audio and the scores of units."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.linear import Projection, affine
from hmmtk.features.speech import activity
from hmmtk.io.records import added, fingerprint, load_record, require, require_array, require_finite, save_record
from hmmtk.kernels.mixtures import BACKGROUNDS, Mixtures
from hmmtk.models.background import Background
from hmmtk.models.scores import FrameScores, GaussianSelection, pack_streams
from hmmtk.models.stream import Stream
from hmmtk.models.topology import Topology
from hmmtk.models.tree import POSITIONS, Tree


@dataclass(frozen=True, eq=False)
class Model:
    """Features pass through the front end, the projection, the speaker's transform and then `transforms`."""

    front_end: FrontEnd
    topology: Topology
    tree: Tree
    transitions: Floats  # (topology's arcs,) probabilities
    streams: tuple[Stream, ...]
    whole_words: bool = False  # A unit is a whole pronunciation, named by its phones joined with _.
    silence_probability: float = 0.5
    transition_weight: float = 1.0  # Of log transition probabilities, against log output probabilities.
    projection: Projection | None = None
    # A speaker-adaptive model's distributions for the first pass, before a speaker has a transform.
    unadapted_streams: tuple[Stream, ...] = ()
    # The distributions that speakers' transforms are fitted to, if discriminative training has since moved them.
    canonical_streams: tuple[Stream, ...] = ()
    # Records with `apply(features) -> features`, and `context`: the frames on either side that it reads.
    transforms: tuple[Any, ...] = ()
    # A record with `of(features) -> (frames, streams)`, which multiplies the streams' exponents.
    frame_exponents: Any = None
    # Names of copies of all the distributions that are decoded in parallel, such as "f" and "m".
    variants: tuple[str, ...] = ()
    selection: GaussianSelection | None = None
    # A record that picks a speaker's frequency warp (VTLN), if the model was trained on warped features.
    warp_estimator: Any = None
    cepstral_mean: Floats | None = None  # Of the training speech: what a stream assumes until it has heard enough.
    # The log-likelihood that speech loses to silence in each frame of a detected pause. 0 detects none.
    pause_cost: float = added(0.0)
    # (directions, dims, dims + 1) The few ways in which a transform from little speech may leave the identity.
    cmllr_basis: Floats | None = added(None)

    @property
    def dims(self) -> int:
        return self.projection.dims if self.projection else self.front_end.dims

    @property
    def distribution_count(self) -> int:
        return len(self.streams[0].pool)

    @property
    def is_adaptive(self) -> bool:
        return bool(self.unadapted_streams)

    @property
    def context_frames(self) -> int:
        """How many frames on either side one frame's features depend on, after the front end."""
        return sum(step.context for step in (self.projection, *self.transforms) if step)

    @cached_property
    def unadapted(self) -> "Model":
        """The model for speech that has no speaker transform."""
        return self._plain(self.unadapted_streams) if self.is_adaptive else self

    @cached_property
    def canonical(self) -> "Model":
        """The model that speakers' transforms are fitted to."""
        return self._plain(self.canonical_streams) if self.canonical_streams else self

    def _plain(self, streams: tuple[Stream, ...]) -> "Model":
        return replace(self, streams=streams, unadapted_streams=(), canonical_streams=(), transforms=(), selection=None)

    def keeping_canonical(self) -> "Model":
        """What a discriminative update starts from, so that adaptation keeps its maximum-likelihood target."""
        needed = self.is_adaptive and not self.canonical_streams
        return replace(self, canonical_streams=self.streams) if needed else self

    @cached_property
    def output_of_distribution(self) -> Ints:
        return np.tile(self.tree.output_of_distribution(), len(self.variants) or 1)

    @cached_property
    def unit_of_distribution(self) -> Ints:
        return self.topology.unit_of_output[self.output_of_distribution]

    @cached_property
    def transition_scores(self) -> Floats:
        """Weighted logs, with a last 0 for arcs that have no transition."""
        return np.append(self.transition_weight * np.log(np.maximum(self.transitions, 1e-300)), 0.0)

    @cached_property
    def identity(self) -> str:
        """Statistics belong to one identity."""
        return fingerprint(self)

    @cached_property
    def structure(self) -> str:
        """Graphs and lattices serve every model of one structure."""
        return fingerprint(self.topology, self.tree, len(self.variants))

    @cached_property
    def packed(self) -> Mixtures:
        packed = pack_streams(self.streams, self.selection)
        costs = self.pause_cost * np.append(self.unit_of_distribution > 0, [False] * BACKGROUNDS)
        return replace(packed, pause_scores=-costs.astype(np.float32)) if self.pause_cost else packed

    @cached_property
    def background(self) -> Background:
        return Background(self.streams, self.unit_of_distribution == 0)

    @cached_property
    def _exponents(self) -> Floats:
        return np.array([[stream.exponent for stream in self.streams]], np.float32)

    def project(self, features: Floats, speaker_transform: Floats | None = None) -> Floats:
        """The front end's features as far as the input of `transforms`."""
        if self.projection:
            features = self.projection.apply(features)
        return features if speaker_transform is None else affine(speaker_transform, features)

    def observe(self, features: Floats, speaker_transform: Floats | None = None) -> Floats:
        """The front end's features as the distributions see them."""
        features = self.project(features, speaker_transform)
        for transform in self.transforms:
            features = transform.apply(features)
        return features

    def pauses(self, features: Floats) -> Bools:
        """The frames of the front end's features that only silence should emit, and that teach nothing."""
        return activity(features, self.front_end).pauses if self.pause_cost else np.zeros(len(features), bool)

    def scores(
        self, observations: Floats, recycle: FrameScores | None = None, pauses: Bools | None = None
    ) -> FrameScores:
        exponents = self._exponents
        if self.frame_exponents and len(observations):
            exponents = exponents * self.frame_exponents.of(observations)
        if pauses is not None and pauses.any():
            exponents = exponents * ~pauses[:, None]
        return FrameScores(self.packed, observations, exponents, recycle)

    def score_features(
        self, features: Floats, speaker_transform: Floats | None = None, recycle: FrameScores | None = None
    ) -> FrameScores:
        """The scores of an utterance, from the front end's features."""
        return self.scores(self.observe(features, speaker_transform), recycle, self.pauses(features))

    def require_front_end(self, front_end: FrontEnd, features_path: object) -> None:
        cure = "make them with: compute-feats --like the features that the model was trained on"
        if front_end.dims != self.front_end.dims:
            raise InputError(
                f"{features_path}: features of dimension {front_end.dims}, but the model takes "
                f"{self.front_end.dims}; {cure}"
            )
        if self.front_end.warped and not front_end.warped:
            raise InputError(
                f"{features_path}: these features are not warped, but the model was trained with VTLN; give it the "
                "audio, or run vtln-warps and then compute-feats --warps"
            )
        if front_end != self.front_end and front_end.kind != "external":
            differing = [name for name in self.front_end.__dataclass_fields__
                         if getattr(front_end, name) != getattr(self.front_end, name)]  # fmt: skip
            raise InputError(
                f"{features_path}: the front end differs from the model's in {', '.join(differing)}; {cure}"
            )

    def check(self) -> None:
        require_finite(self.transitions, self.topology.source.shape, "transitions")
        require(self.transitions.min() >= 0 and self.transitions.max() < 1.001, "transition probabilities")
        require(0 <= self.transition_weight < 1e6, "transition_weight")
        require(0 <= self.pause_cost < 1e6, "pause_cost")
        require(0 <= self.silence_probability < 1, "silence_probability")
        require(np.array_equal(self.tree.roots(), np.arange(self.topology.output_count)), "a tree's roots")
        values = len(self.topology.units) * (POSITIONS if self.tree.asks_neighbours_positions else 1)
        require(self.tree.members.shape[1] == max(values, POSITIONS), "a tree's questions")
        others = self.unadapted_streams, self.canonical_streams
        require(self.streams and all(len(other) in (0, len(self.streams)) for other in others), "number of streams")
        require(not self.projection or self.projection.columns <= self.front_end.dims, "a projection's columns")
        for stream in (*self.streams, *self.unadapted_streams, *self.canonical_streams):
            require(len(stream.pool) == self.tree.distribution_count * (len(self.variants) or 1), "distributions")
            require(stream.first_column + stream.dims <= self.dims, "a stream's columns")
        if self.selection:
            stream = self.streams[0]
            require(len(self.streams) == 1 and stream.kind == "diagonal" and stream.first_column == 0, "selection")
            require((len(self.selection.cluster), self.selection.means.shape[1]) == stream.means.shape, "selection")
        if self.cepstral_mean is not None:
            require_finite(self.cepstral_mean, (self.front_end.coefficients,), "cepstral_mean")
        if self.cmllr_basis is not None:
            require_array(self.cmllr_basis, np.float32, (None, self.dims, self.dims + 1), "cmllr_basis")
            require(np.isfinite(self.cmllr_basis).all(), "cmllr_basis")
        parts = [(transform, "apply") for transform in self.transforms]
        parts += [pair for pair in ((self.frame_exponents, "of"), (self.warp_estimator, "warp")) if pair[0] is not None]
        for part, method in parts:
            require(hasattr(part, method) and hasattr(part, "check_against"), "a part of the wrong kind")
            part.check_against(self)


def load_model(path: Path) -> Model:
    return load_record(path, Model)


def save_model(path: Path, model: Model) -> None:
    save_record(path, model)

"""A network's frame scores in place of the Gaussians': the hybrid model of Bourlard and Morgan."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.arrays import Bools, Floats
from hmmtk.errors import InputError
from hmmtk.features.external import ExternalFeatures, place_of, with_matrices
from hmmtk.features.frame_rate import first_frame_start
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.datadir import DataDir
from hmmtk.io.kaldi.tokens import TokenReader
from hmmtk.io.matrices import NUMPY_ERRORS, MatrixReader
from hmmtk.io.text import as_text
from hmmtk.models.model import Model
from hmmtk.models.scores import FrameScores

LEAST_PROBABILITY = 1e-30
UNSEEN_SHARE = 1e-9  # A class that was rarer in training has no credit for it.
OF_GAUSSIANS: dict[str, Any] = {
    "projection": None,
    "transforms": (),
    "unadapted_streams": (),
    "pause_cost": 0.0,
    "cmllr_basis": None,
}


@dataclass(frozen=True, eq=False)
class HybridModel(Model):
    """Its features are a network's outputs for its distributions or for its units. It is never stored or trained."""

    log_priors: Floats | None = None
    score_scale: float = 1.0

    def scores(
        self, observations: Floats, recycle: FrameScores | None = None, pauses: Bools | None = None
    ) -> FrameScores:
        if observations.min(initial=0) >= 0 and np.allclose(observations.sum(1), 1, atol=0.02):
            observations = np.log(np.maximum(observations, LEAST_PROBABILITY))
        table = self.score_scale * (observations if self.log_priors is None else observations - self.log_priors)
        by_unit = table.shape[1] != self.distribution_count
        return FrameScores.of_table(table[:, self.unit_of_distribution] if by_unit else table)


def read_log_priors(path: Path, classes: int) -> Floats:
    """From counts or probabilities: a Kaldi vector, numbers as text, or an .npy."""
    try:
        if path.suffix == ".npy":
            counts = np.load(path, mmap_mode="r").astype(np.float64).ravel()
        elif (reader := TokenReader(content := path.read_bytes(), str(path))).binary:
            counts = reader.vector()
        else:
            counts = np.array(as_text(content, path).strip().strip("[]").replace(",", " ").split(), np.float64)
    except FileNotFoundError:
        raise
    except NUMPY_ERRORS:
        counts = np.zeros(0)
    if len(counts) != classes or not (counts.min() >= 0 and 0 < counts.sum() < math.inf):
        raise InputError(f"{path}: expected a count for each of the {classes} columns of the scores, and no logs")
    shares = counts / counts.sum()
    return np.log(np.where(shares > UNSEEN_SHARE, shares, 1)).astype(np.float32)


@dataclass(frozen=True)
class NetworkOutputs:
    scores: Path
    priors: Path | None = None
    frame_rate: float | None = None
    score_scale: float = 1.0

    def stand_in(self, model: Model, data: DataDir) -> tuple[Model, DataDir]:
        """A model and data for any search. Scores are repeated or thinned to the model's frame rate."""
        data, reader = with_matrices(data, self.scores, self.frame_rate), MatrixReader()
        shapes = (reader.shape(*place_of(row)) for row in data.utterances.values())
        columns = next((columns for rows, columns in shapes if rows), model.distribution_count)
        if columns not in (model.distribution_count, len(model.topology.units)):
            raise InputError(
                f"{self.scores}: {columns} columns, but the model has {model.distribution_count} distributions and "
                f"{len(model.topology.units)} units; save (frames, either), numbered as align --export numbers them"
            )
        parts = {field.name: getattr(model, field.name) for field in fields(Model)} | OF_GAUSSIANS
        own = model.front_end
        external = FrontEnd.external(columns, own.frame_shift_seconds)
        given = ExternalFeatures(data, FrontEnd("external", frame_shift_ms=own.frame_shift_ms))
        shift = given.front_end.frame_shift_seconds
        is_inset = first_frame_start(data, {name: given.frames(name) for name in given}, shift, own) > 0
        parts["front_end"] = replace(external, frame_length_ms=own.frame_length_ms, snip_edges=is_inset)
        data = replace(data, utterances={it.name: replace(it, frame_shift=shift) for it in data.utterances.values()})
        log_priors = read_log_priors(self.priors, columns) if self.priors else None
        return HybridModel(**parts, log_priors=log_priors, score_scale=self.score_scale), data

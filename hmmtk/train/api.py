"""Training from Python: the E-step of one utterance or of a corpus. docs/python-api.md is its manual."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.store import FeatureSet
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import Graph
from hmmtk.models.model import Model
from hmmtk.search.alignment import Alignment, align_path
from hmmtk.train.accumulate import accumulate
from hmmtk.train.criteria import Criterion, EStep, UtterancePosteriors
from hmmtk.train.statistics import Statistics
from hmmtk.train.training_set import Example, TrainingSet


@dataclass(frozen=True, eq=False)
class Posteriors:
    log_likelihood: float  # Of the features, summed over the graph's paths.
    occupancies: Floats  # (frames, distributions) gamma; each row sums to 1


def _e_step(model: Model, graph: Graph, features: Floats, criterion: Criterion) -> UtterancePosteriors:
    found = EStep(model, criterion)(Example("", "", features, None, model.score_features(features), graph))
    if found is None:
        raise InputError(f"no path through the graph has {len(features)} frames; check the transcript")
    return found


def forward_backward(model: Model, graph: Graph, features: Floats) -> Posteriors:
    """features: (frames, dims), from the model's front end."""
    found = _e_step(model, graph, features, Criterion())
    assert found.reference
    cells, table = found.reference.occupancy, np.zeros((len(features), model.distribution_count))
    table[cells.frames, cells.distributions] = cells.weights
    return Posteriors(found.objective, table)


def viterbi(model: Model, graph: Graph, features: Floats) -> Alignment:
    """The best path, as frames' distributions and the times of phones and words."""
    return align_path(_e_step(model, graph, features, Criterion(viterbi=True)).path, model.topology)


def accumulate_statistics(
    model: Model,
    features: FeatureSet,
    graphs: Mapping[str, Graph],
    criterion: Criterion | None = None,
    competitors: DecodingGraph | None = None,
    e_step: type[EStep] = EStep,
    threads: int = 1,
) -> Statistics:
    """One pass over the utterances that have graphs. Criteria other than maximum likelihood need competitors."""
    rules, training = criterion or Criterion(), TrainingSet(model, features, graphs)
    model.require_front_end(features.front_end, features.path)
    if rules.name != "ml" and competitors is None:
        raise InputError(f"the criterion {rules.name} needs competitors; give a graph from build_decoding_graph")
    names = training.transcribed(features.names)
    return accumulate(training, names, lambda: e_step(model, rules, competitors), threads=threads)

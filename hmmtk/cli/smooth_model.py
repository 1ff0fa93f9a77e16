from dataclasses import replace

import click
import numpy as np

from hmmtk.cli.common import tool
from hmmtk.cli.options.estimation import Estimation, estimation_arguments
from hmmtk.errors import InputError
from hmmtk.io.records import require
from hmmtk.train.codebooks.smoothing import HalfCounts, deleted_interpolation, interpolated
from hmmtk.train.ml import MlSettings


@tool("acc-stats --also halves model.npz feats/train graphs.npz stats.npz", "smooth-model model.npz stats.npz new.npz")
@click.option(
    "--weight",
    type=click.FloatRange(0, 1),
    help="The weight of the smoothed probabilities. By default, deleted interpolation chooses it.",
)
@estimation_arguments()
def command(weight: float | None, files: Estimation) -> None:
    """Re-estimate a discrete or semi-continuous model's output probabilities with co-occurrence smoothing."""
    model = files.model
    if any(len(stream.first_component) != 2 for stream in model.streams):
        raise InputError(
            f"{files.model_path}: it has no codebooks to smooth over; use a discrete or semi-continuous model"
        )
    statistics, streams, shares = files.statistics, [], []
    for index, stream in enumerate(model.streams):
        counts = statistics.likelihood_counts.streams[index].weights.reshape(len(stream.pool), -1)
        if weight is None:
            halves = files.extra(HalfCounts, "halves").weights
            require([len(half) for half in halves] == [len(own.weights) for own in model.streams], "counts of halves")
            first = halves[index].reshape(counts.shape)
            if not 0.01 < first.sum() / max(counts.sum(), 1e-300) < 0.99:
                raise InputError(f"{files.stats[0]}: too few utterances or speakers to hold half out; give --weight")
            mix = deleted_interpolation(first, np.maximum(counts - first, 0))
        else:
            mix = np.array([[1 - weight], [weight], [0]])
        weights = np.maximum(interpolated(counts, mix).ravel(), MlSettings.weight_floor)
        streams.append(replace(stream, weights=stream.normalised(weights)))
        shares.append(f"{1 - mix[0].mean():.3f}")
    files.save(replace(model, streams=tuple(streams)), f"mean weight of smoothing by stream: {', '.join(shares)}")

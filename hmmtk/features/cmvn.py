"""The means in Kaldi's cmvn.scp. Kaldi stores features raw, and subtracts these whenever it reads them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.archive import parse_location, read_matrix


def cmvn_means(folder: Path, locations: Mapping[str, str], dims: int, wanted: FrontEnd | None) -> dict[str, Floats]:
    """What to subtract from each utterance, or nothing. locations: of each one's statistics, empty if it has none.

    wanted: the front end of the model that the features are for, which decides; None if there is no model yet.
    """
    index, given = folder / "cmvn.scp", any(locations.values())
    if wanted and (wanted.normalise == "cmvn") != given:
        log.warn(
            f"{index}: not used, as the model was trained without one"
            if given
            else f"{index}: missing, though the model was trained with one; make it with compute_cmvn_stats.sh"
        )
        return {}
    if not given:
        return {}
    means = {}
    for location, name in {location: name for name, location in locations.items()}.items():
        sums = read_matrix(*parse_location(location, str(index))) if location else np.empty((0, 0))
        if not (len(sums) and sums.shape[1] == dims + 1 and np.isfinite(sums[0]).all() and sums[0, -1] > 0):
            raise InputError(f"{index}: no statistics that fit {name}; run compute_cmvn_stats.sh again, or remove it")
        means[location] = sums[0, :-1] / sums[0, -1]
    if not wanted:
        log.info(f"{index}: subtracting the means of {len(means)} speakers")
    return {name: means[location] for name, location in locations.items()}

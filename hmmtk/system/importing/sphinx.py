"""A CMU Sphinx acoustic model as ours: continuous, phonetically tied or semi-continuous."""

from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.io.sphinx.definition import Definition, read_definition
from hmmtk.io.sphinx.parameters import read_gaussians, read_matrices, read_sendump
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.models.topology import SILENCE, UNKNOWN_SPEECH, Topology
from hmmtk.models.topology_spec import Arc, topology_of
from hmmtk.system.importing.foreign import ImportSettings
from hmmtk.system.importing.sphinx_features import read_features
from hmmtk.system.importing.sphinx_tree import entries_in_context, grow_tree

DEFINITION = "mdef"
VARIANCE_FLOOR, WEIGHT_FLOOR, TRANSITION_FLOOR = 1e-4, 1e-7, 1e-4  # pocketsphinx's.
SPOKEN_NOISE = "+SPN+"
SILENCE_PROBABILITY = 0.2


def is_sphinx(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (DEFINITION, "feat.params"))


def _shares(counts: Floats) -> Floats:
    return counts / np.maximum(counts.sum(-1, keepdims=True), 1e-300)


def _codebooks(definition: Definition, count: int, folder: Path) -> Ints:
    """(senones,) The one that each draws on."""
    if (folder / "senmgau").exists() or count not in (1, len(definition.phones), definition.senone_count):
        raise InputError(f"{folder}: only one codebook, or one for each phone or senone, is supported; not senmgau")
    if count == definition.senone_count:
        return np.arange(count)
    phones = np.zeros(definition.senone_count, np.int64)
    phones[definition.senones] = np.append(np.arange(len(definition.phones)), definition.triphones[:, 1])[:, None]
    return phones * (count > 1)


def _streams(folder: Path, definition: Definition, senones: Ints) -> tuple[Stream, ...]:
    """senones: those that become our distributions."""
    means, variances = read_gaussians(folder / "means"), read_gaussians(folder / "variances")
    if [part.shape for part in means] != [part.shape for part in variances]:
        raise InputError(f"{folder}: means and variances differ in size; full covariances are not supported")
    (count, size, _), path = means[0].shape, folder / "mixture_weights"
    shape = definition.senone_count, len(means), size
    weights = read_matrices(path) if path.exists() else read_sendump(folder / "sendump", *shape)
    if weights.shape != shape or weights.min() < 0:
        raise InputError(f"{path}: it does not fit mdef and means; use the files of one model")
    weights = _shares(np.maximum(_shares(weights[senones]), WEIGHT_FLOOR))
    used, pool = np.unique(_codebooks(definition, count, folder)[senones], return_inverse=True)
    first, streams = np.arange(len(used) + 1, dtype=np.int32) * size, list[Stream]()
    for index, tables in enumerate(zip(means, variances, strict=True)):
        mean, variance = (table[used].reshape(len(used) * size, -1) for table in tables)
        column, floored = sum(stream.dims for stream in streams), np.maximum(variance, VARIANCE_FLOOR)
        streams.append(
            Stream("diagonal", column, mean, floored, first, pool.astype(np.int32), weights[:, index].ravel())
        )
    return tuple(streams)


def _topology(path: Path, definition: Definition, units: dict[str, int]) -> tuple[Topology, Floats]:
    """units: each one's phone. Sphinx's state k is node k + 1, and triphones have their phone's transitions."""
    matrices, states, arcs = read_matrices(path), definition.senones.shape[1], dict[str, list[Arc]]()
    if matrices.shape[1:] != (states, states + 1) or not np.isin(definition.matrices, range(len(matrices))).all():
        raise InputError(f"{path}: it does not fit mdef; use the files of one model")
    if np.tril(matrices, -1).any() or (np.diagonal(matrices, 1, 1, 2) <= 0).any() or matrices.min() < 0:
        raise InputError(f"{path}: only HMMs that go through their states from left to right are supported")
    outputs = [*map(str, range(states)), None]
    for unit, phone in units.items():
        matrix = _shares(matrices[definition.matrices[phone]])
        arcs[unit] = [(0, 1, outputs[0], 1.0)]
        for state, to in np.argwhere(matrix).tolist():
            arcs[unit].append((state + 1, to + 1, outputs[to], max(matrix[state, to], TRANSITION_FLOOR)))
    return topology_of(arcs)


def convert_sphinx(folder: Path, settings: ImportSettings) -> tuple[Model, dict[str, str]]:
    """The model, and our names for those of its phones that have others."""
    if settings.external or settings.mfcc_config or settings.pitch_config or settings.phones:
        raise InputError(f"{folder}: --external, --phones and the configs are not for a Sphinx model; leave them out")
    definition, silence = read_definition(folder / DEFINITION), settings.silence_phone or "SIL"
    if silence not in definition.phones:
        raise InputError(f"{folder / DEFINITION}: it has no phone {silence}; name its silence with --silence-phone")
    renamed = {SPOKEN_NOISE: UNKNOWN_SPEECH} if SPOKEN_NOISE in definition.phones else {}
    renamed[silence] = SILENCE
    units = {renamed.get(name, name): definition.phones.index(name) for name in (silence, *definition.phones)}
    front_end, projection, mean = read_features(folder)
    topology, transitions = _topology(folder / "transition_matrices", definition, units)

    phones = list(units.values())
    entries = entries_in_context(definition, phones[0])[np.ix_(phones, range(4), phones, phones)]
    table = np.moveaxis(definition.senones.astype(np.int32)[entries], -1, 1).reshape(-1, *entries.shape[1:])
    senones = np.unique(table)
    streams = _streams(folder, definition, senones)
    if (dims := sum(stream.dims for stream in streams)) != projection.dims:
        raise InputError(f"{folder}: its Gaussians have {dims} dimensions, but feat.params gives {projection.dims}")
    pauses = SILENCE_PROBABILITY if settings.silence_probability is None else settings.silence_probability
    model = Model(
        front_end,
        topology,
        grow_tree(senones.searchsorted(table), folder / DEFINITION),
        transitions,
        streams,
        silence_probability=pauses,
        projection=projection,
        unadapted_streams=streams,
        cepstral_mean=mean,
    )
    return model, renamed

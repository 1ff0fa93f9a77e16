"""A first model of a new language, borrowed from another's through a phone map (Hsiao 2012, 3.2)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints, offsets_of
from hmmtk.data.phones import nearest_units
from hmmtk.data.sounds import Likeness, english_likenesses, likeness_of
from hmmtk.errors import InputError
from hmmtk.io.text import excerpt, read_rows
from hmmtk.models.model import Model
from hmmtk.models.stream import Stream
from hmmtk.models.topology import SILENCE, UNKNOWN_SPEECH
from hmmtk.models.topology_spec import Arc, topology_of
from hmmtk.models.tree import context_free_tree

NAMED_PHONES = 60


def _listed(phones: Sequence[str]) -> str:
    return " ".join(excerpt(phone)[1:-1] for phone in phones[:NAMED_PHONES]) + " ..." * (len(phones) > NAMED_PHONES)


def read_phone_map(path: Path, foreign: Sequence[str]) -> dict[str, Likeness]:
    """Lines of `phone foreign_phone...`, where A|B mixes two. Others that begin with # are comments."""
    mapping: dict[str, Likeness] = {}
    for number, phone, rest in read_rows(path):
        fields, place = (
            takewhile(lambda field: field in foreign or field[0] != "#", rest.split()),
            f"{path}, line {number}",
        )
        likeness = tuple((field,) if field in foreign else likeness_of(field)[0] for field in fields)
        unknown = [name for choices in likeness for name in choices if name not in foreign]
        if phone.startswith("#") and (unknown or len(likeness) != 1):
            continue
        if not likeness:
            raise InputError(f"{place}: expected a phone of the new language and then one of the model's")
        if unknown:
            raise InputError(f"{place}: the model has no phone {excerpt(unknown[0])}; choose from {_listed(foreign)}")
        if mapping.setdefault(phone, likeness) != likeness:
            raise InputError(f"{place}: {excerpt(phone)} is already mapped to another phone; keep one of the lines")
    return mapping


def map_phones(
    phones: Sequence[str], mapping: Mapping[str, Likeness], foreign: Sequence[str], where: object
) -> dict[str, Likeness]:
    """The foreign units for silence and for each phone: the mapping's, or its namesake, or those that sound like it."""
    ours, theirs = english_likenesses(phones), english_likenesses(foreign)
    namesakes = nearest_units(phones, foreign) | {phone: phone for phone in foreign}
    is_one_notation = all(phone in mapping or phone in foreign for phone in phones)

    def sounding_like(choices: tuple[str, ...]) -> tuple[str, ...]:
        """The units that are chiefly one of these sounds, or else those that may be."""
        singles = {unit: own[0] for unit, own in theirs.items() if len(own) == 1}
        chiefly = tuple(unit for unit, own in singles.items() if own[0] in choices)
        return chiefly or tuple(unit for unit, own in singles.items() if set(own).intersection(choices))

    def likeness(phone: str) -> Likeness:
        # A name may mean another sound in another notation, as S does in SAMPA and ARPAbet.
        if phone in namesakes and (is_one_notation or ours.get(phone) == theirs.get(namesakes[phone])):
            return ((namesakes[phone],),)
        if phone not in ours:
            return ((special[0 if phone.lower() == "sil" else -1],),)
        return tuple(map(sounding_like, ours[phone]))

    special = [unit for unit in (SILENCE, UNKNOWN_SPEECH) if unit in foreign]
    found = {phone: mapping.get(phone) or likeness(phone) for phone in (*special, *sorted(phones))}
    if missing := [phone for phone, own in found.items() if not all(own)]:
        raise InputError(
            f"{where}: the model lacks the phones {_listed(missing)}; give each a line in the phone map, with the "
            f"nearest of {_listed(foreign)}"
        )
    return found


def _mixed_over_contexts(model: Model, stream: Stream, states: Sequence[tuple[int, ...]]) -> Stream:
    """For each state, one mixture of all the Gaussians that its foreign outputs have in any context."""
    outputs, units = model.output_of_distribution, model.topology.unit_of_output

    @cache
    def mixture(state: tuple[int, ...]) -> tuple[Ints, Floats]:
        # An output whose distributions all stand under another's name takes those of its whole unit.
        owned = [outputs == it if it in outputs else units[outputs] == units[it] for it in state]
        shares = np.mean([own / own.sum() for own in owned], 0)[stream.distribution_of_weight]
        gaussians, place = np.unique(stream.component_of_weight[shares > 0], return_inverse=True)
        return gaussians, np.bincount(place, (shares * stream.weights)[shares > 0])

    pools: dict[tuple[int, ...], int] = {}  # States with the same Gaussians share them.
    pool = [pools.setdefault(tuple(mixture(state)[0].tolist()), len(pools)) for state in states]
    rows = np.concatenate(list(pools))
    return replace(
        stream,
        means=stream.means[rows],
        variances=stream.variances[rows],
        first_component=offsets_of(np.array(list(map(len, pools)))).astype(np.int32),
        pool=np.array(pool, np.int32),
        weights=np.concatenate([mixture(state)[1] for state in states]),
    )


def _in_a_row(foreign: Model, likeness: Likeness) -> tuple[list[Arc], dict[str, tuple[int, ...]]]:
    """The HMMs of the first choices, end to end, and the foreign outputs that each of their outputs mixes."""
    old, arcs, mixed, entry = foreign.topology, list[Arc](), dict[str, tuple[int, ...]](), 0
    for choices in likeness:
        owned = [np.flatnonzero(old.unit_of_arc == old.units.index(unit)) for unit in choices]
        outputs = [list(dict.fromkeys(it for it in old.output[own].tolist() if it >= 0)) for own in owned]
        names = {output: f"{entry} {output}" for output in outputs[0]}
        for index, name in enumerate(names.values()):
            mixed[name] = tuple(own[index * len(own) // len(names)] for own in outputs)
        for arc in owned[0]:
            ends = entry + old.source[arc], entry + old.destination[arc]
            arcs.append((*ends, names.get(old.output[arc]), foreign.transitions[arc]))
        entry += old.destination[owned[0]].max()
    return arcs, mixed


def bootstrap(foreign: Model, sources: Mapping[str, Likeness]) -> Model:
    """A model without context whose units are copies of foreign ones. sources: from map_phones."""
    units = {unit: _in_a_row(foreign, likeness) for unit, likeness in sources.items()}
    topology, transitions = topology_of({unit: arcs for unit, (arcs, _) in units.items()})
    states = [state for _, mixed in units.values() for state in mixed.values()]
    streams = tuple(_mixed_over_contexts(foreign, stream, states) for stream in foreign.unadapted.streams)
    return Model(
        replace(foreign.front_end, warped=False),
        topology,
        context_free_tree(len(states), len(units)),
        transitions,
        streams,
        silence_probability=foreign.silence_probability,
        transition_weight=foreign.transition_weight,
        projection=foreign.projection,
        cepstral_mean=foreign.cepstral_mean,
        pause_cost=foreign.pause_cost,
    )

"""Units for a small vocabulary: chains of head, duration and tail blocks (Normandin 1991, 5.2.3).

The thesis chose its units and their lengths by hand. Here they follow from the lexicon and the measured durations.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmmtk.arrays import sum_by
from hmmtk.io.lexicon import Lexicon
from hmmtk.models.model import Model
from hmmtk.models.topology import SILENCE
from hmmtk.train.statistics import Counts

MOST_BLOCKS = 30


@dataclass(frozen=True)
class UnitSettings:
    least_examples: int = 20  # Of a word, for it to have units of its own.
    frames_per_block: float = 2.0


def word_units(lexicon: Lexicon, examples: Mapping[str, int], least_examples: int) -> Lexicon:
    """The lexicon spelt with units `PHONE-N`, of which each frequent word has its own.

    A rarer word borrows the unit of its phone that has most of the same neighbours, or else shares `PHONE-0`.
    """
    places: dict[str, list[tuple[str, tuple[str, ...], tuple[str, ...]]]] = {}  # By phone: word, left, right.

    def unit(word: str, phones: tuple[str, ...], index: int) -> str:
        phone, left, right = phones[index], phones[:index][-1:], phones[index + 1 :][:1]
        if phone == SILENCE:
            return phone
        known = places.setdefault(phone, [])
        if examples.get(word, 0) >= least_examples:
            if (word, left, right) not in known:  # A word's pronunciations share what they have in common.
                known.append((word, left, right))
            return f"{phone}-{known.index((word, left, right)) + 1}"
        likeness = [(before == left) + (after == right) for _, before, after in known]
        return f"{phone}-{likeness.index(max(likeness)) + 1 if known else 0}"

    entries = {
        word: tuple(
            way._replace(phones=tuple(unit(word, way.phones, index) for index in range(len(way.phones))))
            for way in lexicon.entries[word]
        )
        for word in sorted(lexicon.entries, key=lambda word: (-examples.get(word, 0), word))
    }
    return replace(lexicon, entries=entries)


def word_examples(transcripts: Mapping[str, Sequence[str]], lexicon: Lexicon) -> dict[str, int]:
    found = Counter(lexicon.find(token) for tokens in transcripts.values() for token in tokens)
    return {word: count for word, count in found.items() if word}


def mean_durations(model: Model, counts: Counts) -> dict[str, float]:
    """In frames, of the units that were heard."""
    topology = model.topology
    frames = np.bincount(topology.unit_of_arc, counts.transitions * (topology.output >= 0))
    entered = np.bincount(topology.unit_of_arc, counts.transitions * (topology.source == 0))
    return {unit: float(frames[row] / entered[row]) for row, unit in enumerate(topology.units) if entered[row] >= 0.5}


def chain(frames: float | None, frames_per_block: float) -> list[str]:
    """The blocks of a unit of this mean duration. Without one, it has a block of each kind."""
    blocks = 3 if frames is None else min(round(frames / frames_per_block), MOST_BLOCKS)
    return ["head", *["dur"] * (blocks - 2), "tail"]


def broad_classes(model: Model, counts: Counts) -> dict[str, str]:
    """The classes of 5.4.3.3. Sonorants are the units whose first cepstrum, the spectrum's fall, is above a cut.

    The cut leaves the least variance within the two classes.
    """
    stream, own, units = model.streams[0], counts.streams[0].weights, model.topology.units
    tilt = stream.means[
        stream.component_of_weight, 0 if model.front_end.streams == "split" else min(1, stream.dims - 1)
    ]
    unit_of_weight = model.unit_of_distribution[stream.distribution_of_weight]
    frames, sums = sum_by(unit_of_weight, np.column_stack([own, own * tilt]), len(units))[1:].T
    frames = np.maximum(frames, 1e-10)
    order = np.argsort(sums / frames, kind="stable")
    below, total = np.cumsum(frames[order])[:-1], frames.sum()
    between = (np.cumsum(sums[order])[:-1] - below * sums.sum() / total) ** 2 / np.maximum(
        below * (total - below), 1e-10
    )
    fricatives = {units[row + 1] for row in order[: between.argmax() + 1 if len(between) else 0]}
    return {SILENCE: "silence"} | {unit: "fricative" if unit in fricatives else "sonorant" for unit in units[1:]}

"""The compiler's first stage: words become phones, with alternative pronunciations and optional silence."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Bools, Floats, Ints, expand_ranges, offsets_of
from hmmtk.data.phones import in_units
from hmmtk.errors import InputError
from hmmtk.graphs.batch import Batch, arcs_of, joined
from hmmtk.graphs.context import MAX_ARCS
from hmmtk.graphs.graph import NONE, SILENCE_WORD
from hmmtk.io.lexicon import Lexicon
from hmmtk.io.pieces import joins_next, joins_previous
from hmmtk.models.model import Model
from hmmtk.models.topology import SILENCE, UNKNOWN_SPEECH
from hmmtk.models.tree import FINAL, INITIAL, POSITIONS

# The most that a word pays for sounding like earlier ones. It breaks their ties, which rounding otherwise would.
HOMOPHONE_COST = 0.02
LEAST_PAUSE_CHOICE = 0.01  # A lexicon can neither forbid a pause after a word nor demand one.


@dataclass(frozen=True)
class Vocabulary:
    """A lexicon in numbers. A phone is unit * POSITIONS + word position."""

    words: tuple[str, ...]  # Word 0 is silence.
    first_pronunciation: Ints  # (words + 1,)
    weights: Floats  # (pronunciations,)
    first_phone: Ints  # (pronunciations + 1,)
    phones: Ints
    pauses: Floats | None = None  # (words,) the probability of one after each; NaN for the model's own
    unfinished: Bools | None = None  # (words,) which are pieces whose word goes on, so that no pause follows
    # (words,) which end as if a pause or the commonest phone came next. Others have an ending for every phone.
    rare: Bools | None = None

    def numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}


def units_of(phones: Sequence[str], whole_words: bool) -> tuple[str, ...]:
    return ("_".join(phones),) if whole_words else tuple(phones)


def make_vocabulary(model: Model, lexicon: Lexicon, words: Sequence[str] | None = None) -> Vocabulary:
    """words: those wanted, silence first; by default the whole lexicon in sorted order."""
    words = words or (SILENCE, *sorted(word for word in lexicon.entries if word != SILENCE))
    lexicon = lexicon if model.whole_words else in_units(lexicon, model.topology.units)
    unit_numbers = {unit: number * POSITIONS for number, unit in enumerate(model.topology.units)}
    counts, weights, lengths, phones = [0], [], [], []
    seen = Counter[tuple[str, ...]]()
    for word in words[1:]:
        counts.append(len(lexicon.entries[word]))
        for pronunciation in lexicon.entries[word]:
            units = units_of(pronunciation.phones, model.whole_words)
            try:
                phones += [unit_numbers[unit] for unit in units]
            except KeyError as unit:
                raise InputError(
                    f"lexicon, word {word}: the model has no unit {unit}; spell the word with the model's units "
                    "(show-info lists them), or train with this lexicon"
                ) from None
            seen[units] += 1
            weights.append(math.log(max(pronunciation.probability, 1e-30)) - HOMOPHONE_COST * (1 - 1 / seen[units]))
            lengths.append(len(units))
    first_phone, labels = offsets_of(np.array(lengths, int)), np.array(phones, np.int64)
    unfinished = np.array(list(map(joins_next, words)))
    if model.tree.asks_position:
        labels[first_phone[:-1][~np.repeat(list(map(joins_previous, words)), counts)]] |= INITIAL
        labels[first_phone[1:][~np.repeat(unfinished, counts)] - 1] |= FINAL
    pauses = np.array([lexicon.pauses.get(word, np.nan) for word in words]) if lexicon.pauses else None
    first_pronunciation = offsets_of(np.array(counts))
    return Vocabulary(tuple(words), first_pronunciation, np.array(weights), first_phone, labels, pauses, unfinished)


def with_unknown_word(vocabulary: Vocabulary, model: Model) -> Vocabulary:
    """With a last word that is unknown speech or, for a model that has no such unit, silence."""
    units = model.topology.units
    phone = units.index(UNKNOWN_SPEECH) * POSITIONS if UNKNOWN_SPEECH in units else 0
    return Vocabulary(
        (*vocabulary.words, UNKNOWN_SPEECH),
        np.append(vocabulary.first_pronunciation, len(vocabulary.weights) + 1),
        np.append(vocabulary.weights, 0.0),
        np.append(vocabulary.first_phone, len(vocabulary.phones) + 1),
        np.append(vocabulary.phones, phone),
        None if vocabulary.pauses is None else np.append(vocabulary.pauses, np.nan),
        None if vocabulary.unfinished is None else np.append(vocabulary.unfinished, False),
    )


def pronounce(words: Batch, vocabulary: Vocabulary, silence_probability: float) -> Batch:
    """The words that leave a node share their first phones. Each word's arc comes after its last phone.

    Every node that a word's arc enters is entered by words' arcs alone, which is what lets lattices be traced.
    """
    count, given = len(words.final), words.arcs
    nodes, graphs = np.arange(count), np.arange(len(words.starts))
    before_pause, after_pause, starts = count + nodes, 2 * count + nodes, 3 * count + graphs
    owners = [words.owner, words.owner, words.owner, graphs]
    wordless, given = given[given.word <= SILENCE_WORD], given[given.word > SILENCE_WORD]
    parts = [arcs_of(wordless.source, wordless.destination, word=SILENCE_WORD, weight=wordless.weight)]

    first = vocabulary.first_pronunciation
    phones_before = vocabulary.first_phone[first]
    if (size := int((phones_before[given.word + 1] - phones_before[given.word]).sum())) > MAX_ARCS:
        raise InputError(
            f"the words of the grammar, lexicon or transcript spell out to {size:,} phone arcs, and a graph may have "
            f"{MAX_ARCS:,}; use fewer words or pronunciations, or an n-gram model, which is not expanded"
        )
    arc, pronunciation = expand_ranges(first[given.word], first[given.word + 1] - first[given.word])
    tip, total = given.source[arc].astype(np.int64), 3 * count + len(graphs)
    at, end = vocabulary.first_phone[pronunciation], vocabulary.first_phone[pronunciation + 1]
    label_count = int(vocabulary.phones.max(initial=0)) + 1
    rows = np.arange(len(arc))
    while len(rows):
        keys, one, branch = np.unique(tip[rows] * label_count + vocabulary.phones[at[rows]], True, True)
        parts.append(arcs_of(keys // label_count, total + np.arange(len(keys)), keys % label_count))
        owners.append(words.owner[given.source[arc[rows[one]]]])
        tip[rows] = total + branch
        total += len(keys)
        at[rows] += 1
        rows = rows[at[rows] < end[rows]]

    source, destination = np.append(tip, starts), np.append(given.destination[arc], words.starts)
    word = np.append(given.word[arc], np.full(len(graphs), SILENCE_WORD))
    weight = np.append(given.weight[arc] + vocabulary.weights[pronunciation], np.zeros(len(graphs)))
    pause = np.full(len(word), silence_probability)
    if silence_probability and vocabulary.pauses is not None:
        own = np.clip(vocabulary.pauses[word], LEAST_PAUSE_CHOICE, 1 - LEAST_PAUSE_CHOICE)
        pause = np.where(np.isnan(own), pause, own)
    if vocabulary.unfinished is not None:
        pause[vocabulary.unfinished[word]] = 0
    onward = destination
    if vocabulary.rare is not None:
        onward = np.where(vocabulary.rare[word], total + destination, destination)
        parts.append(arcs_of(total + nodes, nodes, NONE, int(np.bincount(vocabulary.phones).argmax()), SILENCE_WORD))
        owners.append(words.owner)
        total += count
    parts.append(arcs_of(source, onward, word=word, weight=weight + np.log1p(-pause)))
    if silence_probability:
        source, destination, word, weight, pause = (it[pause > 0] for it in (source, destination, word, weight, pause))
        parts.append(arcs_of(source, count + destination, word=word, weight=weight + np.log(pause)))
        parts += [arcs_of(before_pause, after_pause, label=0), arcs_of(after_pause, nodes, word=SILENCE_WORD)]
    final = np.append(words.final, np.full(total - count, -np.inf, np.float32))
    return Batch(joined(parts), final, np.concatenate(owners), starts)

"""Lattices of subwords as lattices of whole words, which is what risks, confidences and oracles are counted in."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from heapq import nlargest

import numpy as np

from hmmtk.arrays import offsets_of
from hmmtk.graphs.graph import SILENCE_WORD
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.pieces import is_piece, joins_next, letters_in
from hmmtk.search.paths import sweep
from hmmtk.search.rescoring import copy_arcs
from hmmtk.search.trellis import SearchSettings
from hmmtk.search.words import TimedWord

MOST_BEGINNINGS = 64  # Of words, at one node. Spellings multiply with each piece, so only the likeliest go on.


class WordJoiner:
    """Numbers whole words as it meets them, after the names that it is given. For the lattices of one utterance."""

    def __init__(self, names: Sequence[str]) -> None:
        self.words = list(names)
        self._pieces: dict[int, tuple[int, ...]] = {}
        self._numbers: dict[tuple[str, bool], int] = {}

    def _number(self, pieces: tuple[int, ...]) -> int:
        """Pieces that spell the same are one word, however they sound."""
        spelling = "".join(letters_in(self.words[piece]) for piece in pieces)
        key = spelling, joins_next(self.words[pieces[-1]])
        if key not in self._numbers:
            self._numbers[key] = len(self.words)
            self._pieces[len(self.words)] = pieces
            self.words.append(spelling)
        return self._numbers[key]

    def join(self, lattices: Sequence[Lattice], settings: Sequence[SearchSettings]) -> list[Lattice]:
        """The same paths with an arc for each word, and the same scores under these settings."""
        heard = {word for lattice in lattices for word in lattice.word.tolist() if 0 < word < len(self.words)}
        if not any(is_piece(self.words[word]) for word in heard):
            return list(lattices)
        return list(map(self._join, lattices, settings))

    def _paths(self, lattice: Lattice, settings: SearchSettings) -> list[tuple[int, ...]]:
        """The arcs of each word or pause, in the order of their last ones."""
        scores, last = lattice.scores(settings.lm_weight, settings.word_penalty), lattice.node_count - 1
        forward = sweep(lattice.source, lattice.destination, scores, lattice.node_count, summed=False)[0].tolist()
        begun: list[list[tuple[float, tuple[int, ...]]]] = [[] for _ in forward]
        begun[0], between, paths = [(0.0, ())], {0}, []
        columns = lattice.source.tolist(), lattice.destination.tolist(), lattice.word.tolist(), scores.tolist()
        for arc, (source, destination, word, score) in enumerate(zip(*columns, strict=True)):
            if len(begun[source]) > MOST_BEGINNINGS:
                begun[source] = nlargest(MOST_BEGINNINGS, begun[source])
            for so_far, path in begun[source]:
                goes_on = joins_next(self.words[word]) if word > SILENCE_WORD else bool(path)
                if goes_on and destination != last:
                    begun[destination].append((so_far + score, (*path, arc)))
                    continue
                paths.append((*path, arc))
                if destination not in between:
                    between.add(destination)
                    begun[destination].append((forward[destination], ()))
        return paths

    def _join(self, lattice: Lattice, settings: SearchSettings) -> Lattice:
        paths, labels = self._paths(lattice, settings), lattice.word.tolist()
        spoken = [tuple(labels[arc] for arc in path if labels[arc] > SILENCE_WORD) for path in paths]
        words = [self._number(own) if own else labels[path[0]] for own, path in zip(spoken, paths, strict=True)]
        arcs, bounds = np.concatenate(paths), offsets_of(np.array(list(map(len, paths))))
        first, last = (np.repeat(arcs[places], np.diff(bounds)) for places in (bounds[:-1], bounds[1:] - 1))
        parts = copy_arcs(lattice, arcs, lattice.source[first], lattice.destination[last], lattice.time)
        summed = {
            name: np.add.reduceat(getattr(parts, name), bounds[:-1], dtype=getattr(parts, name).dtype)
            for name in ("acoustic", "transitions", "language", "weight", "run_count")
        }
        # Each piece paid the word penalty.
        summed["weight"] -= settings.word_penalty * np.array([len(own[1:]) for own in spoken])
        source, destination = parts.source[bounds[:-1]], parts.destination[bounds[:-1]]
        return replace(parts, source=source, destination=destination, word=np.array(words, np.int32), **summed)

    def in_pieces(self, words: Iterable[TimedWord]) -> list[TimedWord]:
        """Words of joined lattices in the first numbering. Each piece has its whole word's times and confidence."""
        return [each._replace(word=piece) for each in words for piece in self._pieces.get(each.word, (each.word,))]

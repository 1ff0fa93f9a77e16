"""Files of lattices, with the words, frame rate and search settings that they were made with."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from hmmtk.errors import InputError
from hmmtk.graphs.graph import NONE
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.record_tables import Table, write_table
from hmmtk.io.settings import settings_from
from hmmtk.lattice.joining import WordJoiner
from hmmtk.search.trellis import SearchSettings


@dataclass(frozen=True)
class LatticeLabels:
    structure: str  # Model.structure
    words: Sequence[str]
    frame_shift: float  # Seconds.
    search: SearchSettings
    frame_offset: float = 0.0  # FrontEnd.frame_offset_seconds, which files of 0.1.0 lack.


def write_lattices(path: Path, lattices: Iterable[tuple[str, Lattice]], labels: LatticeLabels) -> int:
    return write_table(path, Lattice, lattices, **{**vars(labels), "search": asdict(labels.search)})


class LatticeFile(Table[Lattice]):
    """One file, or a directory of them."""

    def __init__(self, path: Path, **overrides: Any) -> None:
        """overrides: of the search settings."""
        super().__init__(path, Lattice)
        self.path = path
        self.settings = replace(settings_from(SearchSettings, self.labels.get("search"), path), **overrides)
        offset = self.number("frame_offset") if "frame_offset" in self.labels else 0.0
        self.described = LatticeLabels(
            str(self.labels.get("structure")), self.words, self.number("frame_shift"), self.settings, offset
        )

    def word_lattice(self, name: str) -> Lattice:
        """For what needs the times of words, which a state lattice does not have on its arcs."""
        lattice = self[name]
        if (lattice.destination[lattice.word == NONE] < lattice.node_count - 1).any():
            raise InputError(f"{self.path}: these are state lattices; make them without --state-lattices")
        return lattice

    def in_whole_words(self, lattice: Lattice) -> tuple[Lattice, list[str]]:
        """One of the lattices with any subwords joined, and the names of its words."""
        joiner = WordJoiner(self.described.words)
        return joiner.join([lattice], [self.settings])[0], joiner.words

    def items(self) -> Iterator[tuple[str, Lattice]]:
        return ((name, self[name]) for name in self)

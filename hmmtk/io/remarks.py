"""What a reader guessed or left out, gathered so that each thing is said once."""

from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

from hmmtk import log


class Remarks:
    """A message is worded to follow its count, as "label(s) have no length" is."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._places: dict[str, dict[object, None]] = {}

    def add(self, place: object, message: str, count: int = 1) -> None:
        if count:
            self._counts[message] += count
            self.note(place, message)

    def note(self, place: object, message: str) -> None:
        """Something that needs no count, and is no cause for a warning."""
        self._places.setdefault(message, {})[place] = None

    def add_all(self, place: Path, counts: Mapping[str, int]) -> None:
        for message, count in counts.items():
            self.add(place, message, count)

    def say(self, warn: Callable[[str], None] = log.warn) -> None:
        for message, (first, *others) in self._places.items():
            place = f"{first} and {len(others)} more" if others else first
            if message in self._counts:
                warn(f"{place}: {self._counts[message]} {message}")
            else:
                log.info(f"{place}: {message}")

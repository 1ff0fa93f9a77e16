"""How speech is searched a little at a time."""

from dataclasses import dataclass

from hmmtk.errors import InputError

LONGEST_SECONDS = 3600.0
DEFAULT_DELAY = 2.0


@dataclass(frozen=True)
class StreamSettings:
    """All in seconds."""

    max_delay: float | None = None  # From a word's end until it is given. DEFAULT_DELAY, or what blocks take.
    end_pause: float = 1.0  # A pause this long ends a sentence; 0 for never.
    block_seconds: float = 0.0  # Search block by block, coarse then fine; 0 for not.

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value <= LONGEST_SECONDS:
                raise InputError(f"the setting {name} is {value}; give from 0 to {LONGEST_SECONDS:g} seconds")
        if 0 < self.block_seconds < 1:
            raise InputError(f"block_seconds is {self.block_seconds}; a block must hold whole words, so give 1 or more")

"""Messages and progress bars, all on standard error."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

program = "hmmtk"


def info(message: str) -> None:
    print(f"{program}: {message}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    info(f"warning: {message}")


def progress(items: Iterable[Item], total: int, unit: str = "utterance") -> Iterable[Item]:
    """The items, with a progress bar if there are many and a person is watching."""
    if total < 20 or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, unit=unit, desc=program, leave=False, delay=1)

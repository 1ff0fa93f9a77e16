"""Messages and progress bars, all on standard error."""

import sys
import threading
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

program = "hmmtk"
_writing = threading.Lock()  # Text streams may mix or lose what two threads write at once.


def info(message: str) -> None:
    with _writing:
        print(f"{program}: {message}", file=sys.stderr, flush=True)


def warn(message: str) -> None:
    info(f"warning: {message}")


def progress(items: Iterable[Item], total: int, unit: str = "utterance") -> Iterable[Item]:
    """The items, with a progress bar if there are many and a person is watching."""
    if total < 20 or not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # Its thread would keep workers from being forked.
    return tqdm(items, total=total, unit=unit, desc=program, leave=False, delay=1)

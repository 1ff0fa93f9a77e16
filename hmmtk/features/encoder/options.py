"""Where an encoder's weights come from, and where its outputs are kept. None of this changes a result."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

KEPT_SUFFIX = ".encoded"


@dataclass(frozen=True)
class EncoderSettings:
    download: bool = False  # Whether the weights may be fetched from the hub.
    folder: Path | None = None  # Has the weights, in place of the hub.
    kept: Path | None = None  # Keeps the layers' outputs, so that no audio is encoded twice.


_options = ContextVar("encoder", default=EncoderSettings())  # noqa: B039
encoder_settings = _options.get


@contextmanager
def using_encoder(**changes: Any) -> Iterator[None]:
    """Set EncoderSettings within the block, for this thread and those that work for it."""
    before = _options.set(replace(_options.get(), **changes))
    try:
        yield
    finally:
        _options.reset(before)

"""What a model's other files say about it, and what the user may say in their place."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from hmmtk.features.frontend import FrontEnd
from hmmtk.features.linear import Projection
from hmmtk.system.importing.hmms import Frames


@dataclass(frozen=True)
class ImportSettings:
    mfcc_config: Path | None = None
    pitch_config: Path | None = None
    phones: Path | None = None
    silence_phone: str | None = None
    silence_probability: float | None = None
    external: bool = False  # The model is to take Kaldi's own features, not audio.


@dataclass(frozen=True)
class Description:
    symbols: Mapping[int, str]  # Phones' names.
    silence: str
    silence_probability: float
    front_end: FrontEnd
    projection: Projection | None
    frames: Frames | None
    is_adaptive: bool = False  # Even if it has no model of its own for the first pass.

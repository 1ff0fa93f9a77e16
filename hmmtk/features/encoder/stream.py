"""From audio to the encoder's columns of the feature vectors."""

import base64
import hashlib
import io
from functools import lru_cache
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.encoder.network import RATE, SHIFT
from hmmtk.features.encoder.options import KEPT_SUFFIX, encoder_settings
from hmmtk.features.encoder.weights import Encoder, open_encoder
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.audio import Resampler
from hmmtk.io.cache import written_once

# In the encoder's frames, of which a second has 50. Attention costs the square of a window's length.
HOP, OVERLAP = 400, 100


class Windows:
    """Cuts one utterance into windows that start every HOP frames. How its samples arrive does not matter."""

    def __init__(self, rate: int) -> None:
        self._resampler, self._unused = Resampler(rate, RATE), np.empty(0, np.float32)

    def accept(self, samples: Floats, last: bool) -> list[Floats]:
        unused, windows = np.concatenate([self._unused, self._resampler.accept(samples, last)]), []
        while len(unused) > (HOP + 2 * OVERLAP) * SHIFT:
            windows.append(unused[: (HOP + OVERLAP) * SHIFT])
            unused = unused[HOP * SHIFT :]
        self._unused = unused
        return [*windows, unused] if last else windows


def cross_faded(parts: list[Floats]) -> Floats:
    """The windows' frames as one sequence. Each window fades out towards its edges, where it lacks context."""
    rising = ((np.arange(OVERLAP, dtype=np.float32) + 0.5) / OVERLAP)[:, None]
    for earlier, later in zip(parts, parts[1:], strict=False):
        later[:OVERLAP] = rising * later[:OVERLAP] + (1 - rising) * earlier[HOP:]
    return np.concatenate([*(part[:HOP] for part in parts[:-1]), parts[-1]])


def kept_outputs(encoder: Encoder, window: Floats, folder: Path) -> Path:
    """The file in `folder` that has a window's outputs, which are computed only if it is not there."""
    name = hashlib.sha256(encoder.name.encode() + window.tobytes()).hexdigest()

    def content() -> bytes:
        np.save(file := io.BytesIO(), encoder(window))
        return file.getvalue()

    return written_once(folder / (name + KEPT_SUFFIX), content)


def read_outputs(path: Path) -> Floats:
    try:
        return np.load(path).astype(np.float32)
    except (ValueError, EOFError):
        raise InputError(f"{path}: this file is damaged; delete it, and it is computed again") from None


def projection_text(matrix: Floats) -> str:
    """A (dims, width) matrix as FrontEnd.encoder_projection, which as text can be compared, hashed and put in YAML."""
    return base64.b64encode(matrix.astype("<f4").tobytes()).decode()


@lru_cache(maxsize=4)
def _projection(text: str, dims: int, width: int) -> Floats:
    try:
        matrix = np.frombuffer(base64.b64decode(text, validate=True), "<f4").reshape(dims, width)
        return np.asarray_chkfinite(matrix).T.copy()
    except ValueError:
        raise InputError(
            "front end: encoder_projection is missing or does not fit the encoder; "
            "run compute-feats on the training set without it, and use that front end"
        ) from None


class EncoderStream:
    """Appends the projected outputs to frames, all of which it holds back until the last."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end, self._windows = front_end, Windows(front_end.sample_rate)
        self._encoder, self._kept = open_encoder(front_end), encoder_settings().kept
        self._projection = _projection(front_end.encoder_projection, front_end.encoder_dims, self._encoder.width)
        self._parts: list[Floats] = []
        self._frames: list[Floats] = []

    def _outputs(self, window: Floats) -> Floats:
        if self._kept:
            return read_outputs(kept_outputs(self._encoder, window, self._kept))
        return self._encoder(window).astype(np.float32)

    def accept(self, samples: Floats, frames: Floats, last: bool = False) -> Floats:
        """samples: at the front end's rate. frames: those that they complete."""
        self._parts += [self._outputs(window) @ self._projection for window in self._windows.accept(samples, last)]
        self._frames += [frames] if len(frames) else []
        front_end = self._front_end
        if not (last and self._frames):
            return np.empty((0, front_end.coefficients), np.float32)
        frames, outputs = np.concatenate(self._frames), cross_faded(self._parts)
        middles = front_end.frame_offset_seconds + (np.arange(len(frames)) + 0.5) * front_end.frame_shift_seconds
        times = np.arange(len(outputs)) * SHIFT / RATE
        return np.column_stack([frames, *(np.interp(middles, times, column).astype("f4") for column in outputs.T)])

"""Finds an encoder's weights, checks them, and opens the network."""

import hashlib
import importlib.util
import os
import threading
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.features.encoder import network
from hmmtk.features.encoder.options import EncoderSettings, encoder_settings
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.cache import digest, made_once

WEIGHTS, GRAPH = "model.safetensors", "encoder.onnx"
EXTRA = "huggingface_hub", "onnx", "onnxruntime", "safetensors"


def _require_extra() -> None:
    if missing := [name for name in EXTRA if not importlib.util.find_spec(name)]:
        raise InputError(f"the encoder needs {', '.join(missing)}; install the extra: pip install 'hmmtk[neural]'")


def _find_weights(name: str, options: EncoderSettings) -> Path:
    if options.folder:
        if not (options.folder / WEIGHTS).is_file():
            raise InputError(f"{options.folder}: there is no {WEIGHTS} here; copy it from the hub's {name}")
        return options.folder / WEIGHTS
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    import huggingface_hub as hub

    if isinstance(path := hub.try_to_load_from_cache(name, WEIGHTS), str):
        return Path(path)
    by_hand = f"name a folder that has its {WEIGHTS} with --encoder-dir"
    if not options.download:
        raise InputError(f"{name}: the encoder's weights are not on this machine; give --download, or {by_hand}")
    log.info(f"downloading {name} from the Hugging Face hub")
    try:
        return Path(hub.hf_hub_download(name, WEIGHTS))
    except Exception as error:  # The hub's errors and its HTTP library's have no common base.
        detail = " ".join(str(error).split())[:100]
        raise InputError(f"{name}: the download failed ({detail}); check the network, or {by_hand}") from None


@cache
def _checksum(path: Path, changed: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _checked_weights(front_end: FrontEnd, options: EncoderSettings) -> tuple[Path, str]:
    path = _find_weights(front_end.encoder, options)
    checksum = _checksum(path, path.stat().st_mtime_ns)
    if front_end.encoder_sha256 not in ("", checksum):
        raise InputError(
            f"{path}: these are not the weights of {front_end.encoder} that the system was trained with; "
            f"give --encoder-dir a folder whose {WEIGHTS} has the SHA-256 {front_end.encoder_sha256}"
        )
    return path, checksum


def with_checksum(front_end: FrontEnd) -> FrontEnd:
    """The front end, bound to the weights that are at hand."""
    _require_extra()
    return replace(front_end, encoder_sha256=_checked_weights(front_end, encoder_settings())[1])


def _convert(path: Path, layers: list[int]) -> bytes:
    from safetensors import SafetensorError, safe_open

    try:
        with safe_open(path, "numpy") as file:
            return network.encoder_graph(lambda name: file.get_tensor(f"model.encoder.{name}").astype("f4"), layers)
    except (SafetensorError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: not the weights of a Whisper with {max(layers)} layers or more ({error}); "
            "copy the file again, or change encoder_layers"
        ) from None


def converted(front_end: FrontEnd, options: EncoderSettings) -> Path:
    """The network's file. It stays in the user's cache under the checksum, so later runs need no weights."""
    _require_extra()
    if options.folder:
        _checked_weights(front_end, options)
    layers = [int(layer) for layer in front_end.encoder_layers.split()]

    def make(folder: Path) -> None:
        (folder / GRAPH).write_bytes(_convert(_checked_weights(front_end, options)[0], layers))

    name = f"encoder-{front_end.encoder_sha256}-{digest([Path(network.__file__)], str(layers))}"
    return made_once(name, [GRAPH], make) / GRAPH


class Encoder:
    def __init__(self, front_end: FrontEnd, options: EncoderSettings) -> None:
        graph = converted(front_end, options)
        self.name = graph.parent.name
        os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Or onnxruntime reports its use over the network.
        import onnxruntime

        settings = onnxruntime.SessionOptions()
        settings.intra_op_num_threads = 1  # Our own threads each take a recording.
        settings.enable_mem_pattern = False  # It would plan memory anew for every length of audio.
        self._session = onnxruntime.InferenceSession(graph, settings, ["CPUExecutionProvider"])
        self._bins, self.width = self._session.get_inputs()[0].shape[1], self._session.get_outputs()[0].shape[2]

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(frames, width) of up to 30 s at 16 kHz. They are float16 so that those which were kept are the same."""
        mel = network.log_mel(np.pad(samples, (0, max(network.MEL_FRAME - len(samples), 0))), self._bins)
        return self._session.run(None, {"mel": mel[None]})[0][0].astype(np.float16)


_opened, _opening = cache(Encoder), threading.Lock()


def open_encoder(front_end: FrontEnd) -> Encoder:
    named = {name: getattr(front_end, name) for name in ("encoder", "encoder_sha256", "encoder_layers")}
    with _opening:
        return _opened(FrontEnd(**named), replace(encoder_settings(), kept=None))

"""The eSpeak NG synthesiser, through its C interface (speak_lib.h)."""

import ctypes
import os
from contextlib import chdir

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError

SYNCHRONOUS, DO_NOT_EXIT, BY_CHARACTER, UTF8 = 2, 0x8000, 1, 1
RATE, VOLUME, PITCH, RANGE = 1, 2, 3, 4
Receiver = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


class Synthesiser:
    """The library keeps its state in globals: a new process that makes the same calls gets the same samples."""

    def __init__(self) -> None:
        try:
            import espeakng_loader
        except ImportError:
            raise InputError(
                "the synthetic voices need the package espeakng-loader; install it with pip, or give --corpus"
            ) from None
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        self._home = os.path.dirname(espeakng_loader.get_data_path())
        with chdir(self._home):  # The library cuts long paths short.
            self.rate: int = self._library.espeak_Initialize(SYNCHRONOUS, 5000, b".", DO_NOT_EXIT)
        if self.rate <= 0:
            raise InputError(f"{self._home}: eSpeak NG cannot read its data; reinstall espeakng-loader")
        self._blocks: list[bytes] = []
        self._receiver = Receiver(self._receive)
        self._library.espeak_SetSynthCallback(self._receiver)
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(1))

    def _receive(self, samples: int | None, count: int, events: int | None) -> int:
        if samples:
            self._blocks.append(ctypes.string_at(samples, 2 * count))
        return 0

    def choose_voice(self, accent: str, variant: str) -> None:
        with chdir(self._home):
            if self._library.espeak_SetVoiceByName(f"{accent}+{variant}".encode()):
                raise InputError(f"{self._home}: eSpeak NG lacks the voice {accent}; reinstall espeakng-loader")

    def speak(self, text: str, words_per_minute: int, pitch: int, pitch_range: int) -> Floats:
        """Samples at self.rate. The pitch and its range run from 0 to 99; 50 is the voice's own."""
        for parameter, value in {RATE: words_per_minute, VOLUME: 50, PITCH: pitch, RANGE: pitch_range}.items():
            self._library.espeak_SetParameter(parameter, value, 0)
        self._blocks.clear()
        encoded = text.encode()
        self._library.espeak_Synth(encoded, ctypes.c_size_t(len(encoded) + 1), 0, BY_CHARACTER, 0, UTF8, None, None)
        samples = np.frombuffer(b"".join(self._blocks), np.int16)
        if not samples.any():
            raise InputError(f"{self._home}: eSpeak NG gave no sound for {text!r}; reinstall espeakng-loader")
        return samples.astype(np.float32)

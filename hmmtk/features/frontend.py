"""The settings that turn audio into feature vectors. Every model file carries them."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.records import added
from hmmtk.io.settings import read_yaml, settings_from, without_version

HIGHEST_CHOSEN_RATE = 16000

CHOICES = {
    "kind": ("mfcc", "external"),
    "window": ("povey", "hamming"),
    "energy": ("c0", "raw", "windowed"),
    "normalise": ("speaker", "utterance", "none", "cmvn"),
    "streams": ("single", "split"),
}
RANGES = {
    "sample_rate": (0, 192000),
    "channel": (-1, 255),
    "frame_length_ms": (5, 200),
    "frame_shift_ms": (1, 200),
    "dither": (0, 1000),
    "preemphasis": (0, 1),
    "mel_bins": (3, 256),
    "low_frequency": (0, 96000),
    "high_frequency": (-96000, 96000),
    "cepstra": (2, 256),
    "lifter": (0, 1000),
    "delta_order": (0, 3),
    "delta_window": (1, 10),
    "external_dims": (0, 10000),
    "min_f0": (20, 500),
    "max_f0": (50, 2000),
    "fft_points": (0, 65536),
    "encoder_dims": (0, 256),
}
KALDI_PITCH_FEATURES = "voicing", "pitch", "delta", "raw"
SPHINX_TRANSFORMS, SPHINX_STEPS = ("dct", "legacy"), ("round_filters", "remove_dc", "remove_noise")


class BadFrontEnd(InputError, ValueError):
    """Also a ValueError, so that a model file which holds such settings is reported as damaged."""


@dataclass(frozen=True)
class FrontEnd:
    kind: str = "mfcc"  # or external: another program's features, of which we know only external_dims
    sample_rate: int = 0  # Hz; 0 chooses it from the corpus
    channel: int = -1  # counted from 0; -1 is the mean of all
    frame_length_ms: float = 25.0
    frame_shift_ms: float = 10.0
    dither: float = 1.0  # standard deviation of the noise, in steps of 16-bit audio
    preemphasis: float = 0.97
    window: str = "povey"
    mel_bins: int = 23
    low_frequency: float = 20.0
    high_frequency: float = 0.0  # 0 or less counts down from half the sample rate
    cepstra: int = 13  # including the energy term
    energy: str = "c0"  # or the log energy of the raw frame, or of the pre-emphasised and windowed one
    lifter: float = 22.0
    pitch: bool = added(False, default=True, always_stored=True)  # whether voicing and pitch follow the cepstra
    delta_order: int = 2
    delta_window: int = 2  # frames on each side
    normalise: str = "speaker"  # whose mean is subtracted
    normalise_variance: bool = False
    streams: str = "single"  # or split: cepstra, each order of their deltas, then energy with its deltas
    external_dims: int = 0  # 0 takes them, and the frame shift, from the features
    warped: bool = False  # whether speakers have vocal tract length warps; set by giving the warps
    speech_only: bool = added(False, default=True)  # whether means are of speech alone, and digital silence is bridged
    snip_edges: bool = added(True)  # or frame k is centred on the k-th shift, with the audio mirrored at its ends
    kaldi_pitch: str = added("")  # which of Kaldi's pitch features follow the cepstra, such as "voicing pitch delta"
    min_f0: float = added(50.0)  # Hz, for kaldi_pitch, as is the next
    max_f0: float = added(400.0)
    normalise_pitch: bool = added(True)  # whether the columns after the cepstra are normalised like them
    sphinx: str = added("")  # for CMU Sphinx's cepstra: its transform and switches, such as "dct remove_noise"
    fft_points: int = added(0)  # at least this many; 0 takes the power of two that holds a frame
    encoder: str = added("")  # a Whisper on the Hugging Face hub, whose projected outputs are the last coefficients
    encoder_layers: str = added("")  # whose outputs are joined, such as "6 9"
    encoder_dims: int = added(0)  # that the projection keeps
    encoder_sha256: str = added("")  # of the weights' file; compute-feats sets it, and the next
    encoder_projection: str = added("")  # (encoder_dims, the layers' width) little-endian float32, in base64

    def __post_init__(self) -> None:
        if self.kind == "external":  # Both need the audio.
            object.__setattr__(self, "pitch", False)
            object.__setattr__(self, "speech_only", False)

    @property
    def dims(self) -> int:
        return sum(self.stream_dims)

    @property
    def coefficients(self) -> int:
        """How many numbers are measured from a frame."""
        return self.cepstra + 2 * self.pitch + len(self.kaldi_pitch.split()) + self.encoder_dims

    @property
    def static_dims(self) -> int:
        """The leading columns, which are not deltas."""
        if self.kind == "external":
            return self.external_dims
        return self.cepstra - 1 if self.streams == "split" else self.coefficients

    @property
    def stream_dims(self) -> tuple[int, ...]:
        if self.kind == "external":
            return (self.external_dims,)
        orders = self.delta_order + 1
        return (self.cepstra - 1,) * orders + (orders,) if self.streams == "split" else (self.coefficients * orders,)

    @property
    def frame_samples(self) -> int:
        return int(self.sample_rate * self.frame_length_ms / 1000)

    @property
    def shift_samples(self) -> int:
        return int(self.sample_rate * self.frame_shift_ms / 1000)

    @property
    def frame_shift_seconds(self) -> float:
        """Exact even where the shift is no whole number of samples, so that times do not drift."""
        return self.shift_samples / self.sample_rate if self.sample_rate else self.frame_shift_ms / 1000

    @property
    def frame_offset_seconds(self) -> float:
        """A frame stands for the middle of its window, so frame t's time starts this long after t shifts."""
        return (self.frame_length_ms - self.frame_shift_ms) / 2000 if self.snip_edges else 0.0

    @property
    def band(self) -> tuple[float, float]:
        """The edges of the mel bank, in Hz."""
        return self.low_frequency, self.high_frequency + (self.sample_rate / 2 if self.high_frequency <= 0 else 0)

    @property
    def without_pitch(self) -> "FrontEnd":
        """The cepstra alone, so without an encoder too."""
        plain = {field.name: field.default for field in fields(self) if field.name.startswith("encoder")}
        return replace(self, pitch=False, kaldi_pitch="", **plain)  # type: ignore[arg-type]

    @classmethod
    def external(cls, dims: int, shift_seconds: float) -> "FrontEnd":
        shift = round(1000 * shift_seconds, 9)
        return cls(
            "external", frame_length_ms=max(cls.frame_length_ms, shift), frame_shift_ms=shift, external_dims=dims
        )

    def check(self, where: str = "front end") -> None:
        if problem := self._problem():
            raise BadFrontEnd(f"{where}: {problem}")

    def _problem(self) -> str | None:
        for field in fields(self):
            value, kind = getattr(self, field.name), type(field.default)
            if type(value) is not kind and not (kind is float and isinstance(value, int | float)):
                return f"{field.name} is {value!r}; give a value like {field.default!r}"
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                return f"{name} is {getattr(self, name)!r}; choose from {', '.join(choices)}"
        for name, (least, most) in RANGES.items():
            if not least <= getattr(self, name) <= most:
                return f"{name} is {getattr(self, name)}; give a value from {least} to {most}"
        if self.external_dims and self.kind != "external":
            return "external_dims goes with kind: external; set both or neither"
        if self.normalise == "cmvn" and self.kind != "external":
            return "normalise: cmvn is for another program's features; set it to speaker"
        if self.cepstra > self.mel_bins:
            return f"{self.cepstra} cepstra cannot come from {self.mel_bins} mel_bins; ask for fewer"
        if self.kaldi_pitch != " ".join(name for name in KALDI_PITCH_FEATURES if name in self.kaldi_pitch.split()):
            return (
                f"kaldi_pitch is {self.kaldi_pitch!r}; give some of `{' '.join(KALDI_PITCH_FEATURES)}`, in that order"
            )
        transform, *steps = self.sphinx.split() or SPHINX_TRANSFORMS[:1]
        if transform not in SPHINX_TRANSFORMS or not set(steps) <= set(SPHINX_STEPS):
            return f"sphinx is {self.sphinx!r}; give dct or legacy, and then some of {', '.join(SPHINX_STEPS)}"
        if self.sphinx and (self.pitch or self.energy != "c0"):
            return "sphinx needs pitch: false and energy: c0"
        if self.kaldi_pitch and (self.pitch or self.min_f0 >= self.max_f0):
            return "kaldi_pitch needs pitch: false, and a min_f0 below max_f0"
        if problem := self._encoder_problem():
            return problem
        if self.coefficients > self.cepstra and self.streams == "split":
            return "pitch has no stream of its own; set streams to single, or pitch to false"
        if self.frame_shift_ms > self.frame_length_ms and self.kind != "external":
            return "frame_shift_ms exceeds frame_length_ms, which would skip audio; lower it"
        if self.normalise_variance and self.normalise == "none":
            return "normalise_variance needs a mean; set normalise to speaker or utterance"
        if 0 < self.sample_rate < 1000:
            return f"sample_rate is {self.sample_rate}; give it in Hz, such as 16000"
        low, high = self.band
        if self.sample_rate and not low + 1 < high <= self.sample_rate / 2:
            return f"{low:g} to {high:g} Hz is no band of {self.sample_rate} Hz audio; change low_ or high_frequency"
        return None

    def _encoder_problem(self) -> str | None:
        if not (self.encoder or self.encoder_layers or self.encoder_dims):
            return None
        if not re.fullmatch(r"\w[\w-]*/\w+([.-]\w+)*", self.encoder, re.ASCII):
            return f"encoder is {self.encoder!r}; give a name like openai/whisper-base, and a folder with --encoder-dir"
        if not (re.fullmatch(r"[1-9][0-9]?( [1-9][0-9]?){0,3}", self.encoder_layers) and self.encoder_dims):
            return 'an encoder needs encoder_dims, such as 40, and up to four encoder_layers in quotes, such as "4 6"'
        if not re.fullmatch("[0-9a-f]{64}" if self.encoder_projection else "([0-9a-f]{64})?", self.encoder_sha256):
            return "encoder_sha256 is no checksum; remove it and encoder_projection, and compute-feats sets them"
        if self.kind != "mfcc" or self.streams != "single" or self.kaldi_pitch:
            return "an encoder needs kind: mfcc, streams: single and no kaldi_pitch"
        return None


KALDI = FrontEnd(pitch=False, speech_only=False)


def choose_sample_rate(rates: Sequence[int]) -> int:
    """The highest rate that nine recordings in ten reach, up to 16 kHz.

    A band that many recordings lack would tell them apart by their origin instead of by their sounds.
    """
    if not rates:
        return HIGHEST_CHOSEN_RATE
    return min(sorted(rates)[math.ceil(len(rates) / 10) - 1], HIGHEST_CHOSEN_RATE)


def load_front_end(path: Path | None) -> FrontEnd:
    """The default front end, or the one in a YAML file, where a key that is left out has Kaldi's value."""
    if path is None:
        return FrontEnd()
    stated = without_version(read_yaml(path), path)
    front_end = settings_from(FrontEnd, asdict(KALDI) | stated if isinstance(stated, dict) else stated, path)
    front_end.check(str(path))
    return front_end

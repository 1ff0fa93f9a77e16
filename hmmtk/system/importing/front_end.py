"""Kaldi's options for features as our front end and projection."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import KALDI, KALDI_PITCH_FEATURES, FrontEnd
from hmmtk.features.linear import MAX_SPLICE, Projection
from hmmtk.features.normalise import delta_filters
from hmmtk.io.text import excerpt

# Each of Kaldi's programs' options: its default, and our setting's name, or None if only the default is supported.
Known = Mapping[str, tuple[Any, str | None]]
UNUSED = ""  # It changes nothing here.

FRAMES: Known = {
    "sample-frequency": (16000, "sample_rate"),
    "frame-length": (25.0, "frame_length_ms"),
    "frame-shift": (10.0, "frame_shift_ms"),
    "snip-edges": (True, "snip_edges"),
}
MFCC: Known = {
    **FRAMES,
    "channel": (-1, "channel"),
    "dither": (1.0, "dither"),
    "preemphasis-coefficient": (0.97, "preemphasis"),
    "window-type": ("povey", "window"),
    "num-mel-bins": (23, "mel_bins"),
    "low-freq": (20.0, "low_frequency"),
    "high-freq": (0.0, "high_frequency"),
    "num-ceps": (13, "cepstra"),
    "cepstral-lifter": (22.0, "lifter"),
    "use-energy": (True, "use_energy"),
    "raw-energy": (True, "raw_energy"),
    "energy-floor": (0.0, "energy_floor"),
    "remove-dc-offset": (True, None),
    "round-to-power-of-two": (True, None),
    "htk-compat": (False, None),
    "subtract-mean": (False, None),
    "vtln-warp": (1.0, None),
    **dict.fromkeys(("allow-downsample", "allow-upsample", "debug-mel"), (False, UNUSED)),
    **dict.fromkeys(("vtln-low", "vtln-high", "blackman-coeff", "min-duration", "max-feature-vectors"), (0.0, UNUSED)),
}
PITCH: Known = {
    **{name: (default, UNUSED) for name, (default, _) in FRAMES.items()},  # They must be those of the cepstra.
    "min-f0": (50.0, "min_f0"),
    "max-f0": (400.0, "max_f0"),
    "add-pov-feature": (True, "voicing"),
    "add-normalized-log-pitch": (True, "pitch"),
    "add-delta-pitch": (True, "delta"),
    "add-raw-log-pitch": (False, "raw"),
    "penalty-factor": (0.1, None),
    "delta-pitch": (0.005, None),
    "soft-min-f0": (10.0, None),
    "nccf-ballast": (7000.0, None),
    "lowpass-cutoff": (1000.0, None),
    "resample-frequency": (4000.0, None),
}
CMVN: Known = {"norm-means": (True, "means"), "norm-vars": (False, "variances")}
DELTAS: Known = {"delta-order": (2, "delta_order"), "delta-window": (2, "delta_window")}
SPLICE: Known = {"left-context": (4, "left"), "right-context": (4, "right")}
TRUTHS = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}


def parse_options(text: str, where: object) -> dict[str, str]:
    """Those of a file such as mfcc.conf or splice_opts."""
    options = {}
    for word in (word for line in text.split("\n") for word in line.partition("#")[0].split()):
        if not word.startswith("--"):
            raise InputError(f"{where}: expected --option=value but found {excerpt(word)}; give Kaldi's own file")
        name, _, value = word[2:].partition("=")
        options[name.replace("_", "-").lower()] = value
    return options


def _like(default: Any, value: Any) -> Any:
    """The value with the default's type, or None."""
    text = str(value).lower()[:40] if isinstance(value, str | float | bool) or type(value) is int else "?"
    if isinstance(default, bool | str):
        return TRUTHS.get(text) if isinstance(default, bool) else text
    try:
        return type(default)(number) if math.isfinite(number := float(text)) else None
    except ValueError:
        return None


def settings_of(options: Mapping[str, Any], known: Known, where: object) -> dict[str, Any]:
    """Our settings for one program's options. Any that we cannot follow is refused."""
    if unknown := options.keys() - known.keys():
        raise InputError(f"{where}: {excerpt('--' + min(unknown))} is not supported; use --external for such features")
    settings = {}
    for name, (default, ours) in known.items():
        if (value := _like(default, options.get(name, default))) is None:
            raise InputError(f"{where}: --{name} has an impossible value; give one like {str(default).lower()}")
        if ours is None and value != default:
            raise InputError(
                f"{where}: --{name}={str(value).lower()} is not supported; use --external for such features"
            )
        if ours:
            settings[ours] = value
    return settings


def mfcc_front_end(options: Mapping[str, Any], where: object) -> FrontEnd:
    settings = settings_of(options, MFCC, where)
    use_energy, raw_energy, floor = (settings.pop(name) for name in ("use_energy", "raw_energy", "energy_floor"))
    if use_energy and floor > 1:  # Only digital silence falls below 1.
        raise InputError(f"{where}: --energy-floor above 1 is not supported; use --external for such features")
    front_end = replace(KALDI, energy=("raw" if raw_energy else "windowed") if use_energy else "c0", **settings)
    front_end.check(str(where))
    return front_end


def with_pitch(front_end: FrontEnd, options: Mapping[str, Any], where: object) -> FrontEnd:
    settings = settings_of(options, PITCH, where)
    features = " ".join(name for name in KALDI_PITCH_FEATURES if settings.pop(name))
    front_end = replace(front_end, kaldi_pitch=features, **settings)
    front_end.check(str(where))
    return front_end


def delta_projection(columns: int, delta_order: int, delta_window: int, where: object) -> Projection | None:
    """Deltas as a matrix over spliced frames, for features that are not computed here."""
    FrontEnd("external", external_dims=columns, delta_order=delta_order, delta_window=delta_window).check(str(where))
    if not delta_order:
        return None
    context = delta_order * delta_window
    return lda_projection(
        np.kron(delta_filters(delta_order, delta_window), np.eye(columns)), columns, context, context, where
    )


def lda_projection(matrix: Floats, columns: int, left: int, right: int, where: object) -> Projection:
    """A matrix over spliced frames, with or without a column of offsets. Our splicing is the same on both sides."""
    context, width = max(left, right), columns * (left + right + 1)
    if not (min(left, right) >= 0 and context <= MAX_SPLICE and matrix.shape[1] in (width, width + 1)):
        raise InputError(
            f"{where}: its {matrix.shape[1]} columns do not fit {left + right + 1} frames of {columns} features; "
            "check the settings of the features, or use --external"
        )
    if not 0 < len(matrix) * columns * (2 * context + 1) < 2**22:
        raise InputError(f"{where}: a matrix of {len(matrix)} rows is no LDA transform; copy or train it again")
    padded = np.pad(
        matrix[:, :width].astype(np.float64), ((0, 0), ((context - left) * columns, (context - right) * columns))
    )
    return Projection(columns, context, np.column_stack([padded, matrix[:, width:].sum(1)]))

"""A Sphinx model's feat.params as our front end, which gives cepstra, and a projection, which does the rest."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import SPHINX_STEPS, FrontEnd
from hmmtk.features.linear import Projection
from hmmtk.io.sphinx.parameters import read_matrices
from hmmtk.io.text import excerpt, read_text

# pocketsphinx's defaults.
NUMBERS = {"samprate": 16000, "frate": 100, "wlen": 0.025625, "alpha": 0.97, "ncep": 13, "nfilt": 40, "lifter": 0}
NUMBERS |= {"lowerf": 133.33334, "upperf": 6855.4976, "nfft": 0, "ldadim": 0}
TEXTS = {"svspec": "", "cmninit": "40,3,-1"}
CHOICES = {  # The default, then the others that we support.
    "transform": ("legacy", "dct", "htk"),
    "feat": ("1s_c_d_dd", "1s_c_d", "1s_c", "s2_4x", "s3_1x39"),
    "cmn": ("live", "prior", "batch", "current", "none"),
    "round_filters": ("yes", "no"),
    **dict.fromkeys(("remove_dc", "remove_noise", "dither", "varnorm"), ("no", "yes")),
    **dict.fromkeys(("doublebw", "logspec", "smoothspec"), ("no",)),
    "unit_area": ("yes",),
    "agc": ("none",),
}
UNUSED = "model", "ceplen", "seed", "verbose", "input_endian", "remove_silence", "agcthresh", "warp_type"
SYNONYMS = {"true": "yes", "1": "yes", "false": "no", "0": "no"}
DITHER = 0.43  # Sphinx adds 1 to a quarter of the samples.
CONTEXT = 4
# The weights of frames -4 to 4 in the cepstra, their differences, long differences and second differences.
NOW, DELTA, LONG_DELTA, DOUBLE_DELTA = np.array(
    [
        [0, 0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, -1, 0, 0, 0, 1, 0, 0],
        [-1, 0, 0, 0, 0, 0, 0, 0, 1],
        [0, 1, 0, -1, 0, -1, 0, 1, 0],
    ]
)


def _read_options(path: Path) -> dict[str, Any]:
    words = re.sub("#.*", "", read_text(path)).split()
    if len(words) % 2 or not all(name.startswith("-") for name in words[::2]):
        raise InputError(f"{path}: expected lines such as `-nfilt 25`; give the model's own file")
    options: dict[str, Any] = NUMBERS | TEXTS | {name: choices[0] for name, choices in CHOICES.items()}
    for name, value in zip((name[1:] for name in words[::2]), words[1::2], strict=True):
        if name in NUMBERS and re.fullmatch(r"\d{0,6}\.?\d{1,20}|\d{1,6}\.", value):
            options[name] = type(NUMBERS[name])(float(value))
        elif name in TEXTS or name in UNUSED:
            options[name] = value
        elif (choice := SYNONYMS.get(value.lower(), value.lower())) in CHOICES.get(name, ()):
            options[name] = choice
        else:
            raise InputError(f"{path}: {excerpt(f'-{name} {value}')} is not supported; use a model trained without it")
    return options


def _front_end(options: dict[str, Any], path: Path) -> FrontEnd:
    rate = max(options["samprate"], 1)

    def milliseconds(samples: float) -> float:
        """Sphinx rounds to the nearest sample, and we round down."""
        return -(-(10**9) * int(samples + 0.5) // rate) / 10**6

    steps = [name for name in SPHINX_STEPS if options.get(name) == "yes"]
    front_end = FrontEnd(
        sample_rate=rate,
        frame_length_ms=milliseconds(options["wlen"] * rate),
        frame_shift_ms=milliseconds(rate / max(options["frate"], 1)),
        dither=DITHER * (options["dither"] == "yes"),
        preemphasis=options["alpha"],
        window="hamming",
        mel_bins=options["nfilt"],
        low_frequency=options["lowerf"],
        high_frequency=options["upperf"],
        cepstra=options["ncep"],
        lifter=float(options["lifter"]),
        pitch=False,
        delta_order=0,
        normalise="none" if options["cmn"] == "none" else "speaker",
        normalise_variance=options["varnorm"] == "yes",
        speech_only=False,
        sphinx=" ".join(["legacy" if options["transform"] == "legacy" else "dct", *steps]),
        fft_points=options["nfft"],
    )
    front_end.check(str(path))
    return front_end


def _scales(options: dict[str, Any]) -> Floats:
    """(cepstra,) Sphinx's as multiples of ours, whose transform is orthonormal."""
    order, lifter = np.arange(options["ncep"]), options["lifter"]
    scales = {
        "dct": np.ones(len(order)),
        "htk": np.sqrt(1 + (order == 0)),
        "legacy": 1 / np.sqrt((1 + (order > 0)) * options["nfilt"]),
    }[options["transform"]]
    sine = np.sin(np.pi * order / max(lifter, 1))
    return scales * (1 + lifter // 2 * sine) / (1 + lifter / 2 * sine)


def _feature_matrix(kind: str, cepstra: Floats) -> Floats:
    """(features, frames * cepstra). cepstra: a diagonal matrix of their scales."""
    energy, rest = [(weights, cepstra[:1]) for weights in (NOW, DELTA, DOUBLE_DELTA)], cepstra[1:]
    parts = {
        "s2_4x": [(NOW, rest), (DELTA, rest), (LONG_DELTA, rest), *energy, (DOUBLE_DELTA, rest)],
        "s3_1x39": [(NOW, rest), (DELTA, rest), *energy, (DOUBLE_DELTA, rest)],
    }.get(kind) or [(weights, cepstra) for weights in (NOW, DELTA, DOUBLE_DELTA)[: kind.count("_")]]
    return np.vstack([np.kron(weights, rows) for weights, rows in parts])


def _subvectors(spec: str, size: int, path: Path) -> list[int]:
    """The features that an -svspec such as 0-12/13-25/26-38 lists."""
    spans = [re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", part) for part in re.split("[/,]", spec)[: size + 1]]
    listed = [row for span in spans if span for row in range(int(span[1]), int(span[2] or span[1]) + 1)]
    if not all(spans) or not listed or max(listed) >= size or len(listed) > size:
        raise InputError(f"{path}: -svspec {excerpt(spec)} does not list some of {size} features; correct it")
    return listed


def read_features(folder: Path) -> tuple[FrontEnd, Projection, Floats]:
    """Also returns the cepstral mean that Sphinx assumes before it has heard anything."""
    path, lda = folder / "feat.params", folder / "feature_transform"
    if not path.is_file():
        raise InputError(f"{path} is missing; copy the whole model")
    options = _read_options(path)
    front_end = _front_end(options, path)
    scales = _scales(options)
    matrix = _feature_matrix(options["feat"], np.diag(scales**0 if front_end.normalise_variance else scales))
    if lda.exists():
        transform = read_matrices(lda)[0]
        if not len(transform) <= transform.shape[1] == len(matrix):
            raise InputError(f"{lda}: it does not fit the {len(matrix)} features of {path.name}; use the model's own")
        matrix = transform[: options["ldadim"] or None] @ matrix
    if options["svspec"]:
        matrix = matrix[_subvectors(options["svspec"], len(matrix), path)]
    context = int(np.abs(np.flatnonzero(matrix.any(0)) // len(scales) - CONTEXT).max(initial=0))
    matrix = matrix[:, (CONTEXT - context) * len(scales) : (CONTEXT + context + 1) * len(scales)]
    mean = [float(value) for value in re.findall(r"-?\d{1,6}(?:\.\d*)?", options["cmninit"])] + [0] * len(scales)
    return front_end, Projection(len(scales), context, np.pad(matrix, ((0, 0), (0, 1)))), mean[: len(scales)] / scales

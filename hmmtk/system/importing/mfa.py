"""What an MFA acoustic model's meta.json, or an old one's meta.yaml, says about it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.kaldi.bundle import Bundle
from hmmtk.io.kaldi.objects import GmmModel
from hmmtk.io.text import excerpt, read_text
from hmmtk.system.importing import front_end as features
from hmmtk.system.importing.foreign import Description, ImportSettings
from hmmtk.system.importing.hmms import Frames
from hmmtk.system.importing.kaldi import occupancies
from hmmtk.system.importing.phones import SUFFIXES, read_symbols

META_FILES = "meta.json", "meta.yaml"
MOST_YAML_CHARACTERS = 100_000
SPLICE = 3
ALWAYS_ADAPTIVE = (0, 9, 0), (1, 0, 0)  # Versions.
# MFA's names for Kaldi's options, where they differ by more than their hyphens; and its defaults, likewise.
KALDI_NAMES = {
    "low_frequency": "low-freq",
    "high_frequency": "high-freq",
    "num_coefficients": "num-ceps",
    "use_voicing": "add-pov-feature",
    "use_delta_pitch": "add-delta-pitch",
}
DEFAULTS = {"use-energy": False, "high-freq": 7800, "dither": 0.0001, "max-f0": 800, "add-delta-pitch": False}


class _Fields:
    """A mapping from the archive, whose values are checked as they are asked for."""

    def __init__(self, values: Any, where: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{where}: expected names and values; copy or train the model again")
        self.values, self.where = values, where

    def get(self, name: str, default: Any) -> Any:
        if (value := self.values.get(name)) is None:
            return default
        is_number = isinstance(default, float) and type(value) is int and abs(value) < 2**53
        if type(value) is not type(default) and not is_number:
            raise InputError(f"{self.where}: {name} should be like {default!r}; copy or train the model again")
        return value


def _parsed(bundle: Bundle, name: str) -> _Fields:
    import yaml

    text, where = bundle.text(name), bundle.where(name)
    try:
        if not name.endswith(".yaml"):
            return _Fields(json.loads(text), where)
        # Aliases can make a short document enormous, and the safe loader builds nothing but plain data.
        if len(text) > MOST_YAML_CHARACTERS or any(isinstance(each, yaml.AliasEvent) for each in yaml.parse(text)):
            raise InputError(f"{where}: it is too long, or has aliases, and so is not MFA's; copy the model again")
        return _Fields(yaml.safe_load(text), where)
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError):
        raise InputError(f"{where}: this is not plain JSON or YAML; copy the model again") from None


def _version(meta: _Fields) -> tuple[int, ...]:
    parts = meta.get("version", "").split(".")[:3]
    return tuple(int(part[:4]) if part[:4].isdecimal() else 0 for part in parts)


def _features(meta: _Fields) -> _Fields:
    is_named = isinstance(meta.values.get("features"), str)  # The first versions had only "mfcc+deltas".
    return _Fields({} if is_named else meta.get("features", {}), meta.where)


def _is_adaptive(meta: _Fields) -> bool:
    own = _features(meta)
    return bool(own.get("fmllr", own.get("uses_speaker_adaptation", False) or _version(meta) in ALWAYS_ADAPTIVE))


def _front_end(meta: _Fields, has_lda: bool) -> FrontEnd:
    own = _features(meta)
    if (kind := own.get("type", own.get("feature_type", "mfcc"))) != "mfcc":
        raise InputError(f"{meta.where}: features of the type {excerpt(kind)} are not supported; use --external")
    if own.get("uses_voiced", False):
        raise InputError(f"{meta.where}: uses_voiced, which drops frames, is not supported; use --external")
    options = DEFAULTS | {"add-delta-pitch": _version(meta) < (2, 0, 6)}
    options |= {KALDI_NAMES.get(name, str(name).replace("_", "-")): value for name, value in own.values.items()}

    def among(known: features.Known) -> dict[str, Any]:
        return {name: value for name, value in options.items() if name in known and value is not None}

    front_end = features.mfcc_front_end(among(features.MFCC), meta.where)
    if own.get("use_pitch", own.get("pitch", False)):
        relative = own.get("normalize_pitch", True)
        pitch = among(features.PITCH) | {"add-normalized-log-pitch": relative, "add-raw-log-pitch": not relative}
        front_end = replace(features.with_pitch(front_end, pitch, meta.where), normalise_pitch=False)
    has_deltas = not has_lda and own.get("uses_deltas", own.get("deltas", True))
    return replace(front_end, normalise="speaker" if own.get("uses_cmvn", True) else "none", delta_order=2 * has_deltas)


def _numbered_phones(meta: _Fields, count: int) -> dict[int, str]:
    """An old archive has no phones.txt. Its numbers are those of the silences and then of the rest, each sorted."""
    speech = meta.get("phones", set() if isinstance(meta.values.get("phones"), set) else [])
    if all(isinstance(phone, str) for phone in speech):
        silences = {meta.get("optional_silence_phone", "sil"), meta.get("oov_phone", "spn")}
        for silent in (silences, silences | {meta.get("other_noise_phone", "sp")}):
            plain = sorted(silent) + sorted(set(speech) - silent)
            placed = [phone + suffix for phone in plain for suffix in [""] * (phone in silent) + list(SUFFIXES)]
            for names in (plain, placed):
                if len(names) == count:
                    return dict(enumerate(names, 1))
    raise InputError(f"{meta.where}: its phones are not the model's {count}; give their numbers with --phones")


def _symbols(bundle: Bundle, meta: _Fields, model: GmmModel, settings: ImportSettings) -> dict[int, str]:
    if settings.phones:
        return read_symbols(read_text(settings.phones), str(settings.phones))
    if numbers := meta.get("phone_mapping", {}):
        return {number: name for name, number in numbers.items() if type(number) is int and isinstance(name, str)}
    if "phones.txt" in bundle:
        return read_symbols(bundle.text("phones.txt"), bundle.where("phones.txt"))
    return _numbered_phones(meta, len(model.topology))


def _counts(bundle: Bundle, symbols: Mapping[int, str]) -> Frames | None:
    if "phone_pdf.counts" not in bundle:
        return None
    by_phone = _parsed(bundle, "phone_pdf.counts")

    def frames(phone: int, pdf: int) -> float:
        name = symbols[phone]
        own = _Fields(by_phone.get(name, by_phone.get(name[:-2], {}) if name[-2:] in SUFFIXES else {}), by_phone.where)
        return count if 0 <= (count := own.get(str(pdf), 0.0)) < 1e15 else 0.0

    return frames


def describe_mfa(bundle: Bundle, model: GmmModel, settings: ImportSettings) -> Description:
    meta = _parsed(bundle, next(name for name in META_FILES if name in bundle))
    if (architecture := meta.get("architecture", "gmm-hmm")) != "gmm-hmm":
        raise InputError(f"{meta.where}: the architecture {excerpt(architecture)} is not supported; only gmm-hmm is")
    matrix, projection = bundle.tokens("lda.mat").matrix() if "lda.mat" in bundle else None, None
    if settings.external:
        dims = model.means.shape[1] // 3 if matrix is None else matrix.shape[1] // (2 * SPLICE + 1)
        front_end = FrontEnd("external", external_dims=dims, normalise="cmvn")
        projection = features.delta_projection(dims, 2 * (matrix is None), 2, bundle.path)
    else:
        front_end = _front_end(meta, matrix is not None)
    if matrix is not None:
        projection = features.lda_projection(matrix, front_end.dims, SPLICE, SPLICE, bundle.where("lda.mat"))
    symbols = _symbols(bundle, meta, model, settings)
    silence, pauses = meta.get("optional_silence_phone", "sil"), float(meta.get("silence_probability", 0.5))
    frames = _counts(bundle, symbols) or occupancies(bundle, model)
    return Description(symbols, silence, pauses, front_end, projection, frames, _is_adaptive(meta))

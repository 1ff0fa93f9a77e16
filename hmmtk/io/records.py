"""Frozen dataclasses as versioned .npz files: models, statistics, graphs and transforms.

The member `header` is JSON with the format version and the record's tree; each array is a member of its own.
Only the classes in KINDS are ever built from a file, and each one's `check` method runs before it is used.
"""

import dataclasses
import importlib
import json
import math
import types
import typing
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hmmtk.errors import DamagedRecord, InputError
from hmmtk.io.atomic import atomic_file

FORMAT_VERSION = 1
MAX_COMPRESSION = 200  # We do not compress. A file that unpacks to more times its size than this is refused.
BLOCK_BYTES = 2**17  # Read at once. They stay in the cache, and a large array is never in memory twice.

# Class name -> module. A class's name and its fields' names are part of the format; a new field is `added`.
KINDS = {
    "Coverage": "hmmtk.train.coverage",
    "G2pModel": "hmmtk.data.g2p",
    "Codebooks": "hmmtk.features.vq",
    "FrontEnd": "hmmtk.features.frontend",
    "Projection": "hmmtk.features.linear",
    "SpeakerTransforms": "hmmtk.features.linear",
    "Model": "hmmtk.models.model",
    "GaussianSelection": "hmmtk.models.scores",
    "Stream": "hmmtk.models.stream",
    "FrameExponents": "hmmtk.models.frame_exponents",
    "ExponentStatistics": "hmmtk.train.discriminative.exponents",
    "HalfCounts": "hmmtk.train.codebooks.smoothing",
    "Topology": "hmmtk.models.topology",
    "Tree": "hmmtk.models.tree",
    "WarpEstimator": "hmmtk.models.warping",
    "DecodingGraph": "hmmtk.graphs.decoding",
    "Graph": "hmmtk.graphs.graph",
    "ContextStatistics": "hmmtk.train.tying.contexts",
    "TermFiles": "hmmtk.train.discriminative.gbw_terms",
    "LdaStatistics": "hmmtk.train.lda",
    "PronunciationStatistics": "hmmtk.train.pronunciations",
    "MlltStatistics": "hmmtk.train.mllt",
    "Counts": "hmmtk.train.statistics",
    "Statistics": "hmmtk.train.statistics",
    "StreamCounts": "hmmtk.train.statistics",
    "UnadaptedStatistics": "hmmtk.train.unadapted",
    "FrameClasses": "hmmtk.features.frame_classes",
    "GdftTransform": "hmmtk.features.class_transforms",
    "RegionTransform": "hmmtk.features.class_transforms",
    "GdftMultipliers": "hmmtk.train.feature_space.gdft_statistics",
    "GdftStatistics": "hmmtk.train.feature_space.gdft_statistics",
    "MapStatistics": "hmmtk.train.feature_space.gdft_statistics",
    "RegionStatistics": "hmmtk.train.feature_space.gradient",
    "SignedSums": "hmmtk.train.feature_space.gradient",
    "AscentHistory": "hmmtk.train.feature_space.region_updates",
}

Record = TypeVar("Record")


def require(condition: object, what: str) -> None:
    """For `check` methods."""
    if not condition:
        raise DamagedRecord(what)


def require_array(array: Any, dtype: Any, shape: tuple[int | None, ...], name: str) -> None:
    """An array of this type and shape, where None is any size, and with no NaN."""
    fits = isinstance(array, np.ndarray) and array.dtype == dtype and array.ndim == len(shape)
    require(fits and all(size in (None, got) for size, got in zip(shape, array.shape, strict=True)), f"shape of {name}")
    require(array.dtype.kind != "f" or not np.isnan(array).any(), f"NaN in {name}")


def require_finite(array: Any, shape: tuple[int | None, ...], name: str) -> None:
    require_array(array, np.float64, shape, name)
    require(np.isfinite(array).all(), f"infinity in {name}")


def require_within(indices: np.ndarray, low: int, high: int, name: str) -> None:
    require(indices.size == 0 or (indices.min() >= low and indices.max() < high), f"{name} out of range")


def added(absent: Any, default: Any = None, always_stored: bool = False) -> Any:
    """A field that a release's records lacked. As `absent` it is not stored, so their fingerprints still hold.

    default: for new records, if it is not `absent`. always_stored: for a field that a release already stored so.
    """
    metadata = {"absent": absent, "optional": not always_stored}
    return dataclasses.field(default=absent if default is None else default, metadata=metadata)


def _is_stored(record: Any, field: dataclasses.Field[Any]) -> bool:
    value = getattr(record, field.name)
    return not field.metadata.get("optional") or isinstance(value, np.ndarray) or value != field.metadata["absent"]


def _encode(value: Any, place: str, arrays: dict[str, np.ndarray]) -> Any:
    if dataclasses.is_dataclass(value):
        if type(value).__name__ not in KINDS:
            raise TypeError(f"{type(value).__name__} is not in KINDS")
        names = [field.name for field in dataclasses.fields(value) if _is_stored(value, field)]
        fields = {name: _encode(getattr(value, name), f"{place}{name}.", arrays) for name in names}
        return {"kind": type(value).__name__, "fields": fields}
    if isinstance(value, np.ndarray):
        arrays[place[:-1]] = value
        return {"array": place[:-1]}
    if isinstance(value, tuple | list):
        return [_encode(item, f"{place}{index}.", arrays) for index, item in enumerate(value)]
    return value.item() if isinstance(value, np.generic) else value


def _conforms(value: Any, kind: Any) -> bool:
    origin = typing.get_origin(kind)
    if origin is None:
        if kind is float:
            return isinstance(value, int | float) and not math.isnan(value)
        if kind is int:
            return type(value) is int and abs(value) < 2**63
        return kind is Any or not isinstance(kind, type) or isinstance(value, kind)
    options = typing.get_args(kind)
    if origin in (typing.Union, types.UnionType):
        return any(_conforms(value, option) for option in options)
    if origin is typing.Annotated:
        return _conforms(value, options[0])
    if origin is typing.Literal:
        return isinstance(value, str | int) and value in options
    if origin is tuple and isinstance(value, tuple):
        if options[-1] is not Ellipsis:
            return len(value) == len(options) and all(map(_conforms, value, options))
        if options[0] is str:
            return all(type(item) is str for item in value)
        return all(_conforms(item, options[0]) for item in value)
    return isinstance(value, origin)


def _decode(tree: Any, archive: "Archive") -> Any:
    if isinstance(tree, list):
        return tuple(item if type(item) is str else _decode(item, archive) for item in tree)
    if not isinstance(tree, dict):
        return tree
    if "array" in tree:
        require(tree["array"] not in archive.used, "an array that is used twice")
        archive.used.add(tree["array"])
        return archive.array(tree["array"])
    require(tree["kind"] in KINDS, f"unknown part {tree['kind']!r}, perhaps from a newer hmmtk")
    kind = getattr(importlib.import_module(KINDS[tree["kind"]]), tree["kind"])
    absent = {field.name: field.metadata["absent"] for field in dataclasses.fields(kind) if field.metadata}
    record = kind(**absent | {name: _decode(value, archive) for name, value in tree["fields"].items()})
    for field in dataclasses.fields(record):
        require(_conforms(getattr(record, field.name), field.type), f"type of {field.name}")
    if hasattr(record, "check"):
        record.check()
    return record


def write_array(archive: zipfile.ZipFile, name: str, array: np.ndarray) -> None:
    # ZipInfo's fixed date makes equal records equal files.
    with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=array.nbytes > 2**30) as member:
        np.lib.format.write_array(member, np.require(array, requirements="C"), allow_pickle=False)


def write_header(archive: zipfile.ZipFile, **content: Any) -> None:
    text = json.dumps({"format": "hmmtk", "version": FORMAT_VERSION, **content})
    write_array(archive, "header", np.frombuffer(text.encode(), np.uint8))


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file causes into an InputError."""
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, TypeError, ValueError, AttributeError,
            ArithmeticError, SyntaxError, OSError) as error:  # fmt: skip
        if isinstance(error, OSError) and error.filename:
            raise
        detail = " ".join(str(error).split())[:100]
        raise InputError(f"{path}: damaged, or not an hmmtk file ({detail}); copy it or make it again") from None


class Archive:
    """An open file of ours. Use it inside reporting_damage."""

    def __init__(self, path: Path) -> None:
        self.zip = zipfile.ZipFile(path)
        self.used: set[str] = set()  # A record's arrays, which may not take more memory than the file accounts for.
        unpacked = sum(member.file_size for member in self.zip.infolist())
        require(unpacked <= MAX_COMPRESSION * Path(path).stat().st_size, "impossible sizes")
        methods = {member.compress_type for member in self.zip.infolist()}
        require(methods <= {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}, "an unknown kind of compression")
        self.header = json.loads(self.array("header").tobytes())
        require(self.header["format"] == "hmmtk", "no hmmtk header")
        if self.header["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: format version {self.header['version']} is newer than this hmmtk reads "
                f"({FORMAT_VERSION}); upgrade hmmtk"
            )

    def array(self, name: str) -> np.ndarray:
        member = self.zip.getinfo(f"{name}.npy")
        with self.zip.open(member) as file:
            require(file.read(8) == b"\x93NUMPY\x01\x00", f"{name} is not an array")
            # numpy's own parser evaluates the header, which takes longer than reading most of our arrays.
            fields = file.read(int.from_bytes(file.read(2), "little")).decode("ascii").split("'")
            require(fields[6].startswith(": False"), f"{name} is not in C order")
            require(fields[3][:2] in ("<f", "<i", "<u", "|u", "|i", "|b"), f"{name} does not hold numbers")
            shape = [int(size) for size in fields[8].partition("(")[2].partition(")")[0].split(",") if size.strip()]
            require(all(0 <= size <= max(member.file_size, 2**20) for size in shape), f"impossible shape of {name}")
            content = np.empty(member.file_size - file.tell(), np.uint8)
            for block in (content[at : at + BLOCK_BYTES] for at in range(0, len(content), BLOCK_BYTES)):
                block.data[:] = file.read(len(block))
        return content.view(np.dtype(fields[3])).reshape(shape)


def save_record(path: Path, record: Any, **notes: Any) -> None:
    """notes: facts about the file, for its header."""
    arrays: dict[str, np.ndarray] = {}
    tree = _encode(record, "", arrays)
    with atomic_file(Path(path)) as file, zipfile.ZipFile(file, "w") as archive:
        write_header(archive, record=tree, **notes)
        for name, array in arrays.items():
            write_array(archive, name, array)


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    with reporting_damage(path), (archive := Archive(path)).zip:
        yield archive


def load_record(path: Path, kind: type[Record]) -> Record:
    """Read and check a record of this class. `object` accepts any."""
    with open_archive(path) as archive:
        if "record" not in archive.header:
            raise InputError(f"{path}: holds a table, not a {kind.__name__}; check the order of the arguments")
        record = _decode(archive.header["record"], archive)
    if not isinstance(record, kind):
        raise InputError(
            f"{path}: holds a {type(record).__name__}, not a {kind.__name__}; check the order of the arguments"
        )
    return record


def fingerprint(*records: Any) -> str:
    """A checksum of records' whole content, to tell which model a file was made for."""
    arrays: dict[str, np.ndarray] = {}
    text = json.dumps(_encode(records, "", arrays)).encode()
    first, second = zlib.crc32(text), zlib.adler32(text)
    for array in arrays.values():
        content = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
        first, second = zlib.crc32(content, first), zlib.adler32(content, second)
    return f"{first:08x}{second:08x}"

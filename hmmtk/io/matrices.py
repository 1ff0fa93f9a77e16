"""A matrix for each utterance from another program: in Kaldi's archives, or as NumPy saves them."""

import os
import re
import threading
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.archive import index_archive, matrix_shape, read_matrix
from hmmtk.io.text import composed, excerpt, file_name_as_text, read_table

MOST_VALUES = 2**28  # In one of NumPy's arrays, which may be compressed.
NUMPY_ERRORS = ValueError, OSError, EOFError, KeyError, SyntaxError, RuntimeError, zipfile.BadZipFile, zlib.error
_PART = re.compile(r":\d+$|(?<=\.npz):.*")  # What follows the file in a location.
_HEADER_READERS = {1: np.lib.format.read_array_header_1_0, 2: np.lib.format.read_array_header_2_0}


def absolute_locations(locations: Mapping[str, str], folder: Path) -> dict[str, str]:
    """With each file sought from the working directory as in Kaldi, then from the folder, then in it."""

    @cache
    def find(file: str) -> str:
        places = (file, os.path.join(folder, file), os.path.join(folder, os.path.basename(file)))
        return next((os.path.abspath(place) for place in places if os.path.isfile(place)), file)

    files = {name: _PART.sub("", location) for name, location in locations.items()}
    return {name: find(file) + locations[name][len(file) :] for name, file in files.items()}


def cmvn_locations(folder: Path, speakers: Mapping[str, str]) -> dict[str, str]:
    """Where the folder's cmvn.scp, if any, has each utterance's own statistics or its speaker's."""
    listed = absolute_locations(read_table(folder / "cmvn.scp"), folder) if (folder / "cmvn.scp").exists() else {}
    return {name: listed.get(name) or listed.get(speaker, "") for name, speaker in speakers.items()}


def index_matrices(source: Path) -> dict[str, str]:
    """Each id's location, in an .scp, .ark or .npz, or in a folder with a feats.scp or with an ID.npy for each."""
    path = os.path.abspath(source)
    if (source / "feats.scp").is_file():
        source = source / "feats.scp"
    if source.is_dir():
        found = {file_name_as_text(file.stem): str(file) for file in sorted(Path(path).rglob("*.npy"))}
    elif source.suffix == ".scp":
        found = absolute_locations(read_table(source), source.parent)
    elif zipfile.is_zipfile(source):
        with zipfile.ZipFile(source) as archive:
            found = {name[:-4]: f"{path}:{name}" for name in archive.namelist() if name.endswith(".npy")}
    elif source.suffix == ".npy":
        found = {file_name_as_text(source.stem): path}
    else:
        found = {name: f"{path}:{offset}" for name, offset in index_archive(source).items()}
    if not found:
        raise InputError(f"{source}: no matrices here; name an .scp, .ark or .npz, or a folder of ID.npy files")
    return {composed(name): location for name, location in found.items()}


class MatrixReader:
    """Reads Kaldi's archives at an offset, FILE.npy and FILE.npz:NAME.npy, on any threads. Nothing is unpickled."""

    def __init__(self) -> None:
        self._zips, self._lock = dict[str, zipfile.ZipFile](), threading.Lock()

    def _numpy(self, location: str, header_only: bool) -> Floats:
        path, _, member = location.partition(".npz:")
        try:
            with self._lock:
                if member and path not in self._zips:
                    self._zips[path] = zipfile.ZipFile(f"{path}.npz")
                file = self._zips[path].open(member) if member else open(path, "rb")  # noqa: SIM115
            with file:
                shape, by_column, kind = _HEADER_READERS[np.lib.format.read_magic(file)[0]](file)
                sizes = shape[1:] if len(shape) == 3 and shape[0] == 1 else shape  # A batch of one.
                if len(sizes) != 2 or min(sizes) < 0 or kind.kind not in "fiu" or sizes[0] * sizes[1] > MOST_VALUES:
                    raise InputError(
                        f"{location}: an array of {kind} with shape {shape}; save (frames, columns) floats"
                    )
                if header_only:
                    return np.broadcast_to(np.float32(0), sizes)
                values = np.frombuffer(file.read(sizes[0] * sizes[1] * kind.itemsize), kind)
                return np.array(values.reshape(sizes, order="F" if by_column else "C"), np.float32, order="C")
        except NUMPY_ERRORS as error:
            reason = getattr(error, "strerror", None) or excerpt(str(error))
            raise InputError(f"{location}: no readable NumPy array ({reason}); save it again") from None

    def shape(self, path: str, offset: int) -> tuple[int, ...]:
        return self._numpy(path, True).shape if path.endswith(".npy") else matrix_shape(path, offset)

    def read(self, path: str, offset: int) -> Floats:
        """(rows, columns) float32, and the caller's own."""
        return self._numpy(path, False) if path.endswith(".npy") else read_matrix(path, offset)

"""A model's files, in a folder or a zip archive. An archive is read into memory, and nothing is ever unpacked."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from hmmtk.errors import InputError
from hmmtk.io.kaldi.tokens import TokenReader
from hmmtk.io.text import as_text

MODEL = "final.mdl"
ACOUSTIC_FOLDER = "acoustic"  # From MFA 3.4, beside dictionary/ and g2p/.
MOST_OBJECT_BYTES = 128 << 20
MOST_TEXT_BYTES = 4 << 20  # Also of an archive's list of members.
CHUNK_BYTES = 1 << 20
ZIP_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, OverflowError


class _BoundedFile(io.FileIO):
    """zipfile reads the whole list of members at once, however long the archive says that it is."""

    def read(self, size: int | None = -1, /) -> bytes:
        if (size or 0) > MOST_TEXT_BYTES:
            raise zipfile.BadZipFile("too many members")
        return super().read(MOST_TEXT_BYTES if size is None or size < 0 else size)


class Bundle:
    """The files beside a final.mdl, by name."""

    def __init__(self, path: Path) -> None:
        if (path / ACOUSTIC_FOLDER / MODEL).is_file():
            path /= ACOUSTIC_FOLDER
        self.path, self.is_archive = path, not path.is_dir()
        self._members: dict[str, zipfile.ZipInfo] = {}
        if self.is_archive:
            with self._archive() as archive:
                places = {PurePosixPath(each.filename.replace("\\", "/")): each for each in archive.infolist()}
            folders = [place.parent for place in places if place.name == MODEL]
            if len(folders) > 1:
                raise InputError(f"{path}: it holds {len(folders)} models; unpack it, and name the folder of one")
            self._members = {place.name: each for place, each in places.items() if [place.parent] == folders}
        if MODEL not in self:
            raise InputError(f"{path}: there is no {MODEL} in it; name an MFA acoustic model, or Kaldi's exp/SYSTEM")

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        with _BoundedFile(self.path) as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    yield archive
            except ZIP_ERRORS as error:
                raise InputError(
                    f"{self.path}: not a readable zip archive ({' '.join(str(error).split())[:60]}); "
                    "name an MFA acoustic model, or the folder that holds final.mdl"
                ) from None

    def __contains__(self, name: str) -> bool:
        return name in self._members if self.is_archive else (self.path / name).is_file()

    def where(self, name: str) -> str:
        return f"{self.path}: {name}" if self.is_archive else str(self.path / name)

    def _read(self, name: str, most: int) -> bytes:
        if name not in self:
            raise InputError(f"{self.where(name)} is missing; copy the whole model")
        size = self._members[name].file_size if self.is_archive else (self.path / name).stat().st_size
        if size > most:
            raise InputError(f"{self.where(name)}: more than {most >> 20} MB; import a smaller model")
        if not self.is_archive:
            with open(self.path / name, "rb") as file:
                return file.read(size)
        if self._members[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile does not bound what the other methods unpack at once.
            raise InputError(f"{self.where(name)}: only deflate compression is read; unpack it, and name the folder")
        with self._archive() as archive, archive.open(self._members[name]) as member:
            return b"".join(iter(lambda: member.read(CHUNK_BYTES), b""))

    def tokens(self, name: str) -> TokenReader:
        return TokenReader(self._read(name, MOST_OBJECT_BYTES), self.where(name))

    def text(self, name: str) -> str:
        return as_text(self._read(name, MOST_TEXT_BYTES), self.where(name))

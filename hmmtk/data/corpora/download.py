"""Fetches a corpus that is a commit of a repository on GitHub. Nothing else in hmmtk opens a connection."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from hmmtk import log
from hmmtk.errors import InputError

MAX_BYTES = 4 << 30  # Unpacked, wanted or not. The largest corpus is a fraction of this.
MAX_FILES = 200_000
TIMEOUT_SECONDS = 60


@dataclass(frozen=True)
class Source:
    repository: str
    commit: str
    wanted: str  # A regular expression for the paths to keep.

    @property
    def url(self) -> str:
        return f"https://github.com/{self.repository}/archive/{self.commit}.tar.gz"


def unpack(stream: IO[bytes], wanted: str, folder: Path, url: str) -> None:
    """Write the wanted plain files of a gzipped tar, less its top folder. Links and devices are never made."""
    import gzip
    import tarfile

    size = 0
    with gzip.GzipFile(fileobj=stream) as plain, tarfile.open(fileobj=plain, mode="r|") as archive:
        for count, member in enumerate(archive):
            size += member.size
            if size > MAX_BYTES or count > MAX_FILES:
                raise InputError(f"{url}: the archive is far larger than the corpus; check the address")
            if member.name.startswith("/") or ".." in member.name.split("/"):
                raise InputError(f"{url}: the archive's {member.name!r} leads out of its folder; check the address")
            name = member.name.removeprefix("./").partition("/")[2].lstrip("/")
            if member.isfile() and re.fullmatch(wanted, name) and (content := archive.extractfile(member)):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with open(folder / name, "wb") as file:
                    shutil.copyfileobj(content, file)
        plain.read(1 << 20)  # The checksum is at the end, after the archive's padding.


def download(source: Source, cache: Path, url: str | None = None) -> Path:
    """The corpus's folder inside cache, fetched unless it is there already."""
    import gzip
    import http.client
    import ssl
    import tarfile
    import tempfile
    import urllib.error
    import urllib.request
    import zlib

    folder = cache / f"{source.repository.split('/')[1]}-{source.commit[:12]}"
    if folder.is_dir():
        return folder
    url = url or source.url
    log.info(f"fetching {url}")
    cache.mkdir(parents=True, exist_ok=True)
    cure = "try again, or fetch the corpus yourself and give --corpus"
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=cache) as scratch:
        unpacked = Path(scratch, "corpus")
        try:
            with urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response:
                unpack(response, source.wanted, unpacked, url)
        except (urllib.error.URLError, ConnectionError, TimeoutError, ssl.SSLError, ValueError) as error:
            raise InputError(f"{url}: cannot fetch it ({getattr(error, 'reason', error)}); {cure}") from None
        except (http.client.HTTPException, tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError):
            raise InputError(f"{url}: what arrived is not a whole .tar.gz archive; {cure}") from None
        if not unpacked.is_dir():
            raise InputError(f"{url}: the archive does not hold the corpus; check the address")
        unpacked.rename(folder)
    return folder

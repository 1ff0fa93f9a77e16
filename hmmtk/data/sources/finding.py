"""Finds a corpus's files as people name them."""

import os
from collections.abc import Iterator
from pathlib import Path

from hmmtk.io.text import composed, file_name_as_text, text_as_file_name

# Of files that differ only in these, the first is taken.
_SOUND = """wav flac sph aiff aif au caf w64 opus ogg oga mp3 m4a aac amr wma aifc bwf wv wave rf64 snd nist shn ape tta
    tak dsf voc m4b m4r mka weba spx mp2 mp1 mpa mpga adts ac3 eac3 ec3 dts 3ga awb gsm qcp dss ra oma aa3 mpc f4a"""
_VIDEO = """mp4 mov mkv webm mpg avi m4v mpeg mts wmv 3gp 3g2 3gpp qt asf flv f4v ogv ogx ogm ts m2ts m2t mpe vob mxf dv
    divx rm rmvb wtv nut"""
AUDIO_SUFFIXES = tuple(f".{name}" for name in f"{_SOUND} {_VIDEO}".split())


def name_key(name: str) -> str:
    """File systems and people differ over case and the form of accents."""
    return composed(file_name_as_text(name)).casefold()


class Listings:
    """Finds files by name in any case, reading each folder once."""

    def __init__(self) -> None:
        self._folders: dict[Path, dict[str, str]] = {}

    def find(self, folder: Path, name: str, suffixes: tuple[str, ...] = ("",)) -> Path | None:
        if folder not in self._folders:
            names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
            self._folders[folder] = {name_key(name): name for name in names}
        for suffix in suffixes:
            if (listed := self._folders[folder].get(name_key(name + suffix))) is not None:
                stem = listed[: len(listed) - len(suffix)]
                for spelling in (name + suffix, name + listed[len(stem) :], listed):
                    if os.path.isfile(folder / spelling):
                        return folder / spelling
        return None

    def follow(self, folders: list[Path], link: str) -> Path | None:
        """The audio that a file names, perhaps with Windows's slashes or no extension, from one of the folders."""
        for target in dict.fromkeys(map(Path, (link, text_as_file_name(link).replace("\\", "/")))):
            for folder in folders:
                if found := self.find(folder / target.parent, target.name, ("", *AUDIO_SUFFIXES)):
                    return found
        return None


def walk(root: Path) -> Iterator[Path]:
    """Files in sorted order, following links but no loops, and passing over hidden ones such as macOS's ._ files."""

    def refuse(error: OSError) -> None:
        raise error

    visited = set[str]()
    for folder, subfolders, names in os.walk(root, onerror=refuse, followlinks=True):
        if (place := os.path.realpath(folder)) in visited or (".run" in subfolders and visited):  # A recipe's work.
            subfolders.clear()
            continue
        visited.add(place)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(".") and name != "__MACOSX")
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))

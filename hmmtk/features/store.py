"""Sets of feature matrices, and the directories that hold them."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd, load_front_end
from hmmtk.io.archive import parse_location
from hmmtk.io.matrices import MatrixReader
from hmmtk.io.text import read_table, read_text

SHARES = "shares"
MOST_NAMED = 10


def copy_name(name: str, speed: float, room: int = 0) -> str:
    """room: the number of the copy's noise, if it has any."""
    return (f"noisy{room}-" if room else "") + (f"sp{speed:g}-" if speed != 1 else "") + name


def original_name(name: str) -> str:
    """The inverse of copy_name."""
    return re.sub(r"^(noisy[0-9]+-)?(sp[0-9.]+-)?", "", name)


class FeatureSet(ABC):
    """The features of some utterances, read one at a time from any thread."""

    def __init__(
        self,
        path: Path,
        front_end: FrontEnd,
        frames: Mapping[str, int],
        speakers: Mapping[str, str],
        sources: Mapping[str, str],
    ) -> None:
        self.path, self.front_end = path, front_end
        self.names = sorted(frames)
        self._frames, self._speakers, self._sources = frames, speakers, sources

    @abstractmethod
    def __getitem__(self, name: str) -> Floats:
        """(frames, dims) float32, C-contiguous and the caller's own."""

    @property
    @abstractmethod
    def cepstral_mean(self) -> Floats | None:
        """(cepstra,) The mean over all frames before normalisation, if known: a prior for streaming."""

    @property
    def cepstral_sums(self) -> Floats | None:
        """(2, cepstra) The frames and the sums behind that mean, by which the means of several sets are joined."""
        mean = self.cepstral_mean
        return None if mean is None else self.total_frames * np.array([np.ones_like(mean), mean])

    def __contains__(self, name: object) -> bool:
        return name in self._frames

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def total_frames(self) -> int:
        return sum(self._frames.values())

    def frames(self, name: str) -> int:
        return self._frames[name]

    def speaker(self, name: str) -> str:
        return self._speakers.get(name, name)

    def source_name(self, name: str) -> str:
        """The utterance whose transcript this one has: itself, unless it is a copy at another speed or in noise."""
        return self._sources.get(name, name)

    def share(self, job: int, jobs: int, whole_speakers: bool = False) -> list[str]:
        """The names in share `job`, counted from 1, of `jobs` shares with equal amounts of speech."""
        groups = [self.speaker(name) for name in self.names] if whole_speakers else self.names
        return share_of(self.names, groups, [self._frames[name] + 1 for name in self.names], job, jobs)


class FeatureSubset(FeatureSet):
    """Some of another set's utterances."""

    def __init__(self, whole: FeatureSet, names: Sequence[str]) -> None:
        frames = {name: whole.frames(name) for name in names}
        super().__init__(whole.path, whole.front_end, frames, whole._speakers, whole._sources)
        self._whole = whole

    def __getitem__(self, name: str) -> Floats:
        return self._whole[name]

    @property
    def cepstral_mean(self) -> Floats | None:
        return self._whole.cepstral_mean


def share_of(names: Sequence[str], groups: Sequence[str], sizes: Sequence[int], job: int, jobs: int) -> list[str]:
    """Lay the groups end to end, cut the whole into equal parts, and give each group to the part with its middle."""
    group_sizes: dict[str, int] = {}
    for group, size in zip(groups, sizes, strict=True):
        group_sizes[group] = group_sizes.get(group, 0) + size
    total, before, chosen = sum(sizes), 0, set()
    for group, size in group_sizes.items():
        if (2 * before + size) * jobs // (2 * total) == job - 1:
            chosen.add(group)
        before += size
    return [name for name, group in zip(names, groups, strict=True) if group in chosen]


class StoredFeatures(FeatureSet):
    """A directory with a feats.scp, ours or another program's. Kaldi's lose the means that are in its cmvn.scp.

    wanted: the front end of the model that they are for, which may have been trained with the means left in.
    """

    def __init__(self, path: Path, wanted: FrontEnd | None = None) -> None:
        index = path / "feats.scp"
        if not index.is_file():
            raise InputError(f"{path}: there is no feats.scp here; make one with compute-feats DATA_DIR FEATS_DIR")
        self.locations = {name: parse_location(place, str(index)) for name, place in read_table(index).items()}
        ours = (path / "frontend.yaml").exists()
        self._archives = find_archives({archive for archive, _ in self.locations.values()}, path, ours)
        self._reader = MatrixReader()
        counts = optional_table(path / "utt2num_frames")
        frames = {
            name: int(count)
            if (count := counts.get(name, "")).isdecimal() and len(count) < 10
            else self._shape(name)[0]
            for name in self.locations
        }
        if ours:
            front_end = load_front_end(path / "frontend.yaml")
        elif spoken := next((name for name in frames if frames[name]), None):
            from hmmtk.features.frame_rate import shift_in_folder

            front_end = FrontEnd.external(self._shape(spoken)[1], shift_in_folder(path, frames))
        else:
            raise InputError(f"{index}: there are no features in it; compute them again")
        sources = optional_table(path / "utt2source")
        speakers = optional_table(path / "utt2spk")
        if lost := sorted((counts.keys() | speakers.keys()) - frames.keys()):
            named = " ".join(lost[:MOST_NAMED]) + (" ..." if len(lost) > MOST_NAMED else "")
            log.warn(
                f"{index}: lacks {len(lost)} of the {len(lost) + len(frames)} utterances that the tables beside it "
                f"list, which are left out: {named}; if it was cut short, compute the features again"
            )
        super().__init__(path, front_end, frames, speakers, sources)
        self._dims, self._means = front_end.dims, dict[str, Floats]()
        if not ours:
            from hmmtk.features.cmvn import cmvn_means
            from hmmtk.io.matrices import cmvn_locations

            locations = cmvn_locations(path, {name: self.speaker(name) for name in self.names})
            self._means = cmvn_means(path, locations, self._dims, wanted)
            self.front_end = replace(front_end, normalise="cmvn") if self._means else front_end

    def location(self, name: str) -> tuple[str, int]:
        archive, offset = self.locations[name]
        return self._archives[archive], offset

    def _shape(self, name: str) -> tuple[int, ...]:
        return self._reader.shape(*self.location(name))

    def __getitem__(self, name: str) -> Floats:
        matrix = self._reader.read(*self.location(name))
        frames = self._frames[name]
        if frames == len(matrix) == 0:
            return np.empty((0, self._dims), np.float32)
        if matrix.shape != (frames, self._dims):
            problem = f"has {len(matrix)} frames of dimension {matrix.shape[1]}, not {frames} of dimension {self._dims}"
        elif not np.isfinite(matrix).all():
            problem = "has values that are NaN or infinite"
        else:
            return matrix - self._means[name] if self._means else matrix
        raise InputError(f"{self.path / 'feats.scp'}: utterance {name} {problem}; compute the features again")

    @property
    def cepstral_mean(self) -> Floats | None:
        path = self.path / "cepstral_mean"
        if not path.exists():
            return None
        try:
            return np.array(read_text(path).split()[1:-1], np.float64).reshape(self.front_end.coefficients)
        except ValueError:
            raise InputError(
                f"{path}: expected [ {self.front_end.coefficients} numbers ]; run compute-feats again"
            ) from None

    @property
    def cepstral_sums(self) -> Floats | None:
        path = self.path / "cepstral_sums"
        if not path.exists():
            return super().cepstral_sums
        try:
            return np.array(read_text(path).split(), np.float64).reshape(2, self.front_end.coefficients)
        except ValueError:
            raise InputError(f"{path}: this file is damaged; run its job of compute-feats again") from None


def open_features(feats_dir: Path, wanted: FrontEnd | None = None) -> FeatureSet:
    return StoredFeatures(Path(feats_dir), wanted)


def optional_table(path: Path) -> dict[str, str]:
    return read_table(path) if path.exists() else {}


def find_archives(archives: set[str], directory: Path, ours: bool) -> dict[str, str]:
    """Where the archives are now. Ours move with their directory; others' are looked for there only if lost."""
    found = {}
    for archive in archives:
        parts = Path(archive).parts
        in_share = ours and parts[-3:-2] == (SHARES,) and (directory / SHARES).is_dir()
        beside = os.path.join(directory, *parts[-3 if in_share else -1 :])
        moves_along = in_share or (ours and len(archives) == 1)
        use_beside = (moves_along or not os.path.exists(archive)) and os.path.exists(beside)
        found[archive] = beside if use_beside else archive
    return found

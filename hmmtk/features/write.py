"""Writes features directories, whole or from the shares of several jobs."""

import os
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.features.store import SHARES, FeatureSet, StoredFeatures
from hmmtk.io.archive import write_matrix
from hmmtk.io.atomic import allow_update, atomic_path, remove, together
from hmmtk.io.settings import save_settings
from hmmtk.parallel import ordered_map

BATCH_FRAMES = 4000
OPTIONAL_TABLES = ("utt2source", "cepstral_mean", "cepstral_sums")


def share_dir(feats_dir: Path, job: int, jobs: int) -> Path:
    return feats_dir / SHARES / f"{job}-of-{jobs}"


def write_features(feats_dir: Path, features: FeatureSet, threads: int = 1) -> None:
    """Write a features directory. What it held stays whole until all that is new is on the disk."""

    def read(names: list[str]) -> list[tuple[str, Floats]]:
        return [(name, features[name]) for name in names]

    archive = os.path.abspath(feats_dir / "feats.ark")
    locations = {}
    with together(last=feats_dir / "feats.scp"), ExitStack() as pending:
        index = pending.enter_context(atomic_path(feats_dir / "feats.scp"))
        with open(pending.enter_context(atomic_path(Path(archive))), "wb", buffering=1 << 20) as file:
            for batch in ordered_map(read, batches(features), threads):
                for name, matrix in batch:
                    locations[name] = archive, write_matrix(file, name, matrix)
        stage_tables(feats_dir, index, [features], locations, pending)


def batches(features: FeatureSet) -> Iterator[list[str]]:
    """Runs of names with enough speech to be worth handing to a thread."""
    batch, frames = [], 0
    for name in features.names:
        batch.append(name)
        frames += features.frames(name)
        if frames >= BATCH_FRAMES:
            yield batch
            batch, frames = [], 0
    yield batch


def join_shares(feats_dir: Path, jobs: int, utterances: Set[str]) -> FeatureSet:
    """Index the archives that the jobs wrote as one directory. No features are copied."""
    shares = []
    for job in range(1, jobs + 1):
        directory = share_dir(feats_dir, job, jobs) if jobs > 1 else feats_dir
        if not (directory / "feats.scp").exists():
            raise InputError(f"{directory}: this share is missing; run compute-feats --job {job}/{jobs} first")
        shares.append(StoredFeatures(Path(os.path.abspath(directory))))
        if shares[-1].front_end != shares[0].front_end:
            raise InputError(f"{directory}: its front end differs from the first share's; run all jobs again alike")
    locations = {name: share.location(name) for share in shares for name in share.names}
    covered = {share.source_name(name) for share in shares for name in share.names}
    if len(locations) != sum(map(len, shares)) or covered != utterances:
        raise InputError(f"{feats_dir}: its shares do not hold each utterance of the data once; run all jobs again")
    with together(last=feats_dir / "feats.scp"), ExitStack() as pending:
        index = pending.enter_context(atomic_path(feats_dir / "feats.scp"))
        stage_tables(feats_dir, index, shares, locations, pending)
    return StoredFeatures(feats_dir)


def stage_tables(
    feats_dir: Path,
    index: Path,
    parts: Sequence[FeatureSet],
    locations: Mapping[str, tuple[str, int]],
    pending: ExitStack,
) -> None:
    """Write every table under a scratch name. Closing `pending` renames them, and the index last."""
    owners = {name: part for part in parts for name in part.names}
    names = sorted(owners)
    texts = {
        "utt2num_frames": "".join(f"{name} {owners[name].frames(name)}\n" for name in names),
        "utt2spk": "".join(f"{name} {owners[name].speaker(name)}\n" for name in names),
        "utt2source": "".join(
            f"{name} {source}\n" for name in names if (source := owners[name].source_name(name)) != name
        ),
        "cepstral_mean": mean_text(parts),
    }
    if feats_dir.parent.name == SHARES and (sums := parts[0].cepstral_sums) is not None:
        texts["cepstral_sums"] = " ".join(map(repr, sums.ravel().tolist())) + "\n"
    # As in Kaldi, features may be written into their own data directory.
    allow_update(*(feats_dir / name for name in ("frontend.yaml", "feats.scp", *texts)))
    save_settings(pending.enter_context(atomic_path(feats_dir / "frontend.yaml")), parts[0].front_end)
    for name, text in texts.items():
        if text or name not in OPTIONAL_TABLES:
            pending.enter_context(atomic_path(feats_dir / name)).write_bytes(text.encode("utf-8", "surrogateescape"))
    index.write_bytes(b"".join(index_line(name, *locations[name]) for name in names))
    for name in ("feats.scp", *OPTIONAL_TABLES):  # The old index must never describe the new archive.
        remove(feats_dir / name)


def index_line(name: str, archive: str, offset: int) -> bytes:
    return b"%s %s:%d\n" % (name.encode("utf-8", "surrogateescape"), os.fsencode(archive), offset)


def mean_text(parts: Sequence[FeatureSet]) -> str:
    """The mean of the raw cepstra as a Kaldi text vector, or nothing if it is unknown."""
    known = [sums for part in parts if (sums := part.cepstral_sums) is not None]
    frames, sums = np.sum(known, axis=0) if known else np.zeros((2, 1))
    return "[ " + " ".join(f"{value:.4f}" for value in sums / frames) + " ]\n" if frames.all() else ""

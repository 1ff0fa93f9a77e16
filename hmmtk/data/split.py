"""Held-out sets, subsets and sittings of a data directory. The choice depends only on the ids and the seed."""

import random
import re
from collections.abc import Collection
from dataclasses import replace

from hmmtk.errors import InputError
from hmmtk.io.datadir import DataDir, data_from_utterances
from hmmtk.io.text import excerpt

# With fewer, a speaker is too much to lose from training and too little to tune on.
ENOUGH_SPEAKERS = 8


def select(data: DataDir, names: Collection[str]) -> DataDir:
    return data_from_utterances(data.path, (data.utterances[name] for name in names), data.genders)


def by_sitting(data: DataDir, pattern: re.Pattern[str]) -> DataDir:
    """The data with each sitting of a speaker as a speaker of its own, so that it is normalised and adapted to.

    The sitting is what the pattern, or its first group, finds in a recording's id. With none, the speaker stays.
    """
    rows, genders = [], {}
    for row in data.utterances.values():
        match = pattern.search(row.recording)
        sitting = match and match[min(pattern.groups, 1)]
        rows.append(replace(row, speaker=f"{row.speaker}-{sitting}") if sitting else row)
        if row.speaker in data.genders:
            genders[rows[-1].speaker] = data.genders[row.speaker]
    if rows and rows == list(data.utterances.values()):
        raise InputError(
            f"{data.path}: the pattern {excerpt(pattern.pattern)} finds no sitting in any recording's id, such as "
            f"{excerpt(rows[0].recording)}; give one that matches its date or session"
        )
    return data_from_utterances(data.path, rows, genders)


def _shuffled_speakers(data: DataDir, seed: int) -> list[list[str]]:
    """The names of each speaker's utterances, both in random order."""
    speakers: dict[str, list[str]] = {}
    for name, row in data.utterances.items():
        speakers.setdefault(row.speaker, []).append(name)
    groups = list(speakers.values())
    generator = random.Random(seed)
    for names in groups:
        generator.shuffle(names)
    generator.shuffle(groups)
    return groups


def sample(data: DataDir, count: int, seed: int = 0) -> set[str]:
    """The names of `count` utterances, or of all if there are fewer, from each speaker in proportion."""
    names = [name for group in _shuffled_speakers(data, seed) for name in group]
    count = min(count, len(names))
    return {names[(2 * index + 1) * len(names) // (2 * count)] for index in range(count)}


def _whole_speakers(data: DataDir, count: int, seed: int) -> set[str]:
    """About `count` utterances that are all the speech of some speakers; none if that cannot be had."""
    groups = _shuffled_speakers(data, seed)
    held: set[str] = set()
    if len(groups) >= ENOUGH_SPEAKERS:
        for group in groups:
            size = len(held) + len(group)
            if abs(size - count) < abs(len(held) - count) and size <= 1.5 * count and size < len(data.utterances):
                held.update(group)
    return held if len(held) >= count / 2 else set()


def hold_out(data: DataDir, count: int, by_speaker: bool = True, seed: int = 0) -> tuple[DataDir, DataDir]:
    """The rest, and about `count` held-out utterances: whole speakers where there are enough. Neither is empty."""
    if len(data.utterances) < 2:
        raise InputError(f"{data.path}: one utterance cannot be split; cut it with a segments file, or give a dev set")
    count = min(max(count, 1), len(data.utterances) - 1)
    held = (_whole_speakers(data, count, seed) if by_speaker else None) or sample(data, count, seed)
    return select(data, data.utterances.keys() - held), select(data, held)

"""Finds which channel of a recording holds each speaker."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.io.audio import Recording
from hmmtk.io.audio_levels import FRAME_SECONDS
from hmmtk.io.remarks import Remarks
from hmmtk.io.text import composed

Spans = Sequence[tuple[float, float]]

_LONGEST_SECONDS = 3600.0  # Of each recording that is measured.
_MARGIN_DB = 5.0  # For two speakers, their balances between two channels must differ by twice this.
_ABOVE_NOISE_DB = 10.0
_ALIKE = 0.9  # The correlation of two channels' levels above which they hold the same speech.


def channel_named(name: str) -> int | None:
    """The channel that a name such as Left or ch2 stands for, from 0."""
    if match := re.fullmatch(r"(?:ch|chan|channel)[ _-]?([1-9]\d?)", name.casefold()):
        return int(match[1]) - 1
    return {"left": 0, "l": 0, "right": 1, "r": 1}.get(name.casefold())


def _frame_powers(recording: Recording) -> Floats:
    """(frames, channels)"""
    return recording.levels(0, min(recording.info.duration, _LONGEST_SECONDS)) ** 2 + 1


def _by_level(powers: Floats, turns: Sequence[Spans]) -> list[int | None]:
    """Each speaker's channel, where it is clear. Channels' gains and speakers' loudness both cancel."""
    talking = np.zeros((len(turns), len(powers)), bool)
    for row, spans in zip(talking, turns, strict=True):
        for start, end in spans:
            row[int(start / FRAME_SECONDS) : int(end / FRAME_SECONDS)] = True
    if len(turns) == 1:  # The rest of the recording stands for whoever was not transcribed.
        talking = np.vstack([talking, ~talking])
    alone = talking & (talking.sum(0) == 1)
    frames = [own if own.sum() * FRAME_SECONDS >= 0.5 else every for own, every in zip(alone, talking, strict=True)]
    heard = [index for index, own in enumerate(frames) if own.any()]
    found: list[int | None] = [None] * len(frames)
    if len(heard) > 1:
        levels = 10 * np.log10([powers[frames[index]].mean(0) for index in heard])
        noise = 10 * np.log10(np.percentile(powers, 5, axis=0))
        for index, level, lead in zip(heard, levels, levels - levels.mean(0), strict=True):
            second, best = np.argsort(lead)[-2:]
            if lead[best] - lead[second] >= _MARGIN_DB and level[best] - noise[best] >= _ABOVE_NOISE_DB:
                found[index] = int(best)
    return found[: len(turns)]


def _live_levels(powers: Floats) -> Floats:
    """(channels, frames) in decibels, of the channels that hold more than steady noise."""
    levels = 10 * np.log10(powers.T)
    return levels[np.ptp(np.percentile(levels, [5, 99], axis=1), axis=0) >= _ABOVE_NOISE_DB]


def speakers_channels(recording: Recording, turns: Mapping[str, Spans], remarks: Remarks) -> dict[str, int]:
    """The channels of those speakers who have one to themselves, by their levels or else by their names."""
    audio, channels = recording.entry, recording.info.channels
    if channels == 1:
        return {}
    powers = _frame_powers(recording)
    if not len(powers) or len(live := _live_levels(powers)) < 2:
        return {}
    found = {}
    for name, channel in zip(turns, _by_level(powers, list(turns.values())), strict=True):
        if (channel := channel_named(name) if channel is None else channel) is not None and channel < channels:
            found[name] = channel
    remarks.add(
        audio,
        "speaker(s) were given the channel that is theirs, as segments shows; --channel sets another, or mix",
        len(found),
    )
    if len(found) < len(turns) > 1 and np.corrcoef(live).min() < _ALIKE:
        remarks.add(
            audio,
            "speaker(s) will be heard in a mix of channels that differ; if each has a channel, say --channel NAME=0",
            len(turns) - len(found),
        )
    return found


def speakers_recordings(offsets: Mapping[Path, float], turns: Mapping[str, Spans]) -> dict[str, Path]:
    """The recordings of those speakers who have one to themselves, by the files' names or else by their levels.

    offsets: for each recording of one session, its own time at which the turns' clock starts.
    """
    files, tracks = list(offsets), []
    for audio, offset in offsets.items():
        with Recording(str(audio)) as recording:
            powers = _frame_powers(recording).mean(1)
        shift = round(offset / FRAME_SECONDS)
        tracks.append(np.pad(powers[max(shift, 0) :], (max(-shift, 0), 0), constant_values=1))
    together = np.column_stack([track[: min(map(len, tracks))] for track in tracks])
    found = {}
    for name, loudest in zip(turns, _by_level(together, list(turns.values())), strict=True):
        pattern = r"(?i)(?<![^\W_])" + ".?".join(map(re.escape, name.split())) + r"(?![^\W_])"
        named = [audio for audio in files if re.search(pattern, composed(audio.stem))]
        if len(named) == 1 or loudest is not None:
            found[name] = named[0] if len(named) == 1 else files[loudest or 0]
    return found

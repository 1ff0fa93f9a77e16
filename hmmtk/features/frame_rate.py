"""The frame rate of another program's features: as its folder states it, or as the speech's length shows it."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hmmtk.arrays import Ints
from hmmtk.errors import InputError
from hmmtk.features.frontend import FrontEnd
from hmmtk.io.audio import audio_info
from hmmtk.io.datadir import DataDir, Utterance, read_data_dir, read_frame_shift
from hmmtk.io.pipes import is_pipe
from hmmtk.io.text import read_table

# Seconds, commonest first: recognisers' and self-supervised models', then synthesisers' and codecs' hops.
USUAL_SHIFTS = (
    *(ms / 1000 for ms in (10, 20, 30, 40, 80, 12.5, 5, 16, 8, 25, 32, 15, 50, 60)),
    *(hop / rate for rate in (22050, 24000) for hop in (256, 320, 512)),
)
LONGEST_WINDOW = 0.04  # A program may make no frames for this much of the audio, and for a shift or two more.
PROBED_UTTERANCES = 20


def duration_of(utterance: Utterance) -> float:
    end = audio_info(utterance.audio).duration if utterance.end is None else utterance.end
    return end - utterance.start


def _longest(frames: Mapping[str, int]) -> list[str]:
    return sorted(frames, key=lambda name: -frames[name])[:PROBED_UTTERANCES]


def known_durations(data: DataDir, frames: Mapping[str, int]) -> dict[str, float]:
    """Those of the longest utterances that can be had without running a command. The audio may be elsewhere."""
    rows = (data.utterances[name] for name in _longest(frames) if name in data.utterances)
    at_hand = (row for row in rows if row.end or (not is_pipe(row.audio) and Path(row.audio).is_file()))
    return {row.name: duration_of(row) for row in at_hand}


def fits(shift: float, frames: Mapping[str, int], durations: Mapping[str, float]) -> bool:
    spare = (duration - shift * frames[name] for name, duration in durations.items())
    return all(-2 * shift <= seconds <= LONGEST_WINDOW + 2 * shift for seconds in spare)


def guess_shift(frames: Mapping[str, int], durations: Mapping[str, float], likeliest: float) -> float | None:
    return next((shift for shift in (likeliest, *USUAL_SHIFTS) if fits(shift, frames, durations)), None)


def first_frame_start(data: DataDir, frames: Mapping[str, int], shift: float, front_end: FrontEnd) -> float:
    """When another program's first frame begins: at 0, unless its frames are a model's own, which lack the edges."""
    spare = [seconds - shift * frames[name] for name, seconds in known_durations(data, frames).items()]
    reach_the_edges = bool(spare) and max(spare) < shift
    is_own = math.isclose(shift, front_end.frame_shift_seconds) and not reach_the_edges
    return front_end.frame_offset_seconds if is_own else 0.0


def shift_in_folder(folder: Path, frames: Mapping[str, int]) -> float:
    """From Kaldi's files frame_shift or utt2dur, or from the audio. Failing those, the commonest."""
    if stated := read_frame_shift(folder):
        return stated
    try:
        if (folder / "utt2dur").exists():
            listed = read_table(folder / "utt2dur")
            durations = {name: float(listed[name]) for name in _longest(frames) if name in listed}
        else:
            durations = known_durations(read_data_dir(folder), frames)
    except (InputError, ValueError):
        durations = {}  # Stored features need neither.
    return guess_shift(frames, durations, USUAL_SHIFTS[0]) or USUAL_SHIFTS[0]


def nearest_frames(frames: int, shift: float, new_shift: float, count: int | None = None) -> Ints:
    """For each frame at another rate, the one that its middle lies in."""
    count = math.ceil(frames * shift / new_shift - 0.5) if count is None else count
    return np.minimum(((np.arange(count) + 0.5) * (new_shift / shift)).astype(np.int64), frames - 1)

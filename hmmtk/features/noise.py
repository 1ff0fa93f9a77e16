"""Noise for copies of the speech: generated, or drawn from a folder of recordings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.errors import InputError
from hmmtk.io.audio import Recording, Resampler
from hmmtk.io.audio_levels import CLICK_FRAMES, frame_levels
from hmmtk.io.datadir import DataDir, file_entry

MOST_SOUNDS, SOUND_SECONDS = 128, 8  # These bound the memory.
ROOMS, LEAST_ROOM_UTTERANCES = 100, 10  # A room's speech must be enough for a mean and a transform.
ACTIVE_MARGIN_DB = 15.9  # As in ITU-T P.56.
LOWEST_HZ = 50  # Colours are flat below this, or their power would lie where no front end hears it.
GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples fill a range evenly, however few they are.


@dataclass(frozen=True)
class Noise:
    source: str = "generated"  # Or pink, or the path of a folder.
    snr: tuple[float, float] = (5.0, 25.0)  # The least and most decibels by which the speech is louder.
    copies: float = 1.0  # Of each utterance, on average.
    only: bool = False  # The noisy speech takes the place and the names of the clean.


@dataclass(frozen=True, eq=False)
class Room:
    """One noise at one level, in which a speaker says some utterances."""

    number: int
    sound: Floats  # (samples,) of power 1
    snr: float


def with_noise(blocks: Iterable[Floats], room: Room, name: str, level: float) -> Iterator[Floats]:
    """name: of the copy, which decides where in the room's sound it starts. level: of its speech."""
    period = 2 * len(room.sound)  # Forwards and then backwards, so that no seam clicks.
    position = int(np.random.default_rng(list(map(ord, name))).integers(period))
    gain = np.float32(level * 10 ** (-room.snr / 20))
    for samples in blocks:
        places = np.arange(position, position + len(samples)) % period
        position += len(samples)
        yield samples + gain * room.sound[np.minimum(places, period - 1 - places)]


def speech_level(blocks: Iterable[Floats], rate: int) -> float:
    """The deviation of the frames that are within a margin of that same level, so that pauses do not count."""
    powers = np.sort(np.concatenate([np.zeros(1), *(frame_levels(block, rate) for block in blocks)]))[::-1] ** 2
    powers = np.minimum(powers, powers[min(CLICK_FRAMES, (len(powers) - 1) // 2)])
    means = powers.cumsum() / np.arange(1, len(powers) + 1)
    is_last = np.append(powers[1:], 0) <= means * 10 ** (-ACTIVE_MARGIN_DB / 10)
    return float(means[is_last.argmax()] ** 0.5)


def filtered_noise(random: np.random.Generator, gains: Floats) -> Floats:
    """Gaussian noise of power 1, with these gains from 0 Hz to half the rate."""
    sound = np.fft.irfft(gains * random.standard_normal(2 * len(gains), np.float32).view(np.complex64))
    return (sound - sound.mean()) / sound.std()


def generated_sound(random: np.random.Generator, rate: int, pink: bool) -> Floats:
    """Between white and brown, with resonances. Half are steady; the rest are voices that swell, as in babble."""
    hertz = np.fft.rfftfreq(SOUND_SECONDS * rate, 1 / rate)
    octaves = np.log2(np.maximum(hertz / LOWEST_HZ, 1))
    if pink:
        return filtered_noise(random, 2 ** (-octaves / 2))
    tilt = random.uniform(0, 6) * octaves

    def voice() -> Floats:
        resonances = np.interp(octaves, np.arange(10), random.normal(0, 4, 10))
        return filtered_noise(random, 10 ** ((resonances - tilt) / 20))

    if random.random() < 0.5:
        return voice()
    swell_db, swell_hertz = random.uniform(2, 8), random.uniform(1, 8)
    return np.sum([voice() * 10 ** (swell_db * filtered_noise(random, hertz < swell_hertz) / 20) for _ in range(3)], 0)


def noise_files(folder: Path) -> list[Path]:
    from hmmtk.data.sources.finding import AUDIO_SUFFIXES, walk

    if not folder.is_dir():
        raise InputError(f"{folder}: this is not a folder; give --noise a folder of recordings, or the word generated")
    if not (files := [path for path in walk(folder) if path.suffix.lower() in AUDIO_SUFFIXES]):
        raise InputError(f"{folder}: there is no audio in it; put recordings of noise there, or give --noise generated")
    return files


def recorded_sound(random: np.random.Generator, rate: int, path: Path) -> Floats:
    """A stretch of the file that is not silent."""
    with Recording(file_entry(path)) as recording:
        duration = recording.info.duration
        edges = np.linspace(0, duration, ceil(duration / SOUND_SECONDS) + 1)
        for place in random.permutation(len(edges) - 1):
            samples = np.concatenate(list(recording.blocks(edges[place], edges[place + 1])))
            if np.ptp(samples):
                sound = Resampler(recording.info.rate, rate).accept(samples - samples.mean(), last=True)
                if sound.any():
                    return sound
    raise InputError(f"{path}: this recording is silent; take it out of the folder of noise")


def sounds_of(source: str, count: int, rate: int) -> list[Floats]:
    """Each has a power of 1, and is the same however many are asked for."""
    randoms = [np.random.default_rng(number) for number in range(count)]
    if source in ("generated", "pink"):
        sounds = (generated_sound(random, rate, source == "pink") for random in randoms)
    else:
        files = noise_files(Path(source))
        order = np.resize(np.random.default_rng(0).permutation(len(files)), count)
        sounds = (recorded_sound(random, rate, files[index]) for random, index in zip(randoms, order, strict=True))
    return [(sound / sound.std(dtype=np.float64)).astype(np.float32) for sound in sounds]


def sittings(data: DataDir, whole_speakers: bool) -> list[list[str]]:
    """The utterances that share a room: a speaker's, or runs of them where speakers are too few to try many rooms."""
    by_speaker: dict[str, list[str]] = {}
    for name in sorted(data.utterances):
        by_speaker.setdefault(data.utterances[name].speaker, []).append(name)
    size = len(data.utterances) if whole_speakers else max(len(data.utterances) // ROOMS, LEAST_ROOM_UTTERANCES)
    runs = []
    for _, names in sorted(by_speaker.items()):
        count = max(len(names) // size, 1)
        runs += [names[run * len(names) // count : (run + 1) * len(names) // count] for run in range(count)]
    return runs


def rooms_of(data: DataDir, noise: Noise, rate: int) -> dict[str, list[Room]]:
    """The rooms in which each utterance is heard. They follow from all of the data, so every job finds the same."""
    runs = sittings(data, noise.only)
    count = len(runs) if noise.only else ceil(noise.copies * len(runs))
    sounds = sounds_of(noise.source, min(count, MOST_SOUNDS), rate)
    rooms: dict[str, list[Room]] = {name: [] for name in data.utterances}
    for number in range(count):
        snr = float(np.interp((0.5 + number * GOLDEN_RATIO) % 1, (0, 1), noise.snr))
        room = Room(number + 1, sounds[number % len(sounds)], snr)
        for name in runs[number * len(runs) // count]:
            rooms[name].append(room)
    return rooms

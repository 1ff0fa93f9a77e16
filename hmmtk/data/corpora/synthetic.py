"""Digit strings in synthetic voices, through synthetic rooms, lines and noise: a corpus that needs no download."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from hmmtk.arrays import Floats
from hmmtk.data.corpora.corpus import PARTS, Corpus, utterance, word_loop, write_wav
from hmmtk.data.corpora.digit_words import STRING_LENGTHS, WORDS, digit_lexicon
from hmmtk.data.corpora.espeak import Synthesiser
from hmmtk.io.datadir import Utterance

RATE = 8000
# eSpeak NG's voice variants. Those that share their formants, as f4 and aunty do, stay in one part.
VARIANTS: dict[str, dict[str, tuple[str, ...]]] = {
    "train": {
        "f": ("f1", "f3", "f4", "Alicia", "anika", "aunty", "grandma", "steph", "steph2"),
        "m": ("m1", "m3", "m5", "m7", "Denis", "Hugo", "antonio", "michel", "travis"),
    },
    "dev": {"f": ("f2", "Annie"), "m": ("m2", "m6", "sandro")},
    "test": {"f": ("f5", "Andrea", "belinda", "linda"), "m": ("m4", "m8", "victor")},
}
ACCENTS = ("en-US", "en", "en-GB-scotland", "en-GB-x-rp", "en-US-nyc", "en-029", "en-GB-x-gbclan", "en-GB-x-gbcwmd")
SPEAKERS_PER_VARIANT = 4
STRINGS_PER_SPEAKER = 13
PAUSE_CHANCE = 0.15  # Between two digits.
SIGNAL_TO_NOISE_DB = (12, 30)
NOTE = """\
This speech is SYNTHETIC: eSpeak NG voices with added echo and noise; dev and test voices are unseen in training.
It shows that the methods work, and its error rates say nothing about real speech. For real speech, give
--download (the Free Spoken Digit Dataset) or --corpus DIR (a copy of that, or of TIDIGITS).
"""


@dataclass(frozen=True)
class Speaker:
    name: str
    words_per_minute: float
    pitch: float
    pitch_range: float
    warp: float  # Scales every frequency, as a shorter or longer vocal tract would.
    channel: Floats  # The impulse response of the room and the line.


def random_gain(generator: Generator, bins: int, tilt_db: float, ripple_db: float) -> Floats:
    """A smooth frequency response, from zero to half the sample rate."""
    knots = np.linspace(0, 1, 9)
    decibels = tilt_db * knots + generator.normal(0, ripple_db, len(knots))
    return 10 ** (np.interp(np.linspace(0, 1, bins), knots, decibels) / 20)


def random_channel(generator: Generator) -> Floats:
    taps = 2048
    reverberation_seconds = generator.uniform(0.1, 0.3)
    room = generator.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / RATE / reverberation_seconds)
    room *= generator.uniform(0.05, 0.35) / np.linalg.norm(room)
    room[:64] = 0
    room[32] = 1  # The direct sound, late enough to leave room for the line's ringing before it.
    hertz = np.fft.rfftfreq(taps, 1 / RATE)
    band = hertz**2 / (hertz**2 + generator.uniform(60, 300) ** 2) / (1 + (hertz / generator.uniform(3200, 4400)) ** 16)
    return np.fft.irfft(np.fft.rfft(room) * band * random_gain(generator, len(hertz), generator.uniform(-6, 10), 3))


def random_speaker(generator: Generator, name: str) -> Speaker:
    uniform = generator.uniform
    return Speaker(
        name, uniform(135, 215), uniform(30, 70), uniform(30, 80), uniform(0.93, 1.07), random_channel(generator)
    )


def say(synthesiser: Synthesiser, generator: Generator, speaker: Speaker, words: list[str]) -> Floats:
    """The words in one or more phrases, with silence around each."""
    import soxr

    def silence() -> Floats:
        return np.zeros(int(generator.uniform(0.08, 0.3) * RATE), np.float32)

    pauses = np.flatnonzero(generator.random(len(words) - 1) < PAUSE_CHANCE) + 1
    pieces = [silence()]
    for phrase in np.split(np.array(words), pauses):
        text = " ".join(phrase) + str(generator.choice([".", ",", "?", "!"]))
        speed, pitch = (
            speaker.words_per_minute * generator.uniform(0.85, 1.15),
            speaker.pitch + generator.uniform(-8, 8),
        )
        samples = np.trim_zeros(synthesiser.speak(text, int(speed), int(pitch), int(speaker.pitch_range)))
        pieces += [soxr.resample(samples, synthesiser.rate * speaker.warp, RATE), silence()]
    return np.concatenate(pieces)


def degrade(generator: Generator, clean: Floats, channel: Floats) -> Floats:
    """The speech through its channel, in coloured noise that swells and fades."""
    size = 1 << (len(clean) + len(channel)).bit_length()
    speech = np.fft.irfft(np.fft.rfft(clean, size) * np.fft.rfft(channel, size))[: len(clean)]
    colour = random_gain(generator, size // 2 + 1, generator.uniform(-24, 0), 3)
    noise = np.fft.irfft(np.fft.rfft(generator.standard_normal(size)) * colour)[: len(clean)]
    swell_db = generator.normal(0, 2, 2 + 3 * len(clean) // RATE)
    noise *= 10 ** (np.interp(np.linspace(0, len(swell_db) - 1, len(clean)), np.arange(len(swell_db)), swell_db) / 20)
    noise *= speech[clean != 0].std() / noise.std() * 10 ** (-generator.uniform(*SIGNAL_TO_NOISE_DB) / 20)
    mixture = speech + noise
    return mixture * generator.uniform(6000, 24000) / np.abs(mixture).max()


def record(
    synthesiser: Synthesiser, generator: Generator, speaker: Speaker, strings: int, audio_dir: Path
) -> Iterator[Utterance]:
    for number in range(strings):
        words = [str(word) for word in generator.choice(WORDS, generator.choice(STRING_LENGTHS))]
        name = f"{speaker.name}-{number:02d}"
        audio = audio_dir / f"{name}.wav"
        write_wav(audio, degrade(generator, say(synthesiser, generator, speaker, words), speaker.channel), RATE)
        yield utterance(name, speaker.name, audio, words)


def prepare(audio_dir: Path, strings_per_speaker: int = STRINGS_PER_SPEAKER) -> Corpus:
    """Each variant is several speakers, each with an accent, a pace, a pitch, a vocal tract and a channel."""
    synthesiser = Synthesiser()
    parts: dict[str, list[Utterance]] = {part: [] for part in PARTS}
    genders: dict[str, str] = {}
    voices = [(part, gender, variant) for part in PARTS for gender in "fm" for variant in VARIANTS[part][gender]]
    for part, gender, variant in voices:
        for letter in "abcdefgh"[:SPEAKERS_PER_VARIANT]:
            generator = np.random.default_rng(len(genders))
            speaker = random_speaker(generator, f"synthetic-{variant.lower()}-{letter}")
            synthesiser.choose_voice(ACCENTS[generator.integers(len(ACCENTS))], variant)
            parts[part] += record(synthesiser, generator, speaker, strings_per_speaker, audio_dir)
            genders[speaker.name] = gender
    return Corpus(parts, digit_lexicon(WORDS), word_loop(WORDS), NOTE, genders)

"""The Free Spoken Digit Dataset, spliced into strings."""

import random
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hmmtk.data.corpora.corpus import Corpus, utterance, walk, word_loop, write_wav
from hmmtk.data.corpora.digit_words import DIGITS, STRING_LENGTHS, digit_lexicon
from hmmtk.data.corpora.download import Source
from hmmtk.errors import InputError
from hmmtk.io.audio import read_audio
from hmmtk.io.datadir import Utterance, safe_id

SOURCE = Source("Jakobovski/free-spoken-digit-dataset", "26eb9aaf76e81b692f806f9140c2d2777410d7a1", r"recordings/.*")
RATE = 8000
TAKES = {"test": range(15), "dev": range(15, 20), "train": range(20, 50)}
CLIP_NAME = re.compile(r"([0-9])_([^_]+)_([0-9]+)\.(wav|flac)", re.IGNORECASE)
MEN = ("george", "jackson", "lucas", "nicolas", "theo", "yweweler")
NOTE = """\
This is real speech, but SPLICED: isolated digits joined into strings, with the same speakers in train, dev and test.
It is not TIDIGITS, and its error rates cannot be compared with published ones on connected digits.
Free Spoken Digit Dataset, by Zohar Jackson and contributors, CC BY-SA 4.0.
"""

Clips = dict[tuple[int, int], Path]  # By take and digit.


def find_clips(root: Path) -> dict[str, Clips]:
    """Each speaker's recordings."""
    speakers: dict[str, Clips] = {}
    for path in walk(root):
        if match := CLIP_NAME.fullmatch(path.name):
            speakers.setdefault(safe_id(match[2].lower()), {}).setdefault((int(match[3]), int(match[1])), path)
    return speakers


def splice(part: str, speaker: str, clips: Clips, audio_dir: Path) -> Iterator[Utterance]:
    """Strings that use each of the speaker's clips for the part once."""
    unused = sorted(key for key in clips if key[0] in TAKES[part])
    generator = random.Random(f"{part} {speaker}")
    generator.shuffle(unused)
    number = 0
    while unused:
        string = unused[: generator.choice(STRING_LENGTHS)]
        del unused[: len(string)]
        name = f"{speaker}-{part}-{number:03d}"
        audio = audio_dir / f"{name}.wav"
        write_wav(audio, np.concatenate([read_audio(str(clips[key]), rate=RATE).samples for key in string]), RATE)
        yield utterance(name, speaker, audio, (DIGITS[digit] for _, digit in string))
        number += 1


def prepare(root: Path, audio_dir: Path) -> Corpus:
    """Takes 0 to 14 of every speaker are the test set, 15 to 19 dev and 20 to 49 train."""
    speakers = find_clips(root)
    if not speakers:
        raise InputError(f"{root}: found no files named like recordings/7_jackson_32.wav; give the folder of FSDD")
    parts = {
        part: [string for speaker, clips in speakers.items() for string in splice(part, speaker, clips, audio_dir)]
        for part in TAKES
    }
    return Corpus(parts, digit_lexicon(DIGITS), word_loop(DIGITS), NOTE, dict.fromkeys(MEN, "m"))

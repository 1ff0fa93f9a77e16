"""TIDIGITS (LDC93S10), in the layouts in which copies of it are found."""

import re
from pathlib import Path

from hmmtk.data.corpora.corpus import Corpus, parted, utterance, walk, word_loop
from hmmtk.data.corpora.digit_words import DIGITS, WORDS, digit_lexicon
from hmmtk.errors import InputError
from hmmtk.io.datadir import Utterance, safe_id

LAYOUT = "train/man/ae/12z9a.wav"
FILE = re.compile(r".*/(train|test)/(man|woman|boy|girl)/([^/]+)/([1-9zo]+)([ab])\.(?:wav|sph|flac)")
WORD_OF = {"z": "zero", "o": "oh", **{str(digit): DIGITS[digit] for digit in range(1, 10)}}
GENDER_OF = {"man": "m", "woman": "f", "boy": "m", "girl": "f"}
DEV_SHARE = 10  # One training speaker in this many is held out.
NOTE = """\
This is real speech: connected digits in the layout of TIDIGITS (Leonard and Doddington, LDC93S10), {who}.
The dev set is {held_out} of the training speakers, so training has less speech than in published results.
"""


def is_tidigits(root: Path) -> bool:
    return any(FILE.fullmatch(path.as_posix().lower()) for path in walk(root))


def prepare(root: Path, children: bool = False) -> Corpus:
    """The corpus's own test set; dev is every tenth training speaker of each sex."""
    found: dict[str, dict[str, Utterance]] = {"train": {}, "test": {}}
    genders = {}
    for path in walk(root):
        if match := FILE.fullmatch(path.as_posix().lower()):
            part, group, initials, digits, take = match.groups()
            if children or group in ("man", "woman"):
                speaker = safe_id(f"{group}-{initials}")  # Initials alone repeat between the groups.
                name = f"{speaker}-{digits}{take}"
                genders[speaker] = GENDER_OF[group]
                found[part].setdefault(name, utterance(name, speaker, path, map(WORD_OF.__getitem__, digits)))
    if not genders:
        raise InputError(f"{root}: found no adults' files named like {LAYOUT}; check the folder, or give --children")
    training = list(found["train"].values())
    speakers = sorted({row.speaker for row in training})
    if len(speakers) < 2:
        raise InputError(f"{root}: it takes two training speakers to hold one out as dev; give the whole corpus")
    by_gender = [[speaker for speaker in speakers if genders[speaker] == gender] for gender in "mf"]
    held_out = {speaker for group in by_gender for speaker in group[1::DEV_SHARE]} or {speakers[-1]}
    parts = parted(training, "train", held_out) | {"test": list(found["test"].values())}
    note = NOTE.format(who="adults and children" if children else "adults only", held_out=len(held_out))
    return Corpus(parts, digit_lexicon(WORDS), word_loop(WORDS), note, genders)

"""INDspeech_DIGIT_CDSR: Indonesian connected digits, on the plan of Aurora 2."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from hmmtk.data.corpora.corpus import Corpus, parted, utterance, walk, word_loop
from hmmtk.data.corpora.download import Source
from hmmtk.errors import InputError
from hmmtk.io.atomic import atomic_file
from hmmtk.io.datadir import Utterance
from hmmtk.io.lexicon import Lexicon, Pronunciation

TRAINING_SPEAKERS = (
    *("FDE", "FHH", "FHJ", "FOC", "FPT", "FSK", "FWP", "MAA", "MAH", "MAP", "MAZ", "MCD"),
    *("MDC", "MDD", "MDF", "MDG", "MDS", "MIS", "MLA", "MMI", "MMX", "MMZ", "MRN", "MRS"),
)
SOURCE = Source(
    "s-sakti/data_indsp_digit_cdsr",
    "b2eefc10fc649149cdb634c74e23af26d6a210c8",
    rf"speech/(train/({'|'.join(TRAINING_SPEAKERS)})|test[12]/\w+)\.zip|LICENSE.*",
)
WORDS = {
    **{"0": "nol", "K": "kosong", "1": "satu", "2": "dua", "3": "tiga", "4": "empat"},
    **{"5": "lima", "6": "enam", "7": "tujuh", "8": "delapan", "9": "sembilan"},
}
CLIP = re.compile(r"(?P<speaker>[FM][A-Z]{2})_(?P<digits>[0-9K]+)[A-Z]\.(?i:wav)")
DEV_SHARE = 4  # One unseen speaker in this many is dev.
LARGEST_CLIP = 1 << 24  # Bytes.
NOTE = """\
This is real speech: 24 of the corpus's 110 training speakers, and the speakers of its first two test sets, of whom
every fourth is dev. INDspeech_DIGIT_CDSR, Sakti, Hutagaol, Arman and Nakamura, Interspeech 2004; CC BY-NC-SA 4.0.
"""


def unpacked(archive: Path, folder: Path) -> Iterator[Path]:
    try:
        with zipfile.ZipFile(archive) as clips:
            for member in clips.infolist():
                name = PurePosixPath(member.filename).name
                if CLIP.fullmatch(name):
                    if member.file_size > LARGEST_CLIP:
                        raise zipfile.BadZipFile
                    with atomic_file(folder / name) as file:
                        file.write(clips.read(member))
                    yield folder / name
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise InputError(f"{archive}: this is not one of the corpus's zip files, whole; fetch it again") from None


def prepare(root: Path, audio_dir: Path) -> Corpus:
    """From the speakers' zip files, or from clips that were unpacked under train, test1 and test2."""
    sets: dict[str, dict[str, Utterance]] = {"train": {}, "test": {}}
    for path in walk(root):
        folder = next((name for name in reversed(path.parts) if re.fullmatch(r"train|test\d", name)), None)
        if folder not in ("train", "test1", "test2") or (folder == "train" and path.name[:3] not in TRAINING_SPEAKERS):
            continue
        for clip in unpacked(path, audio_dir / folder) if path.suffix == ".zip" else [path]:
            if match := CLIP.fullmatch(clip.name):  # A name that both test sets have is taken from the second.
                words = [WORDS[digit] for digit in match["digits"]]
                sets[folder.rstrip("12")][clip.stem] = utterance(clip.stem, match["speaker"], clip, words)
    training, unseen = (list(rows.values()) for rows in sets.values())
    if not training and not unseen:
        raise InputError(f"{root}: found no speech/train/SPEAKER.zip; give the folder of INDspeech_DIGIT_CDSR")
    held_out = sorted({row.speaker for row in unseen})[::DEV_SHARE]
    parts = {"train": training} | parted(unseen, "test", held_out)
    lexicon = Lexicon({word: (Pronunciation(tuple(re.findall("ng|.", word))),) for word in sorted(WORDS.values())})
    genders = {row.speaker: row.speaker[0].lower() for row in training + unseen}
    return Corpus(parts, lexicon, word_loop(WORDS.values()), NOTE, genders)

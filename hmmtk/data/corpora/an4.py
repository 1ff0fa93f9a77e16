"""CMU's AN4: spelt names, numbers and dates."""

import re
from pathlib import Path

from hmmtk.data.corpora.corpus import Corpus, parted, utterance, walk, word_loop
from hmmtk.data.corpora.download import Source
from hmmtk.errors import InputError
from hmmtk.io.arpa import read_arpa
from hmmtk.io.datadir import Utterance
from hmmtk.io.lexicon import read_lexicon
from hmmtk.io.text import read_lines, split_words

SOURCE = Source("cmusphinx/an4", "b567d132f43304e70a2b2eca6077f22255311812", r"(etc|wav)/.*|LICENSE")
DEV_SHARE = 8  # One training speaker in this many is held out.
TRANSCRIPT = re.compile(r"(.*)\((\S+)\)")
NOTE = """\
This is real speech, with test speakers unseen in training. The dev set is every eighth training speaker.
AN4, the CMU Census database, copyright Carnegie Mellon University; its LICENSE has the terms.
"""


def read_transcription(path: Path) -> dict[str, list[str]]:
    """Lines of the form `<s> WORD WORD </s> (id)`, by their ids in lower case."""
    transcripts = {}
    for number, line in read_lines(path):
        match = TRANSCRIPT.fullmatch(line)
        if not match:
            raise InputError(f"{path}:{number}: the line does not end with its (id); fetch the corpus again")
        transcripts[match[2].lower()] = [word for word in split_words(match[1]) if word not in ("<s>", "</s>")]
    return transcripts


def read_part(root: Path, part: str) -> list[Utterance]:
    listing, transcription = (root / f"etc/an4_{part}.{kind}" for kind in ("fileids", "transcription"))
    transcripts = read_transcription(transcription)
    utterances = []
    for number, line in read_lines(listing):
        stem = root / "wav" / line
        audio = next((path for kind in ("wav", "sph", "flac") if (path := Path(f"{stem}.{kind}")).is_file()), None)
        if audio is None or stem.name.lower() not in transcripts:
            lack = f"audio at {stem}.wav" if audio is None else f"line in {transcription.name}"
            raise InputError(f"{listing}:{number}: {stem.name} has no {lack}; fetch the corpus again")
        speaker = stem.parent.name
        utterances.append(utterance(f"{speaker}-{stem.name}", speaker, audio, transcripts[stem.name.lower()]))
    return utterances


def prepare(root: Path) -> Corpus:
    """The corpus's own test set, and a loop over the words that both its lexicon and its language model have."""
    listing = next((path for path in walk(root) if path.name == "an4_train.fileids"), None)
    if listing is None:
        raise InputError(f"{root}: found no etc/an4_train.fileids; give the folder of AN4")
    root = listing.parent.parent
    training, test = read_part(root, "train"), read_part(root, "test")
    held_out = sorted({row.speaker for row in training})[::DEV_SHARE]
    parts = parted(training, "train", held_out) | {"test": test}
    lexicon = read_lexicon(root / "etc/an4.dic")
    loop = word_loop(lexicon.entries.keys() & read_arpa(root / "etc/an4.lm").words)
    genders = {row.speaker: row.speaker[0] for row in training + test if row.speaker[0] in "fm"}
    return Corpus(parts, lexicon, loop, NOTE, genders)

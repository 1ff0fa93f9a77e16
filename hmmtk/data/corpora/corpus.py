"""A prepared corpus, and what the modules that prepare one share."""

import io
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.data.sources import finding
from hmmtk.errors import InputError
from hmmtk.io.arpa import LOG_ZERO, NgramModel, NgramTable, write_arpa
from hmmtk.io.atomic import atomic_file, remove, write_text
from hmmtk.io.datadir import Utterance, data_from_utterances, file_entry, write_data_dir
from hmmtk.io.lexicon import Lexicon, write_lexicon

PARTS = ("train", "dev", "test")


@dataclass(frozen=True)
class Corpus:
    parts: dict[str, list[Utterance]]  # Keyed by PARTS.
    lexicon: Lexicon
    language_model: NgramModel | None
    note: str  # What kind of speech this is, and whose.
    genders: dict[str, str] = field(default_factory=dict)


def utterance(name: str, speaker: str, audio: Path, words: Iterable[str]) -> Utterance:
    return Utterance(name, name, file_entry(audio), speaker, words=tuple(words))


def walk(root: Path) -> Iterator[Path]:
    if not root.is_dir():
        raise InputError(f"{root}: no such directory; give the corpus's folder, unpacked")
    return finding.walk(root.absolute())


def parted(rows: Iterable[Utterance], part: str, dev_speakers: Container[str]) -> dict[str, list[Utterance]]:
    """The dev set of these speakers, and the part that is left."""
    parts: dict[str, list[Utterance]] = {part: [], "dev": []}
    for row in rows:
        parts["dev" if row.speaker in dev_speakers else part].append(row)
    return parts


def write_wav(path: Path, samples: Floats, rate: int) -> None:
    """Write mono samples, on the scale of 16-bit integers, as such."""
    import soundfile

    encoded = io.BytesIO()
    soundfile.write(encoded, np.clip(samples / 32768, -1, 1), rate, format="WAV", subtype="PCM_16")
    with atomic_file(path) as file:
        file.write(encoded.getbuffer())


def word_loop(words: Iterable[str]) -> NgramModel:
    """A unigram in which every word, and the end of the sentence, is equally likely."""
    vocabulary = ("<s>", *sorted(words), "</s>")
    log_prob = np.full(len(vocabulary), -np.log(len(vocabulary) - 1))
    log_prob[0] = LOG_ZERO
    unigrams = NgramTable(np.arange(len(vocabulary))[:, None], log_prob, np.zeros(len(vocabulary)))
    return NgramModel(vocabulary, (unigrams,))


def require_parts(corpus: Corpus, root: Path) -> None:
    for part in PARTS:
        if not corpus.parts[part]:
            raise InputError(f"{root}: this copy has no speech for the {part} set; give the whole corpus")


def write_corpus(folder: Path, corpus: Corpus) -> None:
    for part in PARTS:
        write_data_dir(folder / part, data_from_utterances(folder / part, corpus.parts[part], corpus.genders))
    write_lexicon(folder / "lexicon.txt", corpus.lexicon)
    if corpus.language_model is None:
        remove(folder / "lm.arpa")
    else:
        write_arpa(folder / "lm.arpa", corpus.language_model)
    write_text(folder / "NOTE", corpus.note)

"""Read Mboshi (Bantu C25), as words or as letters."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hmmtk.data.corpora.corpus import Corpus, utterance, walk, word_loop, write_wav
from hmmtk.data.corpora.download import Source
from hmmtk.data.letters import spelling_lexicon
from hmmtk.errors import InputError
from hmmtk.io.arpa import LOG_ZERO, NgramModel, NgramTable, read_arpa
from hmmtk.io.audio import read_audio
from hmmtk.io.datadir import Utterance, safe_id
from hmmtk.io.lexicon import spell
from hmmtk.io.text import read_text, split_words
from hmmtk.parallel import ordered_map

SOURCE = Source(
    "besacier/mboshi-french-parallel-corpus",
    "83c5b428a8251881711fa45e4ea5bb5ea6bcdc9b",
    r"full_corpus_newsplit/(train|dev)/.*\.(wav|mb\.cleaned)",
)
TRANSCRIPT = ".mb.cleaned"
DEV_SHARE = 15  # One training utterance in this many is held out.
NOTE = """\
This is real speech: read Mboshi{units}, with the same speakers throughout. The corpus's dev set is the test set here.
Mboshi-French corpus, Godard et al., LREC 2018 (arXiv 1710.03501), transcribed by the corpus's linguists.
"""


def read_sentence(audio_dir: Path, transcript: Path) -> Utterance:
    stem = transcript.name.removesuffix(TRANSCRIPT)
    audio, opus = transcript.with_name(f"{stem}.wav"), transcript.with_name(f"{stem}.opus")
    if not audio.is_file():
        if not opus.is_file():
            raise InputError(f"{transcript}: there is no .wav or .opus file beside it; fetch the corpus again")
        audio = audio_dir / audio.name  # Opus is slow to decode, and every front end would do it again.
        decoded = read_audio(str(opus))
        write_wav(audio, decoded.samples, decoded.rate)
    name = safe_id(stem)
    return utterance(name, name.split("_")[0], audio, split_words(read_text(transcript)))


def add_one_bigram(sentences: list[tuple[str, ...]]) -> NgramModel:
    """Every bigram, each counted once more than it was seen, so that nothing backs off."""
    loop = word_loop({word for sentence in sentences for word in sentence})
    size = len(loop.words)
    tokens = np.array([loop.word_ids[word] for sentence in sentences for word in ("<s>", *sentence, "</s>")])
    counts = np.ones((size, size))
    np.add.at(counts, (tokens[:-1], tokens[1:]), 1)
    counts = counts[:-1, 1:]  # Nothing follows </s>, and <s> follows nothing.
    pairs = np.argwhere(counts) + np.array([0, 1])
    bigrams = NgramTable(pairs, np.log(counts / counts.sum(1, keepdims=True)).ravel(), np.zeros(len(pairs)))
    return NgramModel(loop.words, (replace(loop.tables[0], backoff=np.full(size, LOG_ZERO)), bigrams))


def in_letters(rows: Iterable[Utterance]) -> list[Utterance]:
    return [replace(row, words=tuple(letter for word in row.words or () for letter in spell(word))) for row in rows]


def prepare(root: Path, audio_dir: Path, letters: bool = False, threads: int = 1) -> Corpus:
    """Words are spelt by their letters, and have a language model only if the copy holds trigram.arpa.gz."""
    original = root / "full_corpus_newsplit"
    files = list(walk(original if original.is_dir() else root))

    def read_part(part: str) -> list[Utterance]:
        transcripts = [path for path in files if path.parent.name == part and path.name.endswith(TRANSCRIPT)]
        if not transcripts:
            raise InputError(f"{root}: found no {part}/NAME{TRANSCRIPT}; give the folder of the Mboshi corpus")
        rows = list(ordered_map(partial(read_sentence, audio_dir), transcripts, threads))
        return in_letters(rows) if letters else rows

    training = read_part("train")
    parts = {
        "train": [row for number, row in enumerate(training) if number % DEV_SHARE],
        "dev": training[::DEV_SHARE],
        "test": read_part("dev"),
    }
    sentences = [row.words or () for row in parts["train"]]
    lexicon = spelling_lexicon(word for sentence in sentences for word in sentence)
    if letters:
        return Corpus(parts, lexicon, add_one_bigram(sentences), NOTE.format(units=", scored letter by letter"))
    trigram = root / "trigram.arpa.gz"
    return Corpus(parts, lexicon, read_arpa(trigram) if trigram.is_file() else None, NOTE.format(units=""))

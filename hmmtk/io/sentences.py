"""Text for language models: a sentence a line, with or without an utterance id before it."""

import re
from pathlib import Path

from hmmtk.errors import InputError
from hmmtk.io.arpa import SENTENCE_END, SENTENCE_START
from hmmtk.io.text import read_lines, split_words

_UNLIKE_A_WORD = re.compile(r"[0-9_/]")


def read_sentences(path: Path, has_ids: bool | None = None) -> tuple[list[tuple[str, ...]], bool]:
    """The sentences that have words, less any sentence marks, and whether the lines began with ids."""
    rows = [split_words(line) for _, line in read_lines(path)]
    if has_ids is None:
        has_ids = _begin_with_ids(rows, Path(path).name == "text")
    marks = (SENTENCE_START, SENTENCE_END, SENTENCE_START.upper(), SENTENCE_END.upper())
    sentences = [words for row in rows if (words := tuple(word for word in row[has_ids:] if word not in marks))]
    if not sentences:
        raise InputError(f"{path}: there are no words; write one sentence a line, after an utterance id if you like")
    return sentences, has_ids


def _begin_with_ids(rows: list[tuple[str, ...]], named_as_in_kaldi: bool) -> bool:
    """Ids do not recur, and unless the file's name says what it is, they do not look like words."""
    later = {word for row in rows for word in row[1:]}
    ids = {row[0] for row in rows if named_as_in_kaldi or _UNLIKE_A_WORD.search(row[0])} - later
    return bool(later) and len(ids) >= 0.9 * len(rows)

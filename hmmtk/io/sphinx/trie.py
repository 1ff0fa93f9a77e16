"""Sphinx's binary n-gram models, which are named *.lm.bin.

The trie goes from a word back through its history. Each order above the first is a table of bit fields: the word,
16-bit codes of the back-off weight and the probability, and where its children begin. The last order has only the
word and the probability.
"""

import os
from pathlib import Path

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.sphinx.binary import BinaryFile
from hmmtk.io.sphinx.parameters import LOG_UNIT
from hmmtk.io.text import composed

MAGIC = b"Trie Language Model"
CODE_BITS, MAX_ORDER = 16, 5
UNIGRAM = [("log_prob", "f4"), ("backoff", "f4"), ("first_child", "u4")]


def _bit_fields(file: BinaryFile, rows: int, widths: list[int]) -> list[Ints]:
    """The columns of a table that is packed from the lowest bit, with 8 spare bytes after it."""
    content = file.array("u1", (rows * sum(widths) + 7) // 8 + 8)
    windows = np.ndarray(len(content) - 7, "<i8", content, strides=(1,))  # The 8 bytes from each byte on.
    starts, columns = np.arange(rows) * sum(widths), []
    for width in widths:
        columns.append((windows[starts >> 3] >> (starts & 7) & (1 << width) - 1).astype(np.int32))
        starts += width
    return columns


def is_trie(path: Path) -> bool:
    if not os.path.isfile(path):  # A pipe cannot be read twice.
        return False
    with open(path, "rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def read_trie(path: Path, log_zero: float) -> tuple[tuple[str, ...], list[tuple[Ints, Floats, Floats]]]:
    """The words; and for each order the n-grams, oldest word first, with natural logs of probability and back-off."""
    file = BinaryFile(path)
    file.until(MAGIC)
    counts = file.integers(int(file.array("u1", 1)[0]))
    file.require(0 < len(counts) <= MAX_ORDER and counts[0] > 0 and min(counts) >= 0, "its counts of n-grams")

    def logs(values: Floats) -> Floats:
        file.require((values < np.inf).all(), "a probability that is no number")
        return np.maximum(values.astype(np.float64) * LOG_UNIT, log_zero)

    file.integers(int(len(counts) > 1))
    codebooks = iter(file.array("f4", max(2 * len(counts) - 3, 0), 1 << CODE_BITS))
    unigrams = file.array(UNIGRAM, counts[0] + 1)
    first_child, words = unigrams["first_child"].astype(np.int64), np.arange(counts[0], dtype=np.int32)[:, None]
    tables = [(words, logs(unigrams["log_prob"][:-1]), logs(unigrams["backoff"][:-1]))]
    for order, room in enumerate(counts[1:], 2):
        # The header's count is only the room for them. Trusting it is why pocketsphinx cannot write some models.
        children, count = np.diff(first_child[: len(words) + 1]), int(first_child[len(words)])
        file.require(first_child[0] == 0 and count <= room and (children >= 0).all(), "the order of its n-grams")
        widths, probabilities = [counts[0].bit_length(), CODE_BITS], next(codebooks)
        if order < len(counts):
            widths += [CODE_BITS, counts[order].bit_length()]
            word, backoff_code, code, first_child = _bit_fields(file, room + 1, widths)
            backoff = logs(next(codebooks)[backoff_code[:count]])
        else:
            (word, code), backoff = _bit_fields(file, room + 1, widths), np.zeros(count)
        file.require((word[:count] < counts[0]).all(), "an unknown word")
        words = np.column_stack([word[:count], np.repeat(words, children, axis=0)])
        tables.append((words, logs(probabilities[code[:count]]), backoff))
    names = composed(file.counted_bytes().decode(errors="replace")).split("\0")[:-1]
    file.require(len(set(names)) == len(names) == counts[0] and all(names), "its list of words")
    return tuple(names), tables

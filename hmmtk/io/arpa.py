"""Back-off n-gram models in the ARPA format. Files hold base-10 logs; records hold natural logs."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import Floats, Ints
from hmmtk.errors import InputError
from hmmtk.io.atomic import atomic_file
from hmmtk.io.sphinx.trie import is_trie, read_trie
from hmmtk.io.text import composed, excerpt, read_text, visible

SENTENCE_START, SENTENCE_END, UNKNOWN_WORD = "<s>", "</s>", "<unk>"
LN_10 = math.log(10)
LOG_ZERO = -99 * LN_10
MAX_ORDER = 32

_LINES_AT_ONCE = 50_000
_ROUNDING, _MOST_ROUNDING = 1e-3, 0.1  # How far above 0 a log probability may be in silence, and with a warning.
_COUNT = re.compile(r"\s*ngram\s+(\d{1,9})\s*=\s*(\d{1,18})\s*$", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class NgramTable:
    """The distinct n-grams of one order. words: (ngrams, n) ids, oldest first. log_prob, backoff: (ngrams,)."""

    words: Ints
    log_prob: Floats
    backoff: Floats


@dataclass(frozen=True, eq=False)
class NgramModel:
    """tables[n - 1] holds the n-grams. The unigrams are `words`, in order, sentence marks included."""

    words: tuple[str, ...]
    tables: tuple[NgramTable, ...]

    @property
    def order(self) -> int:
        return len(self.tables)

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}


def read_arpa(path: Path) -> NgramModel:
    """Read a plain or gzipped ARPA file, or Sphinx's binary form of one. Whatever precedes its header is a comment."""
    if is_trie(path):
        names, orders = read_trie(path, LOG_ZERO)
        return NgramModel(names, tuple(NgramTable(*order) for order in orders))
    lines = composed(read_text(path)).split("\n")
    if (dialect := next(filter(None, map(str.strip, lines)), "")[:5]) in ("iARPA", "qARPA"):
        raise InputError(
            f"{path}, line 1: this is IRSTLM's {dialect}, whose numbers mean something else; give the model "
            + ("that `compile-lm --text=yes` makes of it" if dialect == "iARPA" else "from before quantize-lm")
        )
    counts, at = _read_header(path, lines)
    marks = [number for number in range(at, len(lines)) if lines[number].lstrip().startswith("\\")] + [len(lines)]
    index: dict[str, int] = {}
    tables = []
    for order, count in enumerate(counts, 1):
        if count == 0 and "".join(lines[at : at + 1]).strip().lower() == "\\end\\":
            continue
        _expect(path, lines, at, f"\\{order}-grams:")
        stop = marks[order]
        blocks = [
            _read_block(path, lines[first : min(first + _LINES_AT_ONCE, stop)], first + 1, order, index)
            for first in range(at + 1, stop + 1, _LINES_AT_ONCE)
        ]
        words, log_prob, backoff = map(np.concatenate, zip(*blocks, strict=True))
        if len(words) != count:
            raise InputError(
                f"{path}, line {at + 1}: the header promises {count} {order}-grams and this section has {len(words)}; "
                "copy the file again if it is cut short, or correct the header"
            )
        if excess := int((log_prob > _ROUNDING * LN_10).sum()):
            log.warn(f"{path}: {excess} {order}-grams have a log probability just above 0, which is read as 0")
        tables.append(_distinct(path, NgramTable(words, np.minimum(log_prob, 0), backoff)))
        at = stop
    _expect(path, lines, at, "\\end\\")
    if not index:
        raise InputError(f"{path}, line {at + 1}: the model has no words; estimate one with lm-train")
    marks_in_lower_case = {mark.upper(): mark for mark in (SENTENCE_START, SENTENCE_END, UNKNOWN_WORD)}
    spelling = {upper: mark for upper, mark in marks_in_lower_case.items() if mark not in index}
    return NgramModel(tuple(spelling.get(word, word) for word in index), tuple(tables))


def write_arpa(path: Path, model: NgramModel) -> None:
    """Write the model, gzipped if the name ends in .gz."""
    data = "".join(f"{line}\n" for line in _arpa_lines(model)).encode()
    if path.suffix.lower() == ".gz":
        import gzip

        data = gzip.compress(data, compresslevel=6, mtime=0)
    with atomic_file(path) as file:
        file.write(data)


def _arpa_lines(model: NgramModel) -> Iterator[str]:
    yield "\\data\\"
    for order, table in enumerate(model.tables, 1):
        yield f"ngram {order}={len(table.words)}"
    spelling = np.array(model.words, object)
    for order, table in enumerate(model.tables, 1):
        yield f"\n\\{order}-grams:"
        columns = (table.log_prob / LN_10).tolist(), spelling[table.words].tolist(), (table.backoff / LN_10).tolist()
        for log_prob, words, backoff in zip(*columns, strict=True):
            yield f"{log_prob:.6f}\t{' '.join(words)}" + (f"\t{backoff:.6f}" if backoff else "")
    yield "\n\\end\\"


def _read_header(path: Path, lines: list[str]) -> tuple[list[int], int]:
    """The number of n-grams of each order, and the index of the first line after them."""
    counts: list[int] | None = None
    for at, line in enumerate(lines):
        if not counts and line.strip().lower() == "\\data\\":
            counts = []
        elif counts is not None and line.strip():
            match = _COUNT.match(line)
            if not match and counts and line.lstrip().startswith("\\"):
                return counts, at
            if not match or int(match[1]) != len(counts) + 1:
                raise _bad_line(
                    path, at + 1, f"expected 'ngram {len(counts) + 1}=COUNT', found {excerpt(line.strip())}"
                )
            if len(counts) == MAX_ORDER:
                raise _bad_line(path, at + 1, f"the order is over the limit of {MAX_ORDER}")
            counts.append(int(match[2]))
    problem = "no \\data\\ line, so this is not an ARPA file" if counts is None else "the file ends in its header"
    raise InputError(f"{path}, line {len(lines)}: {problem}; lm-train makes one from text")


def _expect(path: Path, lines: list[str], at: int, mark: str) -> None:
    if at == len(lines):
        raise InputError(f"{path}, line {at}: the file ends before {mark}; copy it again if it is cut short")
    if lines[at].strip().lower() != mark:
        raise _bad_line(path, at + 1, f"expected {mark}, found {excerpt(lines[at].strip())}")


def _read_block(
    path: Path, lines: list[str], first: int, order: int, index: dict[str, int]
) -> tuple[Ints, Floats, Floats]:
    """Parse n-gram lines, of which the first is line number `first`. Unigrams add their words to index."""
    width = order + 2
    cells: list[str] = []
    numbers = []
    for number, line in enumerate(lines, first):
        fields = line.split() if line.isascii() or line.replace("\t", " ").isprintable() else _odd_fields(line, width)
        if len(fields) == width - 1:
            fields.append("0")
        if len(fields) == width:
            cells += fields
            numbers.append(number)
        elif fields:
            raise _bad_line(path, number, f"expected a log probability, {order} words and perhaps a back-off weight")
    log_prob = _log_values(path, cells[0::width], numbers, "log probability", _MOST_ROUNDING)
    backoff = _log_values(path, cells[width - 1 :: width], numbers, "back-off weight", 200)
    words = np.empty((len(numbers), order), np.int32)
    for position in range(order):
        column = cells[position + 1 :: width]
        try:
            words[:, position] = [index[w] if order > 1 else index.setdefault(w, len(index)) for w in column]
        except KeyError as error:
            word = error.args[0]
            raise _bad_line(path, numbers[column.index(word)], f"{excerpt(word)} is not among the 1-grams") from None
    return words, log_prob, backoff


def _odd_fields(line: str, width: int) -> list[str]:
    """A line with unusual spaces or invisible characters, which other toolkits take for parts of words.

    Such a space becomes an underscore, as in a lexicon's phrases, unless the line makes sense only if it parts fields.
    """
    loose, strict = visible(line).split(), re.findall(r"[^ \t]+", line)
    has_backoff = len(loose) == width and bool(re.fullmatch(r"-[\d.]+|\d*\.\d+", loose[-1]))
    if len(strict) not in (width - 1, width) or has_backoff or math.isnan(_number(strict[0])) or not loose:
        return loose
    if len(strict) == width and len(loose) == width - 1 and not visible(strict[-1]).strip():
        return loose
    return ["_".join(visible(field).split()) or "_" for field in strict]


def _log_values(path: Path, column: list[str], numbers: list[int], name: str, highest: float) -> Floats:
    values = np.fromiter(map(_number, column), np.float64, len(column))
    bad = np.flatnonzero(~(values <= highest))
    if len(bad):
        raise _bad_line(path, numbers[bad[0]], f"{excerpt(column[bad[0]])} is not a {name}")
    return np.where(values < -1e4, -99, values) * LN_10


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _distinct(path: Path, table: NgramTable) -> NgramTable:
    """The table in order of word ids, with the likeliest of any repeated n-gram. Composing accents can repeat one."""
    rows = np.lexsort((-table.log_prob, *table.words.T[::-1]))
    words = table.words[rows]
    repeats = np.flatnonzero((words[1:] == words[:-1]).all(axis=1)) + 1
    if len(repeats):
        log.warn(f"{path}: {len(repeats)} {words.shape[1]}-grams are listed again; kept the likeliest of each")
        rows = np.delete(rows, repeats)
    return NgramTable(table.words[rows], table.log_prob[rows], table.backoff[rows])


def _bad_line(path: Path, number: int, problem: str) -> InputError:
    return InputError(f"{path}, line {number}: {problem}; correct the line")

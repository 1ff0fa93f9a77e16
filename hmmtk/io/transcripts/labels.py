"""Reads lines of times and text: Audacity, HTK, TIMIT and ESPS labels, FAVE's transcripts and ELAN's exports.

Times are left in the file's own unit, which only the recording can settle.
"""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.delimited import cells_of
from hmmtk.io.text import composed, excerpt, read_lines
from hmmtk.io.transcripts.tiers import TIME, Annotation, gathered, parse_time

Lines = Sequence[tuple[int, str]]  # Those that are not blank, with their numbers.

_TIME = re.compile(TIME)
_SCORE = re.compile(r"[-+]?\d+\.\d+(?:[eE][-+]?\d+)?|-\d+")
_ESPS_LINE = re.compile(rf"({TIME})\s+-?\d+(?:\s+([^;]*).*)?")
_DELIMITERS = "\t;,|"
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|['\"\\])")


class _Label(NamedTuple):
    start: float
    end: float
    cells: list[str]  # What follows the times.
    written: Sequence[str] = ()  # The times as they stand in the file.
    tier: str = ""
    participant: str = ""


def _htk_name(name: str) -> str:
    """HTK quotes some names, and writes bytes past ASCII in octal."""
    bare = name[1:-1] if re.fullmatch(r'".*"', name) else name
    content = _ESCAPE.sub(lambda it: bytes([int(it[1], 8)]) if it[1].isdigit() else it[1], bare.encode())
    return content.decode(errors="replace")


def _delimited(line: str, delimiter: str) -> _Label | None:
    """Up to two names, the times, and the text. ELAN can add a duration, and give each time in several forms."""
    cells = cells_of(line, delimiter)
    timed = [bool(_TIME.fullmatch(cell)) for cell in cells]
    numbered_speaker = len(cells) == 5 and all(timed[:4]) and cells[0] == cells[1]
    for first in range(2 * numbered_speaker, min(3, len(cells) - 1)):
        if timed[first] and timed[first + 1]:
            after = first + 2
            while after < len(cells) - 1 and timed[after]:
                after += 1
            times = [parse_time(cell) for cell in cells[first:after]]
            forms = [(cell.count(":"), cell.isdecimal()) for cell in cells[first:after]]
            end = forms.index(forms[0], 1) if len(forms) > 3 and forms[0] in forms[1:] else 1
            return _Label(times[0], times[end], cells[after:], cells[first:after], *cells[:first])
    return None


def _spaced(line: str) -> _Label | None:
    fields = line.split()
    if len(fields) < 2 or not (_TIME.fullmatch(fields[0]) and _TIME.fullmatch(fields[1])):
        return None
    return _Label(parse_time(fields[0]), parse_time(fields[1]), fields[2:], fields[:2])


def _are_times(labels: Sequence[_Label], delimiter: str) -> bool:
    """Whether the numbers on these lines are times, and not numbers that were said."""
    fields = [field for label in labels for field in label.written]
    if delimiter == "\t" and not (len(labels) == 1 and "".join([*fields, *labels[0].cells]).isdecimal()):
        return True
    if all(field.isdecimal() for field in fields):
        lettered = any(letter.isalpha() for label in labels for cell in label.cells for letter in cell)
        span = max(label.end for label in labels) - labels[0].start
        return span >= 1000 and (labels[0].start == 0 or (lettered and (len(labels) > 1 or span >= 3000)))
    return len(labels) > 1 or labels[0].start == 0 or all(re.search(r"[.,]\d\d", field) for field in fields)


def _htk_words(labels: list[_Label]) -> list[_Label]:
    """Without scores. Where phones' lines carry the word that they begin, the words are taken."""
    if not all(len(label.cells) > 1 and _SCORE.fullmatch(label.cells[1]) for label in labels):
        phones = [label for label in labels if len(label.cells) == 1]
        levelled = all(len(label.cells) in (1, 2) for label in labels) and len(labels[0].cells) == 2
        # With no scores, only the phones' brevity tells them from phrases of two words.
        if not (levelled and len(labels) > len(phones) > len(labels) / 2 and _are_phones(labels)):
            return [label._replace(cells=[" ".join(map(_escaped, label.cells))]) for label in labels]
    names = [[_htk_name(cell) for cell in label.cells if not _SCORE.fullmatch(cell)] or [""] for label in labels]
    depth = max(map(len, names))
    words: list[_Label] = []
    for label, levels in zip(labels, names, strict=True):
        if len(levels) == depth or not words or levels[0] in ("sil", "sp"):
            words.append(label._replace(cells=levels[-1:]))
        else:
            words[-1] = words[-1]._replace(end=label.end)
    return words


def _are_phones(labels: Sequence[_Label]) -> bool:
    return 1e5 <= sorted(label.end - label.start for label in labels)[len(labels) // 2] <= 1.5e6


def _escaped(word: str) -> str:
    return _htk_name(word) if "\\" in word else word


def _esps_labels(lines: Lines) -> list[_Label] | None:
    """After a header that ends with #, each line has a label's end, a colour and the label."""
    texts = [line.strip() for _, line in lines]
    matches = [_ESPS_LINE.fullmatch(line) for line in texts[texts.index("#") + 1 :]] if "#" in texts[:20] else []
    found = [(parse_time(match[1]), match[2] or "") for match in matches if match]
    if not found or len(found) < len(matches) or not all("." in match[1] for match in matches if match):
        return None
    return [_Label(start, end, [text]) for (start, _), (end, text) in zip([(0.0, ""), *found], found, strict=False)]


def _labels(path: Path, lines: Lines, remarks: Counter[str]) -> list[_Label] | None:
    # Audacity puts a label's frequencies on a line that begins with a backslash.
    lines = [(number, line) for number, line in lines if not re.match(r"\\[\t,;]|#|;;", line)]
    if (alternatives := next((at for at, (_, line) in enumerate(lines) if line.strip() == "///"), 0)) > 0:
        lines = lines[:alternatives]
        remarks["list(s) of alternative transcripts gave only their first"] += 1
    for delimiter in (*_DELIMITERS, " "):
        parsed = [_spaced(line) if delimiter == " " else _delimited(line, delimiter) for _, line in lines]
        labels = [label for label in parsed if label]
        first = parsed.index(labels[0]) if labels else 0
        most = 2 * len(labels) > len(lines) - first and first <= 3 and len(labels) >= min(first, 2)
        if labels and (most or (delimiter == "\t" and 4 * len(labels) >= len(lines))) and _are_times(labels, delimiter):
            break
    else:
        return None
    if delimiter == "\t":  # A line that was typed in may have spaces.
        typed = (None if "\t" in line else _spaced(line) for _, line in lines)
        parsed = [
            it or (own and own._replace(cells=[" ".join(own.cells)])) for it, own in zip(parsed, typed, strict=True)
        ]
    for index, ((number, line), label) in enumerate(zip(lines, parsed, strict=True)):
        cells = line.split() if delimiter == " " else cells_of(line, delimiter)
        if label is None and index < first and not any(map(_TIME.fullmatch, cells[: 2 if delimiter == " " else 4])):
            remarks["line(s) above the first times were taken for a heading"] += 1
        elif label is None or label.end < label.start:
            raise InputError(
                f"{path}, line {number}: expected a start, a later end and the text, as on the other lines, "
                f"but found {excerpt(line.strip())}; correct it"
            )
    return _htk_words(labels) if delimiter == " " else [label for label in parsed if label]


def _with_one_text(path: Path, labels: list[_Label], remarks: Counter[str]) -> list[_Label]:
    """Of several cells after the times, numbers are scores; which of two texts is the transcript cannot be told."""
    single = []
    for label in labels:
        first, *more = label.cells or [""]
        if others := [cell for cell in more if cell and not re.fullmatch(f"[-+]?{TIME}", cell)]:
            raise InputError(
                f"{path}: both {excerpt(first)} and {excerpt(others[0])} follow the times; add a line of headings, "
                "or number the columns, as in --column start=1 --column end=2 --column speaker=3 --column text=4"
            )
        if any(more):
            remarks["label(s) are followed by numbers, which were not used"] += 1
        single.append(label._replace(cells=[first]))
    return single


def parse_labels(path: Path, lines: Lines) -> Annotation | None:
    """A tier for each name that comes before the times. None if the lines have no times."""
    remarks = Counter[str]()
    labels = _esps_labels(lines) or _labels(path, lines, remarks)
    if not labels:
        return None
    labels = _with_one_text(path, labels, remarks)
    entries = ((composed(it.tier), composed(it.participant), Interval(it.start, it.end, it.cells[0])) for it in labels)
    return Annotation(gathered(entries), remarks=remarks)


def read_master_labels(path: Path) -> dict[str, list[tuple[int, str]]]:
    """The lines of each label file in an HTK master label file, by its name less any `*/` and extension."""
    files: dict[str, list[tuple[int, str]]] = {}
    current = None
    for number, line in read_lines(path):
        if line == "#!MLF!#":
            continue
        if current is None or re.fullmatch(r'".*\.(lab|rec)"', line):
            if not (match := re.fullmatch(r'"([^"]+)"|([^\s"]+\.\w+)', line)):
                raise InputError(
                    f'{path}, line {number}: expected a label file\'s name, such as "*/a.lab", but found '
                    f"{excerpt(line)}; give each file's labels in place"
                )
            name = re.sub(r"^(\*[/\\]?)+|\.\w+$", "", _escaped(match[1] or match[2]))
            if name in files:
                raise InputError(f"{path}, line {number}: {excerpt(name)} is here twice; remove one")
            current = files[name] = []
        elif line == ".":
            current = None
        else:
            current.append((number, _htk_name(line) if len(line.split()) == 1 else line))
    if current is not None:
        raise InputError(f"{path}: the last labels do not end with a line of one full stop; copy the file again")
    return files

"""Timed words as subtitles: cues of one or two lines, cut at pauses and punctuation."""

import html
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path

from hmmtk.io.atomic import write_text
from hmmtk.io.ctm import Interval

SUFFIXES = ".srt", ".vtt"
LINE_WIDTH = 42  # Columns. This and the next two are usual among broadcasters.
LONGEST_SECONDS = 7.0
SHORTEST_SECONDS = 5 / 6
LONG_PAUSE_SECONDS = 1.0  # No cue is shown across one.
PUNCTUATION_SECONDS = 0.3  # A comma is as good a place to cut as a pause of this length.

_CLOSING = r"[\"'”’»)\]」』）\s]*$"
_SENTENCE_END = re.compile(rf"[.!?…。！？؟।॥።]{_CLOSING}")
_CLAUSE_END = re.compile(rf"[.!?…。！？؟।॥።,;:—–、，；：،؛፣]{_CLOSING}")
_ABBREVIATION = re.compile(r"\W*(?:(?:\w\.)+|[A-Z][^\Waeiouy]{1,2}\.|Prof\.|\d{1,2}\.)\s*")  # U.S., Mrs., German's 3.


def as_written(words: Sequence[Interval], text: str) -> list[Interval]:
    """The words, each labelled with its stretch of the text and any space after it, so that they add up to the text."""
    from rapidfuzz.distance import Levenshtein

    labels = [word.label for word in words]
    places = [at for at, letter in enumerate(text) if letter != " "]
    if not words or not places:
        return [replace(word, label=f"{word.label} ") for word in words]
    letters, partners = "".join(text[at] for at in places), list[int]()
    for change in Levenshtein.opcodes("".join(labels), letters):
        step = change.tag != "delete"
        partners += (change.dest_start + step * at for at in range(change.src_end - change.src_start))
    starts = [0, *([*places, len(text)][partners[at]] for at in accumulate(map(len, labels[:-1])))]
    return [replace(word, label=text[a:b]) for word, (a, b) in zip(words, pairwise([*starts, len(text)]), strict=True)]


def _width(words: Sequence[Interval]) -> int:
    letters = (letter for letter in _text(words) if not unicodedata.combining(letter))
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in letters)


def _text(words: Sequence[Interval]) -> str:
    return "".join(word.label for word in words).strip()


def _is_mark(word: Interval) -> bool:
    return not any(map(str.isalnum, word.label))


def _ends_cue(word: Interval, following: Interval) -> bool:
    pause = following.start - word.end
    may_go_on = _ABBREVIATION.fullmatch(word.label) or following.label[:1].islower()
    ends_sentence = _SENTENCE_END.search(word.label) and (pause >= PUNCTUATION_SECONDS or not may_go_on)
    return bool(ends_sentence or pause >= LONG_PAUSE_SECONDS)


def _fitness(word: Interval, following: Interval) -> float:
    """Of the place between two words for a cut, in seconds of pause."""
    is_marked = _CLAUSE_END.search(word.label) and not _ABBREVIATION.fullmatch(word.label)
    return following.start - word.end + PUNCTUATION_SECONDS * bool(is_marked)


def _best_cut(words: Sequence[Interval], places: Iterable[int]) -> int:
    """The fittest place, and of places that are alike, the nearest to the middle."""
    sizes = [0, *accumulate(len(word.label) for word in words)]

    def merit(at: int) -> float:
        lopsided = abs(2 * sizes[at] / max(sizes[-1], 1) - 1)
        return _fitness(words[at - 1], words[at]) - 2 * PUNCTUATION_SECONDS * lopsided**2

    return max(places, key=merit)


def _lines(words: Sequence[Interval]) -> list[str] | None:
    """None if two lines cannot hold them."""
    if (width := _width(words)) <= LINE_WIDTH or len(words) == 1:
        return [_text(words)]
    places = range(1, len(words)) if width <= 2 * LINE_WIDTH + 1 else ()
    if not (fitting := [at for at in places if max(_width(words[:at]), _width(words[at:])) <= LINE_WIDTH]):
        return None
    at = _best_cut(words, fitting)
    return [_text(words[:at]), _text(words[at:])]


def _with_marks_joined(words: Sequence[Interval]) -> list[Interval]:
    """Punctuation that stands alone, as French's does, stays with the word that it belongs to."""
    joined, opening = list[Interval](), ""
    for word in words:
        first = word.label.strip()[:1]
        is_punctuation = _is_mark(word) and (
            not first or (unicodedata.category(first)[0] == "P" and first not in "&%@#")
        )
        if is_punctuation and (not joined or (first and first in "«“‘([¿¡「『（")):
            opening += word.label
        elif is_punctuation:
            joined[-1], opening = replace(joined[-1], label=joined[-1].label + opening + word.label), ""
        else:
            joined.append(replace(word, label=opening + word.label))
            opening = ""
    return [*joined[:-1], *(replace(word, label=word.label + opening) for word in joined[-1:])]


def cues_of(words: Sequence[Interval]) -> Iterator[Interval]:
    """One speaker's running words, labelled as `as_written` does, as cues."""
    words = _with_marks_joined(words)
    cuts = [at for at in range(1, len(words)) if _ends_cue(words[at - 1], words[at])]
    waiting = [words[first:stop] for first, stop in pairwise([0, *cuts, len(words)]) if first < stop][::-1]
    while waiting:
        run = waiting.pop()
        if (len(run) == 1 or run[-1].end - run[0].start <= LONGEST_SECONDS) and (lines := _lines(run)):
            yield Interval(run[0].start, run[-1].end, "\n".join(lines))
        else:
            at = _best_cut(run, range(1, len(run)))
            waiting += run[at:], run[:at]


def write_subtitles(path: Path, cues: Iterable[tuple[str, Interval]], duration: float = float("inf")) -> None:
    """WebVTT if the name ends in .vtt, and otherwise SRT. cues: each with its speaker's name, or an empty one."""
    import pysubs2

    ordered, is_vtt, file = sorted(cues, key=lambda it: it[1].start), path.suffix.lower() == ".vtt", pysubs2.SSAFile()
    for (speaker, cue), following in zip(ordered, [*(it.start for _, it in ordered[1:]), duration], strict=False):
        end = max(cue.end, min(cue.start + SHORTEST_SECONDS, following))
        # A word joiner keeps pysubs2 from taking a backslash for one of its codes, and a player an arrow for times.
        text = html.escape(cue.label, False) if is_vtt else cue.label.replace("-->", "--\u2060>")
        voice = f"<v {html.escape(speaker, False)}>" if speaker and is_vtt else ""
        text = (voice + text).replace("\\", "\\\u2060")
        file.append(pysubs2.SSAEvent(round(1000 * cue.start), round(1000 * end), text))
    write_text(path, file.to_string("vtt" if is_vtt else "srt", keep_ssa_tags=True))

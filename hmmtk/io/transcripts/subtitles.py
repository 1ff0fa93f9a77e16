"""Reads subtitles and captions with their speakers, taking each word once however often it is shown."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hmmtk.errors import InputError
from hmmtk.io.ctm import Interval
from hmmtk.io.text import composed, excerpt
from hmmtk.io.transcripts.tiers import Annotation, parse_time
from hmmtk.io.transcripts.turns import NAMED_LINES, are_names, split_names, tiers_of_turns

SUBTITLE_SUFFIXES = (".vtt", ".srt", ".sbv", ".ass", ".ssa")

_CLOCK = r"(?:\d{1,4}:){1,2}\d{1,2}(?:[.,]\d{1,9})?"
_TIMING = re.compile(rf"(?m)^[^\S\n]*\[?({_CLOCK})(?:[^\S\n]*-+>[^\S\n]*|,(?=\d+:))({_CLOCK})(?:\]|[^\S\n].*|$)")
_BAD_TIMING = re.compile(r"(?m)^\[?-?\d+:\d.*->.*|^.*-->\s*\d+:.*")
_SUBRIP = re.compile(r"\s*\d+\s+\d+:\d\d:\d\d,\d{3} ")
# WebVTT's comments and styles, and the name or number above a cue's times.
_ASIDE = re.compile(r"(?m)^[^\S\n]*\n(?:(?:NOTE|STYLE|REGION)\b.*(?:\n(?!.*-->).+)*|(?!.*->).+(?=\n.*-->))")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>")
_MARKUP = re.compile(
    rf"(?i)<rt>[^<]*|</?(?:[biuscv]|font|lang|ruby|rt|span|em|strong|mark)(?:[.\s][^<>]*)?>|<{_CLOCK}>"
    r"|\{\\[^{}]*\}|\{/?[biu]\}|[♪♫\u200e\u200f]"
)
_NEW_TURN = re.compile(r"^(?:>>+|[-–—](?!\d))\s*")
_SOUND = re.compile(r"\(([^()]+)\)")
_FLASH = 0.05  # Seconds. A cue as short as this only holds the last one's text on the screen.


class _Cue(NamedTuple):
    start: float
    end: float
    marked: str  # Its text as written.
    lines: list[tuple[str, str]]  # Each one's speaker, if it names one, and its plain text.

    @property
    def words(self) -> list[str]:
        return [word for _, text in self.lines for word in text.split()]

    @property
    def is_highlighted(self) -> bool:
        return sum(bool(re.search(r"\w", part)) for part in _MARKUP.split(self.marked)) > 1


def is_subtitles(text: str) -> bool:
    return bool(_TIMING.search("\n".join(text.lstrip().split("\n", 12)[:12])))


def _timed_texts(path: Path, text: str) -> list[tuple[float, float, str]]:
    if (is_subrip := _SUBRIP.match(text)) or text.lstrip().startswith("[Script Info]"):
        import pysubs2

        try:  # It takes a number at the end of any cue for the next one's, so the last is given one to take.
            events = pysubs2.SSAFile.from_string(f"{text}\n\n0\n", "srt" if is_subrip else None, keep_html_tags=True)
        except (ValueError, LookupError, pysubs2.Pysubs2Error):
            raise InputError(f"{path}: these subtitles are damaged; save them again as SubRip (.srt)") from None
        return [(it.start / 1000, it.end / 1000, it.text) for it in events.get_text_events()]
    # In WebVTT, pysubs2 takes comments and cues' names for speech, and a line with two words' times for a new cue.
    parts = _TIMING.split(_ASIDE.sub("\n", text))[1:]
    if not parts and text.strip() and not text.lstrip().startswith("WEBVTT"):
        raise InputError(f"{path}: there is no line of times, such as 00:01:02,500 --> 00:01:04,000; check the file")
    return [(parse_time(parts[at]), parse_time(parts[at + 1]), parts[at + 2]) for at in range(0, len(parts), 3)]


def _lines(marked: str) -> Iterator[tuple[str, str]]:
    """Each line's voice, if it is marked, and its text without markup. A sound in parentheses becomes a tag."""
    for line in re.split(r"(?i)\n|<br ?/?>|\\N", marked):
        parts = ["", *_VOICE.split(line)]
        for voice, words in zip(parts[::2], parts[1::2], strict=True):
            plain = _NEW_TURN.sub("", html.unescape(_MARKUP.sub("", words)).replace("\\h", " ").strip())
            plain = _SOUND.sub(lambda it: f"[{it[1]}]" if it[0] == it.string or it[1].isupper() else it[0], plain)
            if voice or plain:
                yield html.unescape(voice).strip(), plain


def _with_names(cues: list[_Cue], remarks: Counter[str]) -> list[_Cue]:
    if any(voice for cue in cues for voice, _ in cue.lines):
        return cues
    if all(cue.lines[1:] for cue in cues) and are_names([cue.lines[0][1] for cue in cues]):  # As Teams writes them.
        named = [cue._replace(lines=[(cue.lines[0][1], text) for _, text in cue.lines[1:]]) for cue in cues]
    else:
        lines = iter(split_names([text for cue in cues for _, text in cue.lines]))
        named = [cue._replace(lines=[next(lines) for _ in cue.lines]) for cue in cues]
    remarks[NAMED_LINES] += sum(bool(name) for cue in named for name, _ in cue.lines)
    return named


def _without_redrawing(cues: list[_Cue]) -> list[_Cue]:
    """One cue for a text that is drawn again: as a highlight moves along it, in another layer, or for an instant."""
    kept: list[_Cue] = []
    highlights: set[str] = set()  # Those that the last text has had. If one comes again, so did the words.
    for cue in cues:
        moves = cue.marked not in highlights and bool(highlights or cue.is_highlighted)
        again = bool(kept) and cue.lines == kept[-1].lines
        if again and cue.end - cue.start < _FLASH:
            continue
        if again and (moves or cue.start < kept[-1].end):
            kept[-1] = kept[-1]._replace(end=max(cue.end, kept[-1].end))
        else:
            kept.append(cue)
            highlights = set()
        highlights |= {cue.marked} if cue.is_highlighted else set()
    return kept


def _carried_over(last: _Cue, cue: _Cue) -> int:
    """How many of a cue's first words are the last lines of the cue before."""
    tails = (last._replace(lines=last.lines[at:]).words for at in range(len(last.lines)))
    return next((len(tail) for tail in tails if cue.words[: len(tail)] == tail), 0)


def _unrolled(cues: list[_Cue]) -> list[_Cue]:
    """Rolling captions show each line again, above the next or with more words. People repeat themselves less."""
    changes = [(last, cue) for last, cue in pairwise(cues) if last.words != cue.words]
    rolls = [cue for last, cue in changes if _carried_over(last, cue)]
    if 2 * len(rolls) <= len(changes) or not (rolls[1:] or rolls[0].lines[1:]):
        return cues
    unrolled = cues[:1]
    for last, cue in pairwise(cues):
        words = [(name, word) for name, text in cue.lines for word in text.split()]
        unrolled.append(cue._replace(lines=words[_carried_over(last, cue) :]))
    return unrolled


def parse_subtitles(path: Path, text: str) -> Annotation:
    """A tier for each speaker."""
    for line in _BAD_TIMING.finditer(text):
        if not (times := _TIMING.match(line[0])) or parse_time(times[2]) < parse_time(times[1]):
            number = text.count("\n", 0, line.start()) + 1
            raise InputError(
                f"{path}, line {number}: bad times, {excerpt(line[0])}; give a start and a later end, "
                "as in 00:01:02,500 --> 00:01:04,000"
            )
    remarks = Counter[str]()
    cues = [_Cue(start, end, it.strip(), list(_lines(it))) for start, end, it in _timed_texts(path, composed(text))]
    shown = _with_names([cue for cue in cues if cue.lines], remarks)
    said = _unrolled(_without_redrawing(shown))
    repeats = sum(len(cue.words) for cue in shown) - sum(len(cue.words) for cue in said)
    remarks["word(s) are shown again by karaoke or rolling captions, and were taken once"] += repeats
    turns = ((name, Interval(cue.start, cue.end, words)) for cue in said for name, words in cue.lines)
    return Annotation(tiers_of_turns(turns), remarks=remarks)

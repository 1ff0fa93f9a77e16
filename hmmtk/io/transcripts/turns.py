"""Tells what was said from the speakers' names and the times that are written among it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hmmtk.io.ctm import Interval
from hmmtk.io.transcripts.tiers import Tier, gathered

NAMED_LINES = "line(s) begin with a name, which was taken for the speaker"

_NAME = r"[^\W\d_][\w.,'’@&|/# -]{0,49}?(?: ?[(\[（][^()\[\]]{1,40}[)\]）]){0,2}"  # As in Reyes, Omar (Guest).
_NAMED = re.compile(rf"(?:\[(?P<marked>[^\[\]]{{1,60}})\]|(?P<bare>{_NAME})) ?(?::(?:\s+|$)|：)|\[(?P<tag>{_NAME})\] +")
_PARTICLES = r"\b(?:d[aeiu]|del|de[nr]|dos|l[ae]|v[ao]n|bin|al|el)\b|[(\[（].*"
_CLOCK = r"\d{1,2}(?::\d\d){1,2}(?:[.,]\d+)?(?: ?[AP]M)?"
_TIMES = rf"{_CLOCK}(?: ?(?:[-–]|-+>) ?{_CLOCK})?"
_STAMP = re.compile(rf"[\[(]{_TIMES}[\])]|#\d\d:\d\d:\d\d-\d#")
_EDGE_STAMP = re.compile(rf"^[\[(]?{_TIMES}[\])]?(?:\s+[-–|•]?\s*|$)|\s[\[(]?{_TIMES}[\])]?:?$")
_SERVICE_LINE = re.compile(r"Transcribed by https?://\S+|.{1,60} (?:started|stopped) transcription")
_FRONT_MATTER = re.compile(r"\b20\d\d\b|\d:\d\d|SPEAKERS|[Tt]ranscript|Recording")
_MOST_FRONT_LINES = 10


def _is_name(text: str) -> bool:
    """A few words with capitals, or in a script that has none."""
    words = re.sub(_PARTICLES, "", text).split()
    is_date = re.search(r"\b20\d\d\b", text)
    return bool(re.fullmatch(_NAME, text)) and not is_date and 0 < len(words) <= 5 and not any(map(str.islower, words))


def are_names(lines: Sequence[str]) -> bool:
    return len(set(lines)) < len(lines) and all(_is_name(line) and line[-1] not in ".," for line in lines)


def split_names(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Each line's speaker, if it begins as `Ana: ` or `[Ana] ` does, and the rest of it.

    A name is told from a sentence's first words, or from a tag such as [Music], by how it is written, by whether it
    recurs, and by how many other lines have one.
    """
    matches = [_NAMED.match(line) for line in lines]
    names = [match[match.lastgroup or 0].strip() if match else "" for match in matches]
    counts = Counter(name for name in names if name and len(name.partition("(")[0].split()) <= 5)
    capitalised = [count for name, count in counts.items() if not name[0].islower()]
    most = bool(capitalised) and counts.total() > max(1, len(lines) / 2)
    usual = most or max(capitalised, default=0) > 2

    def is_speaker(name: str, form: str | None) -> bool:
        if form == "tag":
            return most and _is_name(name)
        if form == "marked" or (most and counts.total() == len(lines)):
            return True
        recurs = counts[name] > 1 and (most or not name[0].islower())
        return name in counts and (name.isupper() or recurs or (usual and _is_name(name)))

    return [
        (name, line[match.end() :]) if match and is_speaker(name, match.lastgroup) else ("", line)
        for line, match, name in zip(lines, matches, names, strict=True)
    ]


def tiers_of_turns(turns: Iterable[tuple[str, Interval]]) -> list[Tier]:
    """A tier for each speaker. A turn that names none belongs to the last who was named."""
    speaker, spans = "", dict[tuple[str, Interval], list[str]]()
    for name, interval in turns:
        speaker = name or speaker
        spans.setdefault((speaker, replace(interval, label="")), []).extend(interval.label.split())
    return gathered((name, name, replace(span, label=" ".join(words))) for (name, span), words in spans.items())


def _headings(lines: Sequence[str]) -> set[int]:
    """The lines that head a turn with a time and a name, which is beside the time, below it or above it."""
    rest = {at: _EDGE_STAMP.sub("", it).strip(" \t:-–|•*") for at, it in enumerate(lines) if _EDGE_STAMP.search(it)}

    def is_speech(at: int) -> bool:
        return at < len(lines) and at not in rest

    uses = Counter(rest.values())

    def is_speaker(at: int) -> bool:
        name = re.sub(r"^\[(.*)\]$", r"\1", rest[at])
        return _is_name(name) or bool(re.fullmatch(_NAME, name) and (uses[rest[at]] > 1 or "  " in lines[at]))

    beside = {at: at for at in rest if is_speaker(at) and is_speech(at + 1)}
    alone = [at for at, name in rest.items() if not name and is_speech(at + 1)]
    below = {at: at + 1 for at in alone if _is_name(lines[at + 1].rstrip(":")) and is_speech(at + 2)}
    above = {at: at - 1 for at in alone if at and _is_name(lines[at - 1].rstrip(":")) and at - 2 not in rest}
    found = max(beside, below, above, key=len)
    # One heading alone must be set out as one, since John 3:16 is not.
    if 2 * len(found) <= len(rest) or (len(found) == 1 and not re.search(r"\s\s|[\t\[(]", lines[min(found)])):
        return set()
    names = {rest[at] for at in beside}
    headings = {*found, *found.values(), *(at for at, name in rest.items() if name in names)}
    front = range(min(headings))
    has_front = len(front) <= _MOST_FRONT_LINES and any(_FRONT_MATTER.search(lines[at]) for at in front)
    return headings.union(front if has_front else ())


def spoken_text(lines: Sequence[str], remarks: Counter[str]) -> str:
    """The words of a typed transcript or a meeting's, whose times are too coarse to cut the recording at."""
    lines = [line.replace("**", "") for line in lines]  # Markdown's bold names.
    run_on = [re.match(rf"({_NAME})\s+{_CLOCK}\s+(?=\S)", line) for line in lines]
    if sum(bool(it and _is_name(it[1]) and "  " in it[0]) for it in run_on) > max(1, len(lines) / 2):
        pairs = (((it[0].strip(), line[it.end() :]) if it else (line,)) for line, it in zip(lines, run_on, strict=True))
        lines = [part for pair in pairs for part in pair]
    headings = _headings(lines)
    said = [line for at, line in enumerate(lines) if at not in headings and not _SERVICE_LINE.fullmatch(line)]
    remarks["line(s) are headings, such as a speaker's name and a time, and were left out"] += len(lines) - len(said)
    stamped = sum(bool(re.match(rf"{_TIMES}\s", line)) for line in said) > max(1, len(said) / 2)
    leading = re.compile(rf"^{_TIMES}(?:\s+[-–|]?|$)" if stamped else rf"^{_TIMES}$")
    bare = []
    for line in said:
        if len(lines) > 1 or " " in line:
            line, stamps = re.subn(f"{_STAMP.pattern}|{leading.pattern}", "", line)
            remarks["time stamp(s) within the text were left out"] += stamps
        bare += [" ".join(line.split())] if line.strip() else []
    named = split_names(bare)
    if (turns := sum(bool(name) for name, _ in named)) <= 1:
        return " ".join(bare)
    remarks["line(s) begin with a name, which was left out; speakers are kept only where turns have times"] += turns
    return " ".join(words for _, words in named)

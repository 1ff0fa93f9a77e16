"""Reads what a person has changed in an earlier alignment, and merges it into the transcripts."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path

from hmmtk import log
from hmmtk.data.annotations import TIERED_SUFFIXES, read_annotation
from hmmtk.errors import InputError
from hmmtk.io.atomic import allow_update, own_files
from hmmtk.io.audio import audio_info
from hmmtk.io.ctm import Interval
from hmmtk.io.datadir import DataDir, Utterance
from hmmtk.io.pipes import is_pipe
from hmmtk.io.refusals import checking
from hmmtk.io.text import composed, split_words
from hmmtk.io.transcripts.aligned import OurTiers, boundaries, our_tiers
from hmmtk.io.transcripts.tiers import Annotation
from hmmtk.system.align.recordings import AlignedRecording, by_recording, speaker_label

EDGE_SECONDS = 0.0011  # A boundary this near either end of the recording is that end, which nobody moves.
SAME_LENGTH = 0.05  # Seconds.

Tokeniser = Callable[[Sequence[str]], Sequence[str]]


@dataclass(frozen=True)
class Token:
    label: str
    start: float | None = None  # On the recording's clock, if a person has fixed it.
    end: float | None = None
    mended: bool = False  # Its label is a person's.
    phones: tuple[Interval, ...] = ()  # If a person may have corrected them.
    are_phones_sure: bool = False  # If not, they may be those of a word that was here before.
    span: tuple[float, float] = (0.0, 0.0)  # Where the file has it.

    @property
    def is_corrected(self) -> bool:
        return self.mended or self.start is not None or self.end is not None


@dataclass
class Corrections:
    utterances: dict[str, list[Token]] = field(default_factory=dict)  # All the tokens of those that have any.
    files: dict[str, Path] = field(default_factory=dict)  # By recording.

    def applied(self, data: DataDir, tokenise: Tokeniser, widen: bool) -> DataDir:
        """The data with the mended words. widen: let an utterance grow to hold a boundary that was moved out of it."""
        rows = dict(data.utterances)
        for name, tokens in self.utterances.items():
            row, labels = rows[name], tuple(token.label for token in tokens)
            times = [time for token in tokens for time in (token.start, token.end) if time is not None]
            if widen and not row.features:
                row = replace(row, start=max(min([row.start, *times]), 0), end=row.end and max([row.end, *times]))
            rows[name] = row if labels == tuple(tokenise(row.words or ())) else replace(row, words=labels)
        return replace(data, utterances=rows)

    def noted_in(self, recording: AlignedRecording) -> AlignedRecording:
        """With the times that are to be written exactly and not listed as ours, so that they stay in later runs too."""
        fixed = list[float]()
        for utterance, speech in recording.turns:
            for token, word in zip(self.utterances.get(utterance.name, ()), speech.words, strict=False):
                fixed += (time for phone in token.phones for time in (phone.start, phone.end))
                for time, placed in ((token.start, word.start), (token.end, word.end)):
                    fixed += [time] if time is not None else [round(placed, 4)] * token.mended
        return replace(recording, fixed=tuple(sorted(fixed)), corrected_in=self.files.get(recording.name))


def read_earlier(path: Path, utterance: Utterance, output: Path) -> tuple[Annotation, OurTiers] | None:
    """The file, if it holds an alignment of ours. It may then be replaced although it has been read."""
    if path.suffix.lower() not in TIERED_SUFFIXES or not path.is_file():
        return None
    try:
        with checking():
            annotation = read_annotation(path, None if is_pipe(utterance.audio) else Path(utterance.audio))
            ours = our_tiers(path, annotation, output)
    except InputError as error:
        log.warn(f"no corrections are taken from {error}")
        return None
    if not ours.tiers:
        return None
    allow_update(path)
    return annotation, ours


def _middle(span: tuple[float, float]) -> float:
    return (span[0] + span[1]) / 2


class _Marked:
    """One file's words as tokens, with the boundaries fixed that align did not place."""

    def __init__(self, ours: OurTiers, duration: float, is_edited: bool, tokenise: Tokeniser) -> None:
        self._ours, self._duration, self._is_edited, self._tokenise = ours, duration, is_edited, tokenise
        self._speakers = {it.speaker: self._tokens(it.speaker) for it in ours.tiers if it.kind == "words"}

    def _tier(self, speaker: str, kind: str) -> tuple[list[Interval], set[float]]:
        """The intervals, and those of their boundaries that a person has changed."""
        layers = [it.tier.intervals for it in self._ours.tiers if (it.speaker, it.kind) == (speaker, kind)]
        edges, placed = (edge for layer in layers for edge in boundaries(kind, layer)), self._ours.placed or ()
        changed = {time for time, boundary in edges if self._is_inner(time) and boundary not in placed}
        return sorted((it for layer in layers for it in layer), key=lambda it: it.start), changed

    def _is_inner(self, time: float) -> bool:
        return EDGE_SECONDS < time < self._duration - EDGE_SECONDS

    def _tokens(self, speaker: str) -> list[Token]:
        (words, moved), (phones, moved_phones) = self._tier(speaker, "words"), self._tier(speaker, "phones")
        middles, tokens = [_middle((it.start, it.end)) for it in phones], []
        for word in words:
            span, labels = (word.start, word.end), self._tokenise(split_words(composed(word.label)))
            inner = [time for time in span if self._is_inner(time)]
            mended = moved.issuperset(inner) if inner else self._is_edited
            start, end = (time if time in moved else None for time in span)
            own = phones[bisect_left(middles, word.start) : bisect_left(middles, word.end)]
            if own and len(labels) == 1:
                outer = own[0].start, own[-1].end
                # Where the word's own boundary has not been moved, it follows its phone's.
                followed = [
                    phone in moved_phones and time not in moved for phone, time in zip(outer, span, strict=True)
                ]
                if any(followed) or any(it.end in moved_phones for it in own[:-1]):
                    start, end = outer[0] if followed[0] else word.start, outer[1] if followed[1] else word.end
                    sure = math.dist(outer, (start, end)) < EDGE_SECONDS
                    tokens.append(Token(labels[0], start, end, mended, tuple(own), sure, span))
                    continue
            for at, label in enumerate(labels, 1):
                times = start if at == 1 else None, end if at == len(labels) else None
                tokens.append(Token(label, *times, mended, span=span))
        return tokens

    def _from_everyones(self, speaker: str) -> list[Token]:
        """The speaker's words on the tier that all share, which lacks some where two talk at once."""
        others = sorted(it.span for name, own in self._speakers.items() if name not in ("", speaker) for it in own)

        def is_others(token: Token) -> bool:
            at = bisect_right(others, (_middle(token.span), math.inf))
            return at > 0 and _middle(token.span) < others[at - 1][1]

        shared = [token for token in self._speakers.get("", ()) if not is_others(token)]
        return sorted([*shared, *filter(is_others, self._speakers.get(speaker, ()))], key=lambda token: token.span)

    def of(self, rows: Sequence[Utterance], is_transcript: bool) -> Iterator[tuple[str, list[Token]]]:
        """The corrected ones among one speaker's utterances, which are in order of time."""
        speaker = name if (name := speaker_label(rows[0])) in self._speakers else ""
        views = [self._speakers.get(speaker, []), *([self._from_everyones(speaker)] if speaker else [])]
        cuts = [min((one.end or self._duration) + two.start, 2 * two.start) / 2 for one, two in pairwise(rows)]
        shares = [[list[Token]() for _ in views] for _ in rows]
        for number, view in enumerate(views):
            for token in view:
                shares[bisect_right(cuts, _middle(token.span))][number].append(token)
        sentences = {it.start: it.label for it in self._tier(speaker, "utterances")[0] if not is_transcript}
        starts = sorted(sentences)
        for row, own, low, high in zip(rows, shares, [-math.inf, *cuts], [*cuts, math.inf], strict=True):
            tokens = max(
                own, key=lambda view: sum(it.mended + (it.start is not None) + (it.end is not None) for it in view)
            )
            said = starts[bisect_left(starts, low - EDGE_SECONDS) : bisect_left(starts, high - EDGE_SECONDS)]
            if said and self._is_edited and self._ours.placed:  # A word may be mended in its sentence too.
                tokens = merged(self._tokenise(split_words(" ".join(map(sentences.__getitem__, said)))), tokens, True)
            if any(token.is_corrected for token in tokens):
                yield row.name, merged(self._tokenise(row.words or ()), tokens, False, self._ours.placed is not None)


def _were_removed(labels: Sequence[str], marked: Sequence[Token], at: int) -> bool:
    """Whether changed boundaries show that these words stood before this token, or among repeats of a word."""
    low = high = at
    while low and marked[low - 1].label == labels[-1]:
        low -= 1
    while high < len(marked) and marked[high].label == labels[0]:
        high += 1
    for place in range(low, high + 1):
        before = [it.end is not None or it.mended for it in marked[max(place - 1, 0) : place]]
        after = [it.start is not None or it.mended for it in marked[place : place + 1]]
        if (any if low < high else all)(before + after):  # Beside a repeated word, one is unchanged.
            return True
    return False


def merged(text: Sequence[str], marked: Sequence[Token], is_mended: bool, is_known: bool = True) -> list[Token]:
    """The text's tokens, but for those that a person has mended, added or removed among the marked ones.

    is_mended: the text's own differences are a person's too. is_known: which boundaries were changed is.
    """
    from rapidfuzz.distance import Levenshtein

    tokens, dropped = list[Token](), list[int]()
    for change in Levenshtein.opcodes(list(text), [token.label for token in marked]):
        ours, theirs = text[change.src_start : change.src_end], marked[change.dest_start : change.dest_end]
        if change.tag == "equal":
            tokens += theirs
        elif change.tag == "delete":
            kept = [] if _were_removed(ours, marked, change.dest_start) else ours
            tokens += (Token(label, mended=is_mended) for label in kept)
        for at, token in enumerate(theirs if change.tag != "equal" else ()):
            if token.mended:
                tokens.append(replace(token, are_phones_sure=token.are_phones_sure and is_known))
            elif ours:
                tokens.append(Token(ours[at], token.start, token.end, is_mended))
            elif is_mended:
                dropped.append(len(tokens))
    for at in {near for place in dropped for near in (place - 1, place) if 0 <= near < len(tokens)}:
        tokens[at] = replace(tokens[at], mended=True)
    return tokens


def _of_file(
    path: Path, output: Path, rows: Sequence[Utterance], tokenise: Tokeniser, is_edited: bool
) -> dict[str, list[Token]]:
    if not (earlier := read_earlier(path, rows[0], output)) or (not is_edited and earlier[1].placed is None):
        return {}
    (annotation, ours), duration = earlier, audio_info(rows[0].audio).duration
    reach = max(
        [duration, *(it.end for tier in annotation.tiers if tier.name not in ours.names for it in tier.intervals)]
    )
    if annotation.extent and not duration - SAME_LENGTH < annotation.extent[1] < reach + SAME_LENGTH:
        return {}  # It is another recording's.
    marked, found = _Marked(ours, duration, is_edited, tokenise), dict[str, list[Token]]()
    is_transcript = bool(rows[0].annotation) and Path(rows[0].annotation).resolve() == path.resolve()
    for _, own in groupby(sorted(rows, key=speaker_label), speaker_label):
        found.update(marked.of(list(own), is_transcript))
    if found and ours.placed is None:
        log.warn(
            f"{path}: all its boundaries are kept, as only the folder that align wrote it in shows which were moved; "
            "give that as OUT_DIR, or --no-corrections to keep none"
        )
    return found


def read_corrections(data: DataDir, folder: Path, textgrids: Mapping[str, str], tokenise: Tokeniser) -> Corrections:
    """From each recording's files in the folder, or from its transcript: the newest of them that has any."""
    transcribed = (row for row in by_recording(data) if row.words is not None)
    recordings = {name: list(rows) for name, rows in groupby(transcribed, lambda row: row.recording)}
    candidates = {
        name: [path for path in (grid, grid.with_suffix(".eaf"), Path(rows[0].annotation)) if path.is_file()]
        for name, rows in recordings.items()
        for grid in [folder / textgrids[name]]
    }
    untouched = own_files(
        path for paths in candidates.values() for path in paths if path.suffix.lower() in TIERED_SUFFIXES
    )
    corrections = Corrections()
    for name, paths in candidates.items():
        if paths[1:] and paths[1] == paths[0].with_suffix(".eaf") and paths[1] in untouched:
            del paths[1]  # It has only what the TextGrid has, less exactly.
        for path in sorted(paths, key=lambda path: -path.stat().st_mtime_ns):
            if found := _of_file(path, folder / textgrids[name], recordings[name], tokenise, path not in untouched):
                corrections.utterances |= found
                corrections.files[name] = path
                break
    return corrections

"""Aligns around a person's corrections: an utterance is cut at each fixed boundary, and its pieces aligned apart."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmmtk.arrays import Floats
from hmmtk.features.store import FeatureSet
from hmmtk.io.datadir import DataDir
from hmmtk.system.align.aligner import Aligner, Observer
from hmmtk.system.align.corrections import Token
from hmmtk.system.align.recordings import later
from hmmtk.system.align.times import NOT_FOUND, AlignedInterval, AlignedSpeech

MARGIN_FRAMES = 2  # Around a piece, so that a word that only just fits its times still has room for its HMMs.
NEAR_SECONDS = 0.015  # If the whole utterance's alignment is this near a piece's ends, it serves: it knows the context.
LEAST_SECONDS = 0.005  # Between boundaries that have to make room.


@dataclass(frozen=True)
class _Piece:
    """Tokens with no fixed boundary between them. Times are from the utterance's start."""

    name: str
    first: int  # The place of its first token in the utterance.
    tokens: Sequence[Token]
    low: float  # It lies between these two.
    high: float
    frames: slice


class _WithPieces(FeatureSet):
    def __init__(self, whole: FeatureSet, pieces: Mapping[str, Sequence[_Piece]]) -> None:
        self._whole, self._places = whole, {name: (name, slice(None)) for name in whole.names}
        self._places |= {piece.name: (name, piece.frames) for name, own in pieces.items() for piece in own}
        frames = {name: len(range(whole.frames(source))[part]) for name, (source, part) in self._places.items()}
        speakers = {name: whole.speaker(source) for name, (source, _) in self._places.items()}
        super().__init__(whole.path, whole.front_end, frames, speakers, {})
        self._last: tuple[str, Floats] | None = None  # A long recording may have thousands of pieces.

    def __getitem__(self, name: str) -> Floats:
        source, part = self._places[name]
        if source == name:
            return self._whole[name]
        if not (last := self._last) or last[0] != source:
            last = self._last = source, self._whole[source]
        return last[1][part].copy()

    @property
    def cepstral_mean(self) -> Floats | None:
        return self._whole.cepstral_mean


def _from_start(tokens: Sequence[Token], start: float) -> Iterator[Token]:
    """With times from the utterance's start, less any that would leave no time for the tokens before."""
    clock, waiting = -math.inf, False
    for token in tokens:
        times: list[float | None] = []
        for time, is_end in ((token.start, False), (token.end, True)):
            waiting |= is_end
            fits = time is not None and (time > clock or (time == clock and not waiting))
            if time is not None and fits:
                clock, waiting = time, False
            times.append(time - start if time is not None and fits else None)
        phones = tuple(replace(it, start=it.start - start, end=it.end - start) for it in token.phones)
        yield replace(token, start=times[0], end=times[1], phones=() if None in times else phones)


def _pieces(name: str, tokens: Sequence[Token], features: FeatureSet) -> Iterator[_Piece]:
    shift, offset = features.front_end.frame_shift_seconds, features.front_end.frame_offset_seconds
    ends = [0.0, features.frames(name) * shift + 2 * offset]
    cuts = [at for at in range(1, len(tokens)) if tokens[at - 1].end is not None or tokens[at].start is not None]
    for first, stop in zip([0, *cuts], [*cuts, len(tokens)], strict=True):
        lows = tokens[first].start, tokens[first - 1].end if first else None
        highs = tokens[stop - 1].end, tokens[stop].start if stop < len(tokens) else None
        low, high = (
            next((it for it in own if it is not None), end) for own, end in zip((lows, highs), ends, strict=True)
        )
        opens, closes = (round((time - offset) / shift) for time in (low, high))
        frames = slice(max(opens - MARGIN_FRAMES, 0), max(closes + MARGIN_FRAMES, 0))
        yield _Piece(f"{name} {first}", first, tokens[first:stop], low, high, frames)  # No id has a space.


def _part(whole: AlignedSpeech, piece: _Piece) -> AlignedSpeech:
    """The piece's share of its utterance's alignment, with its tokens counted from 0."""

    def share(tier: Sequence[AlignedInterval]) -> tuple[AlignedInterval, ...]:
        first, stop = (bisect_left(tier, piece.first + at, key=lambda it: it.token) for at in (0, len(piece.tokens)))
        return tuple(replace(it, token=it.token - piece.first) for it in tier[first:stop])

    words, phones = share(whole.words), share(whole.phones)
    return AlignedSpeech(words, phones, tuple(it for it in whole.misfits if piece.low <= it.start < piece.high))


def _misses(speech: AlignedSpeech) -> int:
    return sum(word.problem == NOT_FOUND for word in speech.words)


def _ends(speech: AlignedSpeech, piece: _Piece) -> tuple[float, float]:
    """Where the piece's words have to begin and end."""
    start = max(speech.words[0].start, piece.low) if piece.tokens[0].start is None else piece.low
    end = min(speech.words[-1].end, piece.high) if piece.tokens[-1].end is None else piece.high
    return (start, end) if end - start >= LEAST_SECONDS else (piece.low, piece.high)


def _fitted(speech: AlignedSpeech, piece: _Piece) -> AlignedSpeech:
    """With its outer boundaries where they were fixed, and the others moved no more than that needs."""
    token, (start, end) = piece.tokens[0], _ends(speech, piece)
    words, phones = speech.words, speech.phones
    if token.phones and (token.are_phones_sure or [it.label for it in token.phones] == [it.label for it in phones]):
        phones = tuple(AlignedInterval(it.start, it.end, it.label) for it in token.phones)
        words = (replace(words[0], start=phones[0].start, end=phones[-1].end),)
    old = sorted({round(time, 11) for it in (*words, *phones) for time in (it.start, it.end)})
    least = np.minimum(np.diff(old), min(LEAST_SECONDS, (end - start) / max(len(old) - 1, 1)))
    owed = np.append(0, least.cumsum())
    new = np.clip(old - owed, start, end - owed[-1]) + owed
    new[0], new[-1] = start, end
    moved = dict(zip(old, new.tolist(), strict=True))

    def placed(tier: Sequence[AlignedInterval]) -> tuple[AlignedInterval, ...]:
        return tuple(
            replace(it, start=moved[round(it.start, 11)], end=moved[round(it.end, 11)], token=it.token + piece.first)
            for it in tier
        )

    if len(words) == 1 and token.start is not None and token.end is not None:  # A person has vouched for it.
        return AlignedSpeech(placed([replace(words[0], problem="")]), placed(phones), ())
    return AlignedSpeech(placed(words), placed(phones), speech.misfits)


def _chosen(piece: _Piece, apart: AlignedSpeech, whole: AlignedSpeech | None) -> AlignedSpeech:
    if whole is None:
        return apart
    part = _part(whole, piece)
    is_near = math.dist(_ends(part, piece), (part.words[0].start, part.words[-1].end)) < NEAR_SECONDS
    return part if _misses(part) < _misses(apart) + is_near else apart


def align_around(
    aligner: Aligner,
    data: DataDir,
    features: FeatureSet,
    transcripts: Mapping[str, Sequence[str]],
    corrected: Mapping[str, Sequence[Token]],
    threads: int,
    observe: Observer,
) -> Iterator[tuple[str, AlignedSpeech]]:
    """As Aligner.align_all, but the corrected utterances keep their fixed boundaries and phones."""
    pieces = {
        name: list(_pieces(name, list(_from_start(tokens, data.utterances[name].start)), features))
        for name, tokens in corrected.items()
        if tokens and name in features
    }
    texts: dict[str, Sequence[str]] = {}
    for name, words in transcripts.items():
        texts |= {piece.name: [token.label for token in piece.tokens] for piece in pieces.get(name, ())}
        texts[name] = words
    seen, apart = dict[str, tuple[Any, ...]](), dict[str, AlignedSpeech]()

    def observe_later(name: str, speech: AlignedSpeech, *rest: Any) -> None:
        if name in pieces:
            seen[name] = rest
        elif name in transcripts:
            observe(name, speech, *rest)

    shift = features.front_end.frame_shift_seconds
    for name, speech in aligner.align_all(
        _WithPieces(features, pieces) if pieces else features, texts, threads, observe_later
    ):
        if name not in transcripts:
            apart[name] = speech
            continue
        if name in pieces:
            whole, parts = speech if len(speech.words) == len(corrected[name]) else None, list[AlignedSpeech]()
            for piece in pieces[name]:
                own = _chosen(piece, later(apart.pop(piece.name), piece.frames.start * shift), whole)
                parts.append(_fitted(own, replace(piece, first=parts[-1].words[-1].token + 1 if parts else 0)))
            speech = AlignedSpeech(
                *(tuple(it for part in parts for it in getattr(part, tier)) for tier in vars(speech))
            )
            observe(name, speech, *seen.pop(name))
        yield name, speech

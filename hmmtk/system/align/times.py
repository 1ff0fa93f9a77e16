"""A route read as the transcript's own tokens with times, and as the stretches that fit badly."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from hmmtk.arrays import Bools, Floats
from hmmtk.features.speech import runs
from hmmtk.graphs.graph import NONE
from hmmtk.io.ctm import Interval
from hmmtk.models.model import Model
from hmmtk.system.align.boundaries import Boundaries, PhoneSequence
from hmmtk.system.align.search import Route
from hmmtk.system.align.words import Sound

NOT_FOUND, POOR_FIT, EXTRA_SPEECH = "words not found", "poor fit", "speech not in the transcript"
NO_FIT, UNCERTAIN = "transcript does not fit", "uncertain"
LEAST_SCORE = 0.1
LEAST_EXTRA_SECONDS, SEAM_SECONDS = 0.2, 0.05
LEAST_WORD_SECONDS = 0.01
HALVING_SECONDS, HALVING_SHORTFALL = 0.06, 10.0  # Either halves a score.


@dataclass(frozen=True)
class Misfit:
    start: float
    end: float
    problem: str
    words: tuple[str, ...] = ()


@dataclass(frozen=True)
class AlignedInterval(Interval):
    """Its `confidence` is its score, from 0 to 1. That and the uncertainties are None if nothing was measured."""

    start_uncertainty: float | None = None  # Seconds: the root mean square distance of the boundary's other places.
    end_uncertainty: float | None = None
    token: int = 0  # Its own or its word's place in the transcript, from 0.
    problem: str = ""  # Of a word; see Misfit.


@dataclass(frozen=True)
class AlignedSpeech:
    """Times are in seconds. There is a word for every token of the transcript, in order; pauses are not listed."""

    words: tuple[AlignedInterval, ...]
    phones: tuple[AlignedInterval, ...]
    misfits: tuple[Misfit, ...]


@dataclass(frozen=True)
class _Piece:
    """A word of a token, or a token that has no sound."""

    token: int
    sound: Sound | None
    start: float = 0.0
    end: float = 0.0
    phones: tuple[AlignedInterval, ...] = ()
    problem: str = ""
    at_seam: bool = False  # Untranscribed speech runs into it, with no pause between.
    shortfall: float = 0.0  # The mean of its frames'; see Route.


def score_of(shortfall: float, *uncertainties: float) -> float:
    """Near 1 for sharp boundaries round a sound that is like the model's, and near 0 if either is lacking."""
    sharpness = 1 / math.prod(1 + (doubt / HALVING_SECONDS) ** 3 for doubt in uncertainties)
    return sharpness / (1 + (max(shortfall, 0) / HALVING_SHORTFALL) ** 8)  # A sound that is a little off says nothing.


def _found(
    model: Model, route: Route, pieces: list[_Piece], duration: float, place: Callable[[PhoneSequence], Boundaries]
) -> dict[int, _Piece]:
    """The pieces that the route goes through, by their places."""
    shift, in_word = model.front_end.frame_shift_seconds, route.sounds != NONE
    starts = np.flatnonzero(route.begins & (in_word | np.append(True, in_word[:-1])))
    units, edges = route.units[starts], np.append(starts, len(in_word))
    boundaries = place(PhoneSequence(units, route.positions[starts], edges, route.distributions == NONE))
    clock = np.concatenate([[0], np.arange(1, len(in_word)) * shift + model.front_end.frame_offset_seconds, [duration]])
    times = np.interp(boundaries.places, np.arange(len(clock)), np.minimum(clock, duration)).tolist()
    doubts, owners = (boundaries.deviations * shift).tolist(), route.sounds[starts].tolist()
    ratios, shortfalls, weights = (
        np.add.reduceat(column, starts).tolist() for column in (route.ratios, route.shortfalls, route.weights)
    )

    def phone(at: int, token: int) -> AlignedInterval:
        score = score_of(shortfalls[at] / weights[at], doubts[at], doubts[at + 1])
        label = model.topology.units[units[at]]
        return AlignedInterval(times[at], times[at + 1], label, score, doubts[at], doubts[at + 1], token)

    found, audible = {}, [at for at, piece in enumerate(pieces) if piece.sound]
    for sound, group in groupby(np.flatnonzero(units > 0).tolist(), owners.__getitem__):
        own, piece = list(group), pieces[audible[sound]]
        phones = tuple(phone(at, piece.token) for at in own)
        ratio, shortfall, weight = (sum(column[at] for at in own) for column in (ratios, shortfalls, weights))
        span, problem = (phones[0].start, phones[-1].end), POOR_FIT * (ratio < 0)
        found[audible[sound]] = _Piece(piece.token, piece.sound, *span, phones, problem, False, shortfall / weight)
    return found


def _share_speech(pieces: list[_Piece], heard: Floats, shift: float, clock: float) -> Iterator[_Piece]:
    """Deals the speech between two found words out to the pieces between them, by their lengths and at its pauses.

    heard: the starts of its frames. clock: where the first word ends, and pieces with no speech go.
    """
    lengths = [piece.sound.length if piece.sound else 0 for piece in pieces]
    left = sum(lengths)
    for piece, length in zip(pieces, lengths, strict=True):
        taken = share = round(len(heard) * length / max(left, 1))
        if 0 < share < len(heard):
            cuts = np.arange(share // 3 + 1, min(3 * share, len(heard) - (len(heard) - share) // 3))
            taken = cuts[np.argmax(heard[cuts] - heard[cuts - 1] - shift * np.abs(cuts - share) / 2)]
        start, clock = (float(heard[0]), float(heard[taken - 1]) + shift) if taken else (clock, clock)
        is_lost = piece.sound and piece.sound.readings and not (piece.sound.guessed and taken)
        yield replace(piece, start=start, end=clock, problem=NOT_FOUND if is_lost else "")
        heard, left = heard[taken:], left - length


def _with_least_lengths(starts: Floats, ends: Floats, found: Bools, duration: float) -> tuple[Floats, Floats]:
    """Times moved as little as gives every token a length, which Praat needs.

    A run of tokens that were not found takes no more than a moment from those that were, however long it is.
    """
    least = np.full(len(starts), min(LEAST_WORD_SECONDS, duration / max(len(starts), 1)))
    spans = np.column_stack([starts, ends])
    for first, end in runs(~found).tolist():
        opens, closes = ends[first - 1] if first else 0, starts[end] if end < len(starts) else duration
        least[first:end] = min(least[first], max(closes - opens, 2 * LEAST_WORD_SECONDS) / (end - first))
        latest = closes - least[first] * (np.arange(end - first, 0, -1)[:, None] - [0, 1])
        spans[first:end] = np.maximum(np.minimum(spans[first:end], latest), opens)
    owed = np.append(0, least.cumsum())[(np.arange(2 * len(starts)) + 1) // 2]
    slack = np.maximum.accumulate(spans.ravel() - owed)
    times = np.minimum(slack, max(duration - least.sum(), 0)) + owed
    return times[::2], times[1::2]


def _word(token: str, pieces: list[_Piece], start: float, end: float) -> AlignedInterval:
    first, last, problem = pieces[0].phones, pieces[-1].phones, max(piece.problem for piece in pieces)
    doubts = first[0].start_uncertainty if first else None, last[-1].end_uncertainty if last else None
    score = 0.0 if problem == NOT_FOUND else None
    if score is None and doubts[0] is not None and doubts[1] is not None:
        score = score_of(max(piece.shortfall for piece in pieces), doubts[0], doubts[1])
    if score is not None and not problem and (score < LEAST_SCORE or any(piece.at_seam for piece in pieces)):
        problem = UNCERTAIN
    return AlignedInterval(start, end, token, score, *doubts, pieces[0].token, problem)


def _as_tokens(tokens: Sequence[str], pieces: list[_Piece], duration: float) -> AlignedSpeech:
    groups = [list(own) for _, own in groupby(pieces, lambda piece: piece.token)]
    spans = np.array([(own[0].start, own[-1].end) for own in groups]).reshape(-1, 2)
    found = np.array([any(piece.phones for piece in own) for own in groups], bool)
    starts, ends = _with_least_lengths(spans[:, 0], spans[:, 1], found, duration)
    words, phones, misfits = [], list[AlignedInterval](), list[Misfit]()
    previous = ""
    for token, own, start, end in zip(tokens, groups, starts.tolist(), ends.tolist(), strict=True):
        words.append(_word(token, own, start, end))
        old_start, scale = own[0].start, (end - start) / max(own[-1].end - own[0].start, 1e-9)
        moved = abs(start - old_start) + abs(end - own[-1].end) > 1e-9
        for phone in (phone for piece in own for phone in piece.phones):
            first, last = start + scale * (phone.start - old_start), start + scale * (phone.end - old_start)
            phones.append(replace(phone, start=first, end=last) if moved else phone)
        problem = words[-1].problem
        if problem and problem == previous and (problem != UNCERTAIN or start - misfits[-1].end < LEAST_EXTRA_SECONDS):
            misfits[-1] = replace(misfits[-1], end=end, words=(*misfits[-1].words, token))
        elif problem:
            misfits.append(Misfit(start, end, problem, (token,)))
        previous = problem
    return AlignedSpeech(tuple(words), tuple(phones), tuple(misfits))


def read_route(
    model: Model,
    route: Route | None,
    tokens: Sequence[str],
    sounds: Sequence[tuple[Sound, ...]],
    frames: int,
    place: Callable[[PhoneSequence], Boundaries],
) -> AlignedSpeech:
    """route: None if the transcript does not fit. place: refines the route's boundaries."""
    shift, offset = model.front_end.frame_shift_seconds, model.front_end.frame_offset_seconds
    duration = max(frames, 1) * shift + 2 * offset
    pieces = [_Piece(token, sound) for token, own in enumerate(sounds) for sound in own or (None,)]
    found = _found(model, route, pieces, duration, place) if route and frames else {}
    speech = np.flatnonzero(route.unexplained if route else []) * shift + offset
    timed, extra, clock = list[_Piece](), [], 0.0
    for at, piece in [*found.items(), (len(pieces), None)]:
        waiting = pieces[len(timed) : at]
        heard = speech[
            slice(*speech.searchsorted([clock - shift / 2, (piece.start if piece else duration) - shift / 2]))
        ]
        timed += _share_speech(waiting, heard, shift, clock)
        if len(heard) * shift >= LEAST_EXTRA_SECONDS and not any(it.sound and it.sound.guessed for it in waiting):
            extra.append(Misfit(float(heard[0]), float(heard[-1] + shift), EXTRA_SPEECH))
            if piece and piece.start - extra[-1].end < SEAM_SECONDS:
                piece = replace(piece, at_seam=True)
            if (last := at - len(waiting) - 1) >= 0 and extra[-1].start - clock < SEAM_SECONDS:
                timed[last] = replace(timed[last], at_seam=True)
        if piece:
            timed.append(piece)
            clock = piece.end
    aligned = _as_tokens(tokens, timed, duration)
    if not route:
        return replace(aligned, misfits=(Misfit(0.0, duration, NO_FIT, tuple(tokens)),))
    return replace(aligned, misfits=tuple(sorted([*aligned.misfits, *extra], key=lambda misfit: misfit.start)))

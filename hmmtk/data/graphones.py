"""Finds which phones each letter of a word stands for, by expectation-maximisation (Black, Lenzo and Pagel 1998).

A letter stands for a run of phones, which may be empty; the pair is a graphone. Words with the same numbers of
letters and of phones share one trellis, with the words along its last axis.
"""

from collections.abc import Sequence

import numpy as np

from hmmtk.arrays import Floats, Ints

Graphone = tuple[str, tuple[str, ...]]
Entry = tuple[str, tuple[str, ...]]  # A word's letters and its phones.

_ITERATIONS = 6
_LONGEST_RUN = 6
# Starting from a preference for one phone a letter keeps a small lexicon from settling on a shifted alignment.
_ODD_RUN_WEIGHT = 0.2


def _longest_run(entries: Sequence[Entry]) -> int:
    """Two phones a letter serve an alphabet; a script of syllables needs more."""
    ratios = [len(phones) / len(letters) for letters, phones in entries]
    return int(np.clip(np.ceil(np.quantile(ratios, 0.95, method="higher")), 2, _LONGEST_RUN))


def _forward(weights: Floats, combine: np.ufunc) -> Floats:
    """Paths' weight on having used i letters and j phones, summed or maximised: (letters + 1, phones + 1, words).

    weights: (letters, run lengths, phones + 1, words), for the run that begins at each phone.
    """
    letters, lengths, ends, words = weights.shape
    alpha = np.zeros((letters + 1, ends, words))
    alpha[0, 0] = 1
    for letter in range(letters):
        for length in range(min(lengths, ends)):
            arrivals = alpha[letter + 1, length:]
            combine(arrivals, (alpha[letter] * weights[letter, length])[: ends - length], out=arrivals)
    return alpha


def _posteriors(weights: Floats) -> Floats:
    letters, lengths, ends, words = weights.shape
    alpha = _forward(weights, np.add)
    beta = np.zeros((ends, words))
    beta[-1] = 1 / np.maximum(alpha[-1, -1], 1e-300)
    posteriors = np.zeros_like(weights)
    for letter in reversed(range(letters)):
        onward = posteriors[letter]
        for length in range(min(lengths, ends)):
            onward[length, : ends - length] = weights[letter, length, : ends - length] * beta[length:]
        beta = onward.sum(axis=0)
        onward *= alpha[letter]
    return posteriors


def _best_paths(weights: Floats, arcs: Ints) -> Ints:
    """The arcs of each word's best path: (words, letters). arcs has the shape of weights."""
    letters, lengths, ends, words = weights.shape
    best = _forward(weights, np.maximum)
    word, length = np.arange(words), np.arange(lengths)[:, None]
    end = np.full(words, ends - 1)
    paths = np.empty((words, letters), np.int64)
    for letter in reversed(range(letters)):
        starts = np.maximum(end - length, 0)
        scores = np.where(length <= end, best[letter, starts, word] * weights[letter, length, starts, word], -1)
        chosen = scores.argmax(axis=0)
        end = end - chosen
        paths[:, letter] = arcs[letter, chosen, end, word]
    return paths[best[-1, -1] > 0]


def _arc_keys(entries: Sequence[Entry], longest: int, runs: dict[tuple[str, ...] | None, int]) -> Ints:
    """For entries of one shape, each arc's run and letter packed into an integer. New runs are added to `runs`."""
    size = len(entries[0][1])
    run_ids = np.zeros((longest + 1, size + 1, len(entries)), np.int64)  # Run 0 would overshoot the phones.
    for length in range(longest + 1):
        for start in range(size + 1 - length):
            run_ids[length, start] = [
                runs.setdefault(phones[start : start + length], len(runs)) for _, phones in entries
            ]
    code_points = np.array([list(map(ord, letters)) for letters, _ in entries]).T
    return code_points[:, None, None, :] << 32 | run_ids


def align_letters(entries: Sequence[Entry]) -> tuple[list[Graphone], list[Ints]]:
    """The graphones in use, and the entries as (words, letters) arrays of their indices, one array for each shape.

    Entries with too many phones for their letters, such as abbreviations, are left out.
    """
    longest = _longest_run(entries)
    shapes: dict[tuple[int, int], list[Entry]] = {}
    for letters, phones in entries:
        if len(phones) <= longest * len(letters):
            shapes.setdefault((len(letters), len(phones)), []).append((letters, phones))
    if not shapes:
        return [], []
    run_ids: dict[tuple[str, ...] | None, int] = {None: 0}
    numbered = []
    for group in shapes.values():
        packed = _arc_keys(group, longest, run_ids)
        distinct, inverse = np.unique(packed, return_inverse=True)
        numbered.append((distinct, inverse.reshape(packed.shape).astype(np.int32)))
    keys = np.unique(np.concatenate([distinct for distinct, _ in numbered]))
    trellises = [np.searchsorted(keys, distinct).astype(np.int32)[inverse] for distinct, inverse in numbered]
    del numbered
    runs = list(run_ids)
    run_of, letter_of = keys & 0xFFFFFFFF, np.unique(keys >> 32, return_inverse=True)[1]

    weights = np.array([0 if run is None else 1 if len(run) == 1 else _ODD_RUN_WEIGHT for run in runs], float)[run_of]
    for _ in range(_ITERATIONS):
        counts = np.zeros(len(keys))
        for arcs in trellises:
            counts += np.bincount(arcs.ravel(), _posteriors(weights[arcs]).ravel(), len(keys))
        weights = counts / np.maximum(np.bincount(letter_of, counts), 1e-300)[letter_of]

    paths = [_best_paths(weights[arcs], arcs) for arcs in trellises]
    used = np.unique(np.concatenate([path.ravel() for path in paths]))
    graphones = [(chr(keys[arc] >> 32), runs[run_of[arc]] or ()) for arc in used]
    return graphones, [np.searchsorted(used, path) for path in paths]

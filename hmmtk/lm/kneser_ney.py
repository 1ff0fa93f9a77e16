"""Estimation of n-gram models: interpolated modified Kneser-Ney (Chen and Goodman 1998) and the uniform loop."""

from collections.abc import Iterable, Sequence

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.arpa import LOG_ZERO, SENTENCE_END, SENTENCE_START, NgramModel, NgramTable
from hmmtk.lm.ngram import perplexity

Sentences = Sequence[Sequence[str]]

_START = 0
_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
_CANDIDATE_ORDERS = (0, 1, 2, 3)
_FOLDS = 5
_ENOUGH_HELD_OUT_WORDS = 20_000
_WORTHWHILE_RATIO = 0.97


def discounts(counts: Ints) -> Floats:
    """What to take from counts of 0, 1, 2 and more. Fixed values stand in where a tiny text gives unusable ones."""
    times = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if times[:3].all():
        count = np.arange(1, 4)
        taken = count - (count + 1) * times[0] / (times[0] + 2 * times[1]) * times[1:] / times[:3]
        if ((taken > 0) & (taken < count)).all():
            return np.concatenate([[0.0], taken])
    return np.array(_FALLBACK_DISCOUNTS)


def estimate_ngram(
    sentences: Sentences, order: int, vocabulary: Iterable[str] = (), discount: float | None = None
) -> NgramModel:
    """A model of the sentences' words and those of `vocabulary`. Order 0 makes them, and the end, equally likely.

    The sentences hold no sentence marks. The order is lowered if no sentence is long enough for it.
    discount: one for all counts, as in unmodified Kneser-Ney, in place of estimated ones.
    """
    spoken = {word for sentence in sentences for word in sentence}.union(vocabulary) - {SENTENCE_START, SENTENCE_END}
    words = (SENTENCE_START, SENTENCE_END, *sorted(spoken))
    uniform = np.full(len(words), 1 / (len(words) - 1))
    if order == 0 or not sentences:
        return _model(words, [np.arange(len(words))[:, None]], [uniform], [])

    index = {word: number for number, word in enumerate(words)}
    tokens = np.array([index[word] for sentence in sentences for word in (SENTENCE_START, *sentence, SENTENCE_END)])
    ngrams, histories, suffixes, counts = _count(tokens, len(words), order)

    probabilities, backoffs = [uniform], []
    for history, suffix, count in zip(histories, suffixes, counts, strict=True):
        taken = discounts(count)[np.minimum(count, 3)] if discount is None else np.minimum(count, discount)
        total = np.bincount(history, count, len(probabilities[-1]))
        freed = np.bincount(history, taken, len(total))
        backoffs.append(np.divide(freed, total, out=np.ones(len(total)), where=total > 0))
        probabilities.append((count - taken) / total[history] + backoffs[-1][history] * probabilities[-1][suffix])
    return _model(words, ngrams, probabilities[1:], backoffs[1:])


def held_out_perplexities(sentences: Sentences, vocabulary: Iterable[str] = ()) -> dict[int, float]:
    """The cross-validated perplexity of orders 0 to 3, all over the whole vocabulary."""
    words = {word for sentence in sentences for word in sentence}.union(vocabulary)
    fold_of = (np.random.default_rng(0).permutation(len(sentences)) % _FOLDS).tolist()
    log_sums, tokens = dict.fromkeys(_CANDIDATE_ORDERS, 0.0), 0
    for fold in sorted(set(fold_of)):
        held_out = [sentence for sentence, at in zip(sentences, fold_of, strict=True) if at == fold]
        rest = [sentence for sentence, at in zip(sentences, fold_of, strict=True) if at != fold]
        size = len(held_out) + sum(map(len, held_out))
        tokens += size
        for order in log_sums:
            log_sums[order] += size * np.log(perplexity(estimate_ngram(rest, order, words), held_out).value)
        if tokens >= _ENOUGH_HELD_OUT_WORDS:
            break
    return {order: float(np.exp(log_sum / tokens)) for order, log_sum in log_sums.items()}


def choose_order(perplexities: dict[int, float]) -> int:
    """The lowest order that no other clearly beats: a smaller graph is quicker, and safer on other material."""
    best = min(perplexities.values())
    return min(order for order, value in perplexities.items() if value * _WORTHWHILE_RATIO <= best)


def _count(tokens: Ints, vocabulary: int, order: int) -> tuple[list[Ints], list[Ints], list[Ints], list[Ints]]:
    """For each order: its n-grams, the rows of their histories and suffixes one order down, and their counts.

    Below the top order a count is of distinct preceding words, unless the n-gram starts a sentence.
    """
    ngrams, histories = [np.arange(vocabulary)[:, None]], [np.zeros(vocabulary, np.int64)]
    suffixes, counts = [np.arange(vocabulary)], [np.bincount(tokens, minlength=vocabulary)]
    row_ending_at = tokens
    for _ in range(1, order):
        ends = np.flatnonzero((np.roll(row_ending_at, 1) >= 0) & (tokens != _START))
        if not len(ends):
            break
        keys = row_ending_at[ends - 1] * vocabulary + tokens[ends]
        keys, first, rows, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        history, word = np.divmod(keys, vocabulary)
        suffix = row_ending_at[ends[first]]
        counts[-1] = np.where(ngrams[-1][:, 0] == _START, counts[-1], np.bincount(suffix, minlength=len(counts[-1])))
        ngrams.append(np.column_stack([ngrams[-1][history], word]))
        histories.append(history)
        suffixes.append(suffix)
        counts.append(count)
        row_ending_at = np.full(len(tokens), -1)
        row_ending_at[ends] = rows
    counts[0][_START] = 0
    return ngrams, histories, suffixes, counts


def _model(
    words: tuple[str, ...], ngrams: list[Ints], probabilities: list[Floats], backoffs: list[Floats]
) -> NgramModel:
    tables = tuple(
        NgramTable(ids.astype(np.int32), np.log(probability), np.log(backoff))
        for ids, probability, backoff in zip(ngrams, probabilities, [*backoffs, np.ones(len(ngrams[-1]))], strict=True)
    )
    tables[0].log_prob[_START] = LOG_ZERO
    return NgramModel(words, tables)

"""Back-off n-gram models as scorers of words and sentences. Scores are natural logs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hmmtk.arrays import Floats, Ints
from hmmtk.io.arpa import SENTENCE_END, SENTENCE_START, UNKNOWN_WORD, NgramModel
from hmmtk.io.orthography import folded, has_dotless_i
from hmmtk.lm.trie import ABSENT_WORD_SCORE, ROOT, NgramTrie, build_trie

_NOT_SPOKEN = (SENTENCE_START, SENTENCE_END, "<sil>")
_CHAIN_STEPS = 8


@dataclass(frozen=True)
class SharedVocabulary:
    """`words` are in both the lexicon and the model, in the lexicon's spelling and order. str() is a log line."""

    words: tuple[str, ...]
    only_in_lexicon: int
    only_in_model: int

    def __str__(self) -> str:
        return (
            f"{len(self.words)} words; left out {self.only_in_lexicon} that only the lexicon has "
            f"and {self.only_in_model} that only the language model has"
        )


@dataclass(frozen=True)
class Perplexity:
    """`value` is over sentence ends and the words that the model has; `unknown` counts the other words."""

    value: float
    sentences: int
    words: int
    unknown: int


def model_word_ids(model: NgramModel, words: Sequence[str]) -> Ints:
    """Each word's index in model.words, or -1. No two words get the same index.

    A model written all in one case also matches words in another, unless they have a twin in the model's case.
    """
    index = {word: number for number, word in enumerate(model.words) if word not in _NOT_SPOKEN}
    letters = "".join(word for word in index if word[0] not in "<[")
    ids = [index.pop(word, -1) for word in words]
    if letters.isupper() or letters.islower():
        dotless_i = has_dotless_i([*model.words, *words])
        others = {folded(word, dotless_i): number for word, number in index.items()}
        ids = [others.pop(folded(word, dotless_i), -1) if at < 0 else at for word, at in zip(words, ids, strict=True)]
    return np.array(ids, np.int64)


def shared_vocabulary(lexicon_words: Iterable[str], model: NgramModel) -> SharedVocabulary:
    spoken = [word for word in dict.fromkeys(lexicon_words) if word not in _NOT_SPOKEN]
    ids = model_word_ids(model, spoken).tolist()
    words = tuple(word for word, at in zip(spoken, ids, strict=True) if at >= 0)
    unmatched = set(model.words) - {model.words[at] for at in ids if at >= 0} - {*_NOT_SPOKEN, UNKNOWN_WORD}
    return SharedVocabulary(words, len(spoken) - len(words), len(unmatched))


def unigram_scores(model: NgramModel, words: Sequence[str]) -> Floats:
    """The log of how often the model says each word, for look-ahead. Always finite; 0 for silence, words[0].

    The listed unigrams serve only for backing off and may be flat, so this runs the bigram chain for a few steps.
    """
    unigrams = np.exp(model.tables[0].log_prob)
    share = unigrams
    if model.order > 1:
        history, word = model.tables[1].words.T
        backoff = np.exp(model.tables[0].backoff)
        gain = np.exp(model.tables[1].log_prob) - backoff[history] * unigrams[word]
        start, end = word_id(model, SENTENCE_START), word_id(model, SENTENCE_END)
        for _ in range(_CHAIN_STEPS):
            before = share.copy()
            if start >= 0 and end >= 0:
                before[start], before[end] = share[end], 0
            after = np.maximum(np.bincount(word, before[history] * gain, len(share)) + (before @ backoff) * unigrams, 0)
            share = (share + after / max(after.sum(), 1e-300)) / 2
    ids = model_word_ids(model, words)
    scores = np.where(ids >= 0, np.log(np.maximum(share[ids], 1e-100)), ABSENT_WORD_SCORE)
    scores[0] = 0
    return scores


def sentence_score(model: NgramModel, sentence: Sequence[str]) -> float:
    """The log probability of the words and the sentence's end. As in KenLM, unknown words are <unk>, or 10^-100."""
    return float(_token_scores(model, [sentence])[1].sum())


def perplexity(model: NgramModel, sentences: Sequence[Sequence[str]]) -> Perplexity:
    ids, scores = _token_scores(model, sentences)
    words = sum(map(len, sentences))
    known = ids >= 0
    unknown = len(ids) - int(known.sum())
    return Perplexity(float(np.exp(-scores[known].sum() / max(known.sum(), 1))), len(sentences), words, unknown)


def _token_scores(model: NgramModel, sentences: Sequence[Sequence[str]]) -> tuple[Ints, Floats]:
    """The id (-1 if unknown) and score of every word and sentence end, in order."""
    trie = build_trie(model)
    index = model.word_ids
    ending = [SENTENCE_END] if SENTENCE_END in index else []
    ids = np.array([index.get(word, -1) for sentence in sentences for word in (*sentence, *ending)], np.int64)
    position = np.array([at for sentence in sentences for at in range(len(sentence) + len(ending))], np.int64)
    tokens = np.where(ids >= 0, ids, word_id(model, UNKNOWN_WORD))
    # Each round lengthens every token's history by one word, so `order` rounds make all of them whole.
    start = start_state(model, trie)
    reached, scores = np.full(len(ids), ROOT), np.zeros(len(ids))
    for _ in range(model.order):
        reached, scores = trie.advance(np.where(position == 0, start, np.roll(reached, 1)), tokens)
    return ids, scores


def word_id(model: NgramModel, word: str) -> int:
    return model.word_ids.get(word, -1)


def start_state(model: NgramModel, trie: NgramTrie) -> int:
    return int(trie.advance(np.array([ROOT]), np.array([word_id(model, SENTENCE_START)]))[0][0])

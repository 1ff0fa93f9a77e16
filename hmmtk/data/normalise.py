"""Turns transcripts as people write them into the words of a lexicon."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cache

from hmmtk.io.lexicon import SILENCE, Lexicon, is_punctuation, is_tag, plain_apostrophes
from hmmtk.io.text import composed

Words = tuple[str, ...]

# Every sentence model has its ends and optional silence already.
_UNSPOKEN = ("<s>", "</s>", SILENCE)
# Marks that part two words even with no space beside them. A comma between digits does not.
_BREAK = re.compile(r'(?<!\d),|,(?!\d)|--+|\.\.+|[;!?"“”«»…—–、。，！？；\u200b]')
_JOINT = re.compile(r"[-‐‑/.:_]")
_TAG = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}")


def _strip(token: str, keep: str = "'") -> str:
    """The token less the punctuation at its ends, save for a tag's brackets and the marks to keep."""
    marks = "".join(mark for mark in set(token) if is_punctuation(mark) and mark not in keep)
    tag = _TAG.search(token)
    if tag and not (token[: tag.start()] + token[tag.end() :]).strip(marks + keep):
        return tag.group()
    bare = token.strip(marks)
    return "" if all(map(is_punctuation, bare)) else bare


def _bare_words(token: str) -> list[str]:
    """The words in a token, without punctuation. Apostrophes stay: many languages write a sound with one."""
    token = plain_apostrophes(token)
    pieces = [token] if is_tag(_strip(token)) else _BREAK.split(token)
    return [word for word in map(_strip, pieces) if word and word not in _UNSPOKEN]


def _is_upper_case(words: Iterable[str]) -> bool:
    cases = Counter(word.isupper() for word in words if word.lower() != word.upper() and not is_tag(word))
    return cases[True] > cases[False]


def _recase(word: str, upper: bool) -> str:
    return word if is_tag(word) else composed(word.upper() if upper else word.lower())


def _unquote(words: list[str], vocabulary: Collection[str]) -> Words:
    """Remove apostrophes that are quotation marks: those in pairs, around words that occur without them."""
    opened = None
    for index, word in enumerate(words):
        if word.startswith("'") and _strip(word, "") in vocabulary:
            opened = index
        if word.endswith("'") and opened is not None and _strip(word, "") in vocabulary:
            words[opened], words[index] = _strip(words[opened], ""), _strip(word, "")
            opened = None
    return tuple(words)


def _without_lexicon(transcripts: Mapping[str, Words]) -> dict[str, Words]:
    upper = _is_upper_case(token for tokens in transcripts.values() for token in tokens)
    spellings = {
        token: [_recase(word, upper) for word in _bare_words(token)]
        for token in {token for tokens in transcripts.values() for token in tokens}
    }
    vocabulary = {word for words in spellings.values() for word in words}
    return {
        name: _unquote([word for token in tokens for word in spellings[token]], vocabulary)
        for name, tokens in transcripts.items()
    }


def normalise_transcripts(transcripts: Mapping[str, Words], lexicon: Lexicon | None) -> dict[str, Words]:
    """Transcripts in the lexicon's spelling; words that it lacks lose their punctuation and take its usual case.

    With no lexicon all words do so, in lower case unless most are written in capitals.
    """
    if lexicon is None:
        return _without_lexicon(transcripts)
    upper = _is_upper_case(lexicon.entries)

    @cache
    def respell(token: str) -> list[str]:
        if (known := lexicon.find(token)) is not None:
            return [known]
        words = []
        for word in _bare_words(token):
            parts = [word] if lexicon.find(word) else [part for part in _JOINT.split(word) if part]
            found = [known for known in map(lexicon.find, parts) if known]
            words += found if len(found) == len(parts) else [_recase(word, upper)]
        return words

    return {name: tuple(word for token in tokens for word in respell(token)) for name, tokens in transcripts.items()}


def missing_words(transcripts: Iterable[Words], lexicon: Lexicon) -> list[tuple[str, int]]:
    """The words that the lexicon lacks, with their counts, most frequent first."""
    counts = Counter(word for words in transcripts for word in words if word not in lexicon.entries)
    return sorted(counts.items(), key=lambda item: (-item[1], item[0]))

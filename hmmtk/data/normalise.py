"""Turns transcripts as people write them into the words of a lexicon."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

from hmmtk.data.numerals import is_numeral, language_of, readings
from hmmtk.data.unspaced import cut_into_words, is_unspaced, word_endings
from hmmtk.io.lexicon import SILENCE, Lexicon
from hmmtk.io.orthography import (
    folded,
    has_dotless_i,
    is_punctuation,
    is_tag,
    lower_case,
    plain_apostrophes,
    upper_case,
)
from hmmtk.io.text import excerpt, split_words

Words = tuple[str, ...]

# Every sentence model has its ends and optional silence already.
_UNSPOKEN = ("<s>", "</s>", SILENCE)
# Marks that part two words even with no space beside them. A comma between digits does not.
_BREAK = re.compile(r'(?<!\d),|,(?!\d)|--+|\.\.+|[;!?¿¡"“”„«»…—–、。，！？；：（）「」『』،؛؟।॥፡።፣]')
_JOINTS = "-‐‑/.:_=·־・"
_TAG = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}")
_MARKUP = re.compile(r"<(i|b|u|em|strong|font|span)(?: [^<>]*)?>((?:[^<]|<(?!/?\1))*+)</\1>", re.IGNORECASE)
_LONGEST_TAG = 12  # Words. Brackets further apart do not belong together, or hold speech.
_LONGEST_PHRASE = 4  # Words.
_LONGEST_WORD = 100  # Characters.
_MOST_JOINTS = 20
_LEAST_LISTED = 0.7  # Of the letters of a text's words. Short words are listed by chance in any language.

# What a Speller guesses at.
JOINED_TAG = "bracketed phrases are taken for one tag each"
JOINED_PHRASE = "runs of words are taken for a phrase of the lexicon"
CUT_UNSPACED = "runs of text without spaces are cut into the lexicon's words"
SPELT_NUMERAL = "figures and symbols are written out in the lexicon's words"
SPLIT_COMPOUND = "words are split into the lexicon's at an apostrophe or hyphen"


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


class Speller:
    """The one mapping from a transcript to a lexicon's words. A token that the lexicon lists is never changed.

    `tokens` finds what a reader would count as words, still as they were written; `words` respells one of those.
    """

    def __init__(self, lexicon: Lexicon, sample: Collection[str] | None = None) -> None:
        """sample: words whose case the unknown ones are to take; by default the lexicon's."""
        self.lexicon, self._sample = lexicon, lexicon.entries if sample is None else sample
        self.guesses: dict[str, dict[str, Words]] = {}  # For each kind, what was written and how it was read.
        self._words: dict[str, Words] = {}

    def transcript(self, written: Sequence[str]) -> Words:
        return tuple(word for token in self.tokens(written) for word in self._said(token) or self.words(token))

    @cached_property
    def language(self) -> str | None:
        """The one that the lexicon counts in."""
        return language_of(self.lexicon.match) if self.lexicon.entries else None

    def readings(self, token: str) -> list[Words]:
        """The ways to say figures or symbols that the lexicon does not list. Some of their words may be new to it."""
        if not is_numeral(token) or self.lexicon.find(token) or not self.language:
            return []
        return [tuple(word for it in way for word in self.words(it)) for way in readings(token, self.language)]

    def _said(self, token: str) -> Words:
        """A numeral's words, if there is little doubt of them. A wrong reading would teach a model wrong sounds."""
        ways = [way for way in self.readings(token) if all(word in self.lexicon.entries for word in way)]
        is_clear = len(ways) == 1 or (ways and sum(map(str.isdecimal, token)) <= 2)
        return self._guess(SPELT_NUMERAL, token, ways[0]) if is_clear else ()

    def tokens(self, written: Sequence[str]) -> Words:
        """A tag or a phrase of several words is one token, and text without spaces is several."""
        if all(token in self.lexicon.entries for token in written):
            return tuple(written)
        tokens = self._with_phrases(self._with_whole_tags(written))
        return tuple(piece for token in tokens for piece in self._pieces(token))

    def words(self, token: str) -> Words:
        """Words that the lexicon lacks lose their punctuation and take its usual case. Punctuation alone is none."""
        if token not in self._words:
            known = self.lexicon.find(token)
            self._words[token] = (
                (known,) if known else tuple(part for word in _bare_words(token) for part in self._respelt(word))
            )
        return self._words[token]

    def _guess(self, kind: str, written: str, read: Sequence[str]) -> Words:
        self.guesses.setdefault(kind, {})[written] = tuple(read)
        return tuple(read)

    def _with_whole_tags(self, written: Sequence[str]) -> Words:
        text, listed = " ".join(written), self.lexicon.entries
        if "</" in text:
            text = _MARKUP.sub(r"\2", text)

        def whole(tag: re.Match[str]) -> str:
            before = text[max(tag.start() - _LONGEST_WORD, 0) : tag.start()].rpartition(" ")[2]
            after = text[tag.end() : tag.end() + _LONGEST_WORD].partition(" ")[0]
            parts, inner = f"{before}{tag[0]}{after}".split(), tag[0][1:-1].split()
            # Brackets are letters in SAMPA and in Buckwalter's Arabic, and mark the unsaid part of a w[ord].
            if parts[0] in listed or parts[-1] in listed or not 0 < len(inner) <= _LONGEST_TAG:
                return tag[0]
            joined = tag[0][0] + "_".join(inner) + tag[0][-1]
            if len(inner) > 1:
                self._guess(JOINED_TAG, tag[0], [joined])
            elif (before[-1:].isalpha() or after[:1].isalpha()) and not is_unspaced(before + after):
                return joined
            return " " * bool(_strip(before)) + joined + " " * bool(_strip(after))

        return split_words(_TAG.sub(whole, text))

    @cached_property
    def _phrase_starts(self) -> set[str]:
        return {folded(word.partition("_")[0]) for word in self.lexicon.entries if "_" in word and not is_tag(word)}

    def _with_phrases(self, tokens: Words) -> list[str]:
        """Neighbours are joined only where the lexicon has the whole and lacks a part."""
        joined, at = [], 0
        while at < len(tokens):
            size, token = 1, tokens[at]
            joint = "" if is_unspaced(token) else "_"
            if not joint or (self._phrase_starts and folded(_strip(token)) in self._phrase_starts):
                for stop in range(min(at + _LONGEST_PHRASE, len(tokens)), at + 1, -1):
                    parts = tokens[at:stop]
                    lacks_part = any(_strip(part) and not self.lexicon.find(part) for part in parts)
                    if lacks_part and self.lexicon.find(phrase := joint.join(parts)):
                        size, (token,) = len(parts), self._guess(JOINED_PHRASE, " ".join(parts), [phrase])
                        break
            joined.append(token)
            at += size
        return joined

    @cached_property
    def _endings(self) -> set[str]:
        return word_endings(self.lexicon.entries)

    def _pieces(self, token: str) -> Sequence[str]:
        if not (self.lexicon.entries and is_unspaced(token)) or is_tag(_strip(token)) or self.lexicon.find(token):
            return (token,)
        pieces = cut_into_words(token, self.lexicon.match, self._endings)
        return self._guess(CUT_UNSPACED, token, pieces) if len(pieces) > 1 else pieces

    def _respelt(self, word: str) -> Words:
        if known := self.lexicon.find(word):
            return (known,)
        if is_tag(word):
            return (word,)
        if parts := self._parts(word) or self._parts(word.strip("'")):
            return self._guess(SPLIT_COMPOUND, word, parts)
        solid = word.replace("-", "") if self._has_apostrophes else re.sub("[-']", "", word)
        upper, dotless_i = self._case
        return (self.lexicon.match(solid) or (upper_case if upper else lower_case)(word, dotless_i),)

    def _parts(self, word: str) -> Words:
        """The fewest words that make up a compound, or none. A hyphen may fall between two; an apostrophe may not."""
        marks = [at for at, mark in enumerate(word) if mark in _JOINTS or folded(mark) == "'"]
        if not 0 < len(marks) <= _MOST_JOINTS:
            return ()
        best: dict[int, Words] = {0: ()}
        for stop in sorted({*marks, *(at + 1 for at in marks), len(word)} - {0}):
            choices = [
                (*before, known)
                for start, before in best.items()
                if _strip(word[start:stop], "") and (known := self.lexicon.match(word[start:stop]))
            ]
            if word[stop - 1] in _JOINTS and stop - 1 in best:
                choices.append(best[stop - 1])
            if choices:
                best[stop] = min(choices, key=len)
        return best.get(len(word), ())

    @cached_property
    def _has_apostrophes(self) -> bool:
        return any("'" in folded(word) for word in self.lexicon.entries)

    @cached_property
    def _case(self) -> tuple[bool, bool]:
        return _is_upper_case(self._sample), has_dotless_i(self._sample)


def respell(transcripts: Mapping[str, Sequence[str]], lexicon: Lexicon | None) -> tuple[dict[str, Words], list[str]]:
    """As normalise_transcripts, with a line about each kind of guess that was made."""
    if lexicon is None:
        speller = Speller(Lexicon({}), [token for tokens in transcripts.values() for token in tokens])
    else:
        speller = Speller(lexicon)
    respelt = {name: speller.transcript(tokens) for name, tokens in transcripts.items()}
    if lexicon is None:
        vocabulary = {word for words in respelt.values() for word in words}
        respelt = {name: _unquote(list(words), vocabulary) for name, words in respelt.items()}
    return respelt, describe_guesses(speller)


def describe_guesses(speller: Speller) -> list[str]:
    lines = []
    for kind, cases in speller.guesses.items():
        written, read = next(iter(cases.items()))
        lines.append(f"{kind}: {len(cases)} different, such as {excerpt(written)} as {excerpt(' '.join(read))}")
    return lines


def normalise_transcripts(transcripts: Mapping[str, Sequence[str]], lexicon: Lexicon | None) -> dict[str, Words]:
    """Transcripts in the lexicon's spelling; words that it lacks lose their punctuation and take its usual case.

    With no lexicon all words do so, in lower case unless most are written in capitals.
    """
    return respell(transcripts, lexicon)[0]


def missing_words(transcripts: Iterable[Words], lexicon: Lexicon) -> list[tuple[str, int]]:
    """The words that the lexicon lacks, with their counts, most frequent first."""
    counts = Counter(word for words in transcripts for word in words if word not in lexicon.entries)
    return sorted(counts.items(), key=lambda item: (-item[1], item[0]))


def is_in_language(tokens: Iterable[str], lexicon: Lexicon) -> bool:
    """Whether a text is in the language of a large lexicon."""
    speller, letters = Speller(lexicon), Counter[bool]()
    for token, count in Counter(tokens).items():
        for word in () if is_numeral(token) else speller.words(token):
            letters[word in lexicon.entries] += count * len(word) * (not is_tag(word))
    return letters[True] >= _LEAST_LISTED * letters.total()

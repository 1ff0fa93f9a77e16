"""Recognised words as sentences, with their tags or keywords."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from hmmtk.io.ctm import Interval
from hmmtk.system.directory import SystemFiles

if TYPE_CHECKING:
    from hmmtk.lm.grammar import Tagger
    from hmmtk.system.keywords import Keywords


def _rounded(confidence: float | None) -> float | None:
    return None if confidence is None else round(float(confidence), 3)


@dataclass(frozen=True)
class Transcript:
    words: tuple[Interval, ...]  # With times in seconds and confidences.
    complete: bool  # False if no path reached the end of a sentence, so that this is the best partial one.
    tags: tuple[str, ...] = ()  # The grammar's, in the order that they were said.

    @property
    def text(self) -> str:
        return " ".join(word.label for word in self.words)

    @property
    def confidence(self) -> float | None:
        """That of the weakest word, if any has one."""
        return min((word.confidence for word in self.words if word.confidence is not None), default=None)

    def as_json(self, name: str) -> str:
        words = [
            {"word": it.label, "start": it.start, "end": it.end, "confidence": _rounded(it.confidence)}
            for it in self.words
        ]
        whole = {"id": name, "text": self.text, "tags": self.tags, "confidence": _rounded(self.confidence)}
        return json.dumps(whole | {"complete": self.complete, "words": words}, ensure_ascii=False)


@dataclass(frozen=True)
class Phrase:
    """Words that will not change. A phrase that ends a sentence may have none."""

    words: tuple[Interval, ...]  # Seconds from the start of the stream.
    ends_sentence: bool
    sentence: Transcript | None = None  # The whole of the one that it ends.


def tagger_of(system: SystemFiles) -> "Tagger | None":
    if not system.grammar:
        return None
    from hmmtk.io.lexicon import read_lexicon
    from hmmtk.lm.grammar import Tagger

    lexicon = cache(lambda: read_lexicon(system.lexicon, warn=lambda _: None))  # Compiling the graph has warned.
    return Tagger(system.grammar, lambda token: lexicon().find(token))


def transcript_of(words: Sequence[Interval], complete: bool, tagger: "Tagger | None") -> Transcript:
    return Transcript(tuple(words), complete, tagger.tags([word.label for word in words]) if tagger else ())


class Sentences:
    """Gathers a stream's settled words. With keywords, each one that is found is a sentence, and nothing else is."""

    def __init__(self, tagger: "Tagger | None" = None, keywords: "Keywords | None" = None) -> None:
        self._tagger, self._keywords, self._words = tagger, keywords, list[Interval]()

    def add(self, words: Sequence[Interval], ends: bool, complete: bool) -> Iterator[Phrase]:
        self._words += words
        if self._keywords:
            for found in self._keywords.found_in(self._words):
                if words and found.end >= words[0].end:
                    yield Phrase((found,), True, Transcript((found,), True))
            del self._words[: -max(map(len, self._keywords.labels))]
        elif ends and self._words:
            sentence, self._words = transcript_of(self._words, complete, self._tagger), []
            yield Phrase(tuple(words), True, sentence)
        elif words:
            yield Phrase(tuple(words), False)

    def partial(self, unsettled: Sequence[Interval]) -> Transcript:
        words = [*self._words, *unsettled]
        if self._keywords:
            words = [it for it in self._keywords.found_in(words) if unsettled and it.end >= unsettled[0].end]
        return Transcript(tuple(words), False)

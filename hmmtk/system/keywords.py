"""Finding words and phrases among any other speech and sound.

They are recognised in a loop of the system's commonest words, which take the other speech far better than the
background alone: "sixteen" then has a word of its own, and is no false alarm for "sixty".
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from hmmtk.data.g2p import with_guesses
from hmmtk.data.normalise import Speller
from hmmtk.errors import InputError
from hmmtk.graphs.background import with_any_speech
from hmmtk.graphs.compile import compile_graphs
from hmmtk.graphs.decoding import DecodingGraph
from hmmtk.graphs.graph import word_graph
from hmmtk.graphs.optimise import push_weights
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.arpa import read_arpa
from hmmtk.io.ctm import Interval
from hmmtk.io.lexicon import SILENCE, Lexicon, read_lexicon
from hmmtk.io.text import excerpt, read_text, split_words, visible
from hmmtk.lm.ngram import unigram_scores
from hmmtk.search.background import word_frames
from hmmtk.system.directory import SystemFiles

FILLERS = 3000
ANY_SPEECH_BONUS = 3.0  # For a word's length, in the language model's units: most of what is heard is no keyword.
LEAST_CONFIDENCE = 0.5
LONGEST_GAP = 1.0  # Seconds between the words of a phrase.
MOST_KEYWORDS = 10_000
_OWN_THRESHOLD = re.compile(r"/[-+.\deE]+/\s*$")  # Which pocketsphinx's lists have, and ours do not need.

Words = tuple[str, ...]


@dataclass(frozen=True)
class Keywords:
    labels: dict[Words, str]  # Each way to say one, in the lexicon's words, and how the list writes it.

    def found_in(self, heard: Sequence[Interval]) -> list[Interval]:
        """A phrase is as confident as its weakest word."""
        found, lengths = [], sorted(set(map(len, self.labels)))
        for first in range(len(heard)):
            for run in (heard[first : first + size] for size in lengths if first + size <= len(heard)):
                label = self.labels.get(tuple(word.label for word in run))
                if label and all(b.start - a.end <= LONGEST_GAP for a, b in pairwise(run)):
                    confidence = min((it.confidence for it in run if it.confidence is not None), default=None)
                    found.append(Interval(run[0].start, run[-1].end, label, confidence))
        return [it for it in found if it.confidence is None or it.confidence >= LEAST_CONFIDENCE]


def read_keywords(path: Path, lexicon: Lexicon) -> tuple[Keywords, Lexicon]:
    """One word or phrase a line. Also returns the lexicon, with guesses at the words that it lacks."""
    lines, speller, labels = visible(read_text(path)).split("\n"), Speller(lexicon), dict[Words, str]()
    if len(lines) > MOST_KEYWORDS + 1:
        raise InputError(f"{path}: it has over {MOST_KEYWORDS:,} lines; list fewer, or decode with a language model")
    for number, line in enumerate(lines, 1):
        if not (written := split_words(_OWN_THRESHOLD.sub("", line))) or written[0] == "#":
            continue
        ways: list[Words] = [()]
        for token in speller.tokens(written):
            ways = [way + more for way in ways for more in speller.readings(token) or [speller.words(token)]][:8]
        if not all(ways):
            raise InputError(f"{path}, line {number}: {excerpt(line)} has no word in it; write it as it is said")
        for way in ways:
            labels.setdefault(way, "_".join(written))
    if not labels:
        raise InputError(f"{path}: there are no keywords in it; write one word or phrase a line")
    said = {word for way in labels for word in way}
    lexicon = with_guesses(lexicon, said, path)
    if unknown := sorted(said - lexicon.entries.keys()):
        raise InputError(f"{path}: there is no telling how {excerpt(unknown[0])} is said; write it out in words")
    return Keywords(labels), lexicon


def _commonest_words(system: SystemFiles, lexicon: Lexicon) -> dict[str, float]:
    """With their log probabilities. Without a language model, short words are taken to be the common ones."""
    words = [SILENCE, *(word for word in lexicon.entries if word != SILENCE)]
    if system.lm:
        scores = unigram_scores(read_arpa(system.lm), words)[1:]
    else:
        scores = -math.log(min(len(words), FILLERS)) - 1e-3 * np.array([len(word) for word in words[1:]])
    return {words[at + 1]: scores[at] for at in np.argsort(-scores, kind="stable")[:FILLERS] if scores[at] > -50}


def spotting(system: SystemFiles, path: Path, threshold: float | None = None) -> tuple[SystemFiles, Keywords]:
    """The system with a graph for the keywords in a file. A threshold above its own counts against them too."""
    if system.grammar_path or system.graph_path or system.fine_lm_path or system.fine_model_path:
        raise InputError(f"{path}: keywords are sought without a grammar, graph or second pass; leave those out")
    if threshold == -math.inf:
        raise InputError(f"{path}: keywords are found against the background; give a threshold such as -4, not -inf")
    lexicon, tuned, model = read_lexicon(system.lexicon), system.tuned_settings(), system.model
    fillers, (keywords, lexicon) = _commonest_words(system, lexicon), read_keywords(path, lexicon)
    shift = 0 if threshold is None else threshold - tuned.threshold
    cost = shift * word_frames(model) / tuned.lm_weight
    paths: dict[Words, float] = {(word,): score for word, score in fillers.items()}
    scores = np.array(list(fillers.values()) or [0.0])
    typical = float(np.average(scores, weights=np.exp(scores)))  # No keyword is taken to be rarer than a typical word.
    for way in keywords.labels:
        paths[way] = max(sum(fillers.get(word, -math.inf) for word in way), typical) - cost
    words = SILENCE, *sorted({word for way in paths for word in way})
    entries = {word: lexicon.entries[word] for word in words[1:]}
    vocabulary = make_vocabulary(model, Lexicon(entries, lexicon.pauses), words)
    number, arcs, count = vocabulary.numbers(), [], 1
    for way, score in paths.items():
        nodes, count = [0, *range(count, count + len(way) - 1), 0], count + len(way) - 1
        arcs += [(nodes[at], nodes[at + 1], number[word], score / len(way)) for at, word in enumerate(way)]
    allowed = word_graph(*zip(*arcs, strict=True), np.where(np.arange(count), -np.inf, 0))  # type: ignore[call-arg]
    graph = push_weights(compile_graphs(model, vocabulary, [allowed], minimise=True)[0])
    graph = with_any_speech(graph, model.distribution_count, ANY_SPEECH_BONUS / word_frames(model))
    return replace(system, given_graph=DecodingGraph(model.structure, words, graph)), keywords

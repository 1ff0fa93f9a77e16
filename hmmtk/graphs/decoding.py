"""What a recogniser searches: a graph of the words' HMMs, and a language model that is consulted at word ends.

The n-grams are not compiled into the graph, so its size depends on the lexicon alone and back-off is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from hmmtk import log
from hmmtk.arrays import Ints
from hmmtk.errors import InputError
from hmmtk.graphs.graph import Graph, with_word_histories, word_graph, word_loop
from hmmtk.io.pieces import joins_next, joins_previous, with_pieces
from hmmtk.io.records import added, load_record, require, require_within
from hmmtk.models.model import Model

# An ending for every phone that may follow makes a word ten times as large, so only this many get one.
COMMON_WORDS = 10_000
LARGE_LEXICON = 20_000  # What a grammar has and such a one lacks is a name to guess at, not a slip.


@dataclass(frozen=True, eq=False)
class DecodingGraph:
    structure: str  # Model.structure
    words: tuple[str, ...]
    graph: Graph
    language: Graph | None = None
    sentences: Graph | None = added(None)  # Without a language: the word loop or grammar whose weights `graph` holds.

    def check(self) -> None:
        require_within(self.graph.word, -1, len(self.words), "words")
        require(self.graph.arc_count and not self.graph.has_null_cycle, "no arcs, or a cycle of null arcs")

    def sentence_weight(self, words: Ints) -> float:
        """What a word loop or grammar gives these words, which a transcript's own graph lacks. 0 if it has no say."""
        if not (graph := self.sentences):
            return 0.0
        scores = np.where(np.arange(graph.node_count) == 0, 0.0, -np.inf)
        for word in words:
            arcs, before, scores = graph.word == word, scores, np.full(graph.node_count, -np.inf)
            np.logaddexp.at(scores, graph.destination[arcs], before[graph.source[arcs]] + graph.weight[arcs])
        total = float(np.logaddexp.reduce(scores + graph.final))
        return total if total > -np.inf else 0.0

    @cached_property
    def lattice_language(self) -> Graph:
        """The language model, with a history for each word if it has none.

        The search then keeps a word's best few predecessors, not only the best, without which word lattices are thin.
        """
        language = self.language or word_loop(np.arange(1, len(self.words)))
        return with_word_histories(language) if language.node_count == 1 else language


def load_decoding_graph(path: Path, model: Model) -> DecodingGraph:
    decoding = load_record(path, DecodingGraph)
    if decoding.structure != model.structure:
        raise InputError(f"{path}: made for a model with another topology or tree; run make-graph for this model")
    return decoding


def _any_words(numbers: Sequence[int], names: Sequence[str]) -> Graph:
    """Any sequence of these words and pieces that makes whole words. Node 1, if there are pieces, is within a word."""
    source, destination = list(map(joins_previous, names)), list(map(joins_next, names))
    final = [0.0, -np.inf] if any(source) or any(destination) else [0.0]
    return word_graph(source, destination, numbers, np.zeros(len(numbers)), final)


def build_decoding_graph(
    model: Model, lexicon_path: Path, lm_path: Path | None = None, grammar_path: Path | None = None
) -> DecodingGraph:
    """With neither an ARPA model nor a grammar, any word may follow any other with equal probability."""
    # Imported here so that decoding with a finished graph does not load the compiler.
    from hmmtk.data.g2p import with_guesses
    from hmmtk.graphs.compile import compile_graphs, require_no_null_cycle, word_numbers
    from hmmtk.graphs.grammar import read_grammar
    from hmmtk.graphs.ngram import ngram_graph
    from hmmtk.graphs.optimise import push_weights
    from hmmtk.graphs.pronounce import make_vocabulary
    from hmmtk.io.arpa import read_arpa
    from hmmtk.io.lexicon import read_lexicon
    from hmmtk.lm.ngram import shared_vocabulary, unigram_scores

    ngrams = read_arpa(lm_path) if lm_path and not grammar_path else None
    lexicon = with_pieces(read_lexicon(lexicon_path), ngrams.words if ngrams else ())
    if grammar_path:
        allowed, tokens = read_grammar(grammar_path)
        lexicon = with_guesses(lexicon, tokens[1:], grammar_path) if len(lexicon.entries) > LARGE_LEXICON else lexicon
        if missing := [token for token in tokens[1:] if lexicon.find(token) is None]:
            raise InputError(
                f"{grammar_path}: {lexicon_path} lacks {', '.join(missing[:10])}; add them, or use g2p-apply"
            )
        used = {word: lexicon.entries[word] for token in tokens[1:] if (word := lexicon.find(token))}
        lexicon = replace(lexicon, entries=dict.fromkeys(lexicon.entries, ()) | used)  # The rest keep their numbers.
    vocabulary = make_vocabulary(model, lexicon)
    words, language, estimates = vocabulary.words, None, None
    if grammar_path:
        numbers = np.array([*word_numbers({"": tokens}, lexicon, vocabulary, grammar_path)[""], -1], np.int32)
        allowed = replace(allowed, word=numbers[allowed.word])
    elif ngrams:
        shared = shared_vocabulary(words, ngrams)
        log.info(str(shared))
        if not shared.words:
            raise InputError(f"{lm_path}: none of its words is in {lexicon_path}; use a model of the same language")
        known = vocabulary.numbers()
        allowed = _any_words([known[word] for word in shared.words], shared.words)
        language, estimates = ngram_graph(ngrams, words), unigram_scores(ngrams, words)
        del ngrams  # A large one takes as much memory as the compiler does.
        if len(shared.words) > COMMON_WORDS and model.tree.right:
            is_rare = estimates < np.sort(estimates)[-COMMON_WORDS - 1]
            vocabulary = replace(vocabulary, rare=is_rare & ~np.array(list(map(joins_next, words))))
    else:
        allowed = word_loop(np.arange(1, len(words)))
        allowed = replace(allowed, weight=allowed.weight - np.float32(np.log(len(words))))
    (graph,) = compile_graphs(model, vocabulary, [allowed], minimise=True)
    require_no_null_cycle(graph)
    return DecodingGraph(
        model.structure, words, push_weights(graph, estimates), language, None if language else allowed
    )

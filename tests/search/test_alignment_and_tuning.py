"""Alignments and tuned weights, against the times and words that the tiny corpus was made from."""

import numpy as np
import pytest
from helpers import LEXICON

from hmmtk.features.store import open_features
from hmmtk.graphs.graph import Graph
from hmmtk.graphs.lattice import Lattice
from hmmtk.io.record_tables import Table
from hmmtk.models.model import load_model
from hmmtk.search.alignment import align_path
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.search.tuning import best_words, tune_weights


def test_an_alignment_has_the_true_words_phones_and_times(tiny_corpus, tiny_mono):
    model, features = load_model(tiny_mono / "model.npz"), open_features(tiny_corpus.feats())
    graphs, trellis, misses = Table(tiny_mono / "graphs", Graph), Trellis(), []
    for name, words in tiny_corpus.transcripts["train"].items():
        scores = model.scores(features[name])
        assert trellis.search(graphs[name], scores, model.transition_scores, SearchSettings(lm_weight=1.0).unpruned())
        alignment = align_path(trellis.best_path(), model.topology)
        spoken = alignment.words > 0
        assert [graphs.words[word] for word in alignment.words[spoken]] == words
        phones = [model.topology.units[unit] for unit in alignment.units if unit]
        assert phones == " ".join(LEXICON[word] for word in words).split()
        assert alignment.phone_ends[-1] == alignment.word_ends[-1] == len(scores)
        times = np.column_stack([alignment.word_starts, alignment.word_ends])[spoken] / 100
        misses += np.abs(times - tiny_corpus.word_times[name]).ravel().tolist()
    assert np.median(misses) < 0.04


def two_way_lattice(acoustic_lead, language_lead):
    """Word 1 against word 2, ahead of it by these amounts."""
    ints = [np.array(column, np.int32) for column in ([0, 1], [0, 0], [1, 1], [1, 2], [1, 1], [0, 0], [1, 1])]
    scores = np.array([[acoustic_lead, 0], [0, 0], [language_lead, 0], [0, 0]], np.float32)
    return Lattice(*ints[:4], *scores, *ints[4:])


def test_tuning_finds_the_only_weights_that_make_no_error():
    # The first is right only over a language weight of 11, and the second only under 22.
    pairs = [(two_way_lattice(-11, 1), [1]), (two_way_lattice(22, -1), [1])] * 20 + [(None, [1, 2])]
    tuned = tune_weights(pairs, lm_weight=9.0, word_penalty=0.0)
    assert 11 < tuned.lm_weight < 22 and (tuned.errors, tuned.words) == (2, 42)
    far, near = (tune_weights(pairs, 5.0, 0.0, near) for near in (False, True))
    assert (far.is_far, far.errors, far.untuned_errors) == (True, 2, 22) and (near.is_far, near.errors) == (False, 22)
    assert best_words(pairs[0][0], 9.0, 0.0) == [2]


def test_a_rise_of_the_weight_is_trusted_less_than_a_fall():
    higher, lower = ([(two_way_lattice(*leads), [1])] * 40 for leads in ((-12.5, 1), (8, -1)))
    assert tune_weights(higher, 10.0, 0.0).is_far and tune_weights(higher, 10.0, 0.0, near=True).lm_weight <= 12
    assert tune_weights(lower, 10.0, 0.0, near=True).errors == 0


def test_far_weights_must_remove_more_errors_than_chance_would():
    always_wrong, right_if_higher = (two_way_lattice(-50, -50), [1]), (two_way_lattice(-14, 1), [1])
    assert not tune_weights([always_wrong] * 100 + [right_if_higher] * 4, 10.0, 0.0).is_far
    assert tune_weights([always_wrong] * 100 + [right_if_higher] * 20, 10.0, 0.0).is_far


def test_a_large_gain_from_near_weights_calls_for_another_search():
    few, many = (tune_weights([(two_way_lattice(9.3, -1), [1])] * count, 10.0, 0.0) for count in (5, 40))
    assert (few.errors, few.is_far, many.errors, many.is_far) == (0, False, 0, True)


def test_speakers_who_are_hardly_recognised_do_not_choose_the_weights():
    right, wrong = (two_way_lattice(50, 50), [1]), (two_way_lattice(-50, -50), [1])
    right_if_lower, right_if_higher = (two_way_lattice(9.3, -1), [1]), (two_way_lattice(-10.7, 1), [1])
    usual, odd = [right] * 50 + [right_if_lower] * 10, [wrong] * 100 + [right_if_higher] * 50
    pairs, speakers = usual * 3 + odd, [name for name in "abc" for _ in usual] + ["d"] * len(odd)
    alike, trusting = tune_weights(pairs, 10.0, 0.0), tune_weights(pairs, 10.0, 0.0, speakers=speakers)
    assert trusting.lm_weight < 9.3 < 10.7 < alike.lm_weight
    assert (alike.errors, trusting.errors, trusting.untuned_errors) == (130, 150, 180)


@pytest.mark.parametrize("hopeless", [0, 30, 100])
def test_speakers_of_one_word_are_still_put_right(hopeless):
    pairs = [(two_way_lattice(50, 50), [1])] * 50 + [(two_way_lattice(9.3, -1), [1])] * 20
    pairs += [(two_way_lattice(-50, -50), [1])] * hopeless
    assert tune_weights(pairs, 10.0, 0.0, speakers=map(str, range(len(pairs)))).errors == hopeless


def test_utterances_without_a_lattice_do_not_change_the_choice():
    pairs = [(two_way_lattice(-11, 1), [1])] * 4
    alone, among_many = (tune_weights(pairs + [(None, [1] * count)], 9.0, 0.0) for count in (0, 5000))
    assert alone.lm_weight == among_many.lm_weight > 11

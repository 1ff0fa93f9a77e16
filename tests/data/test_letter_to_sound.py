import random
import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from hmmtk.data.g2p import G2pModel, train_g2p
from hmmtk.data.graphones import _posteriors
from hmmtk.errors import InputError
from hmmtk.io.lexicon import Lexicon, Pronunciation, read_lexicon
from hmmtk.io.records import load_record, save_record

# A made-up spelling with a digraph, a letter of two sounds, a sound that depends on what follows, and a silent letter.
RULES = [("sh", "Ʃ"), ("x", "KS"), ("c(?=[ei])", "S"), ("c", "K"), ("e$", "")]


def say(word):
    for letters, sounds in RULES:
        word = re.sub(letters, sounds, word)
    return tuple(word.upper())


def lexicon_of(pronunciations):
    return Lexicon({word: (Pronunciation(tuple(phones)),) for word, phones in pronunciations.items()})


@pytest.fixture(scope="module")
def language():
    generator = random.Random(0)
    syllables = ["".join(pair) for pair in product(["c", "sh", "x", "s", "t", "m"], "aeio")]
    words = list(dict.fromkeys("".join(generator.choices(syllables, k=generator.randint(2, 4))) for _ in range(600)))
    return train_g2p(lexicon_of({word: say(word) for word in words[100:]})), words[:100]


def test_the_rules_of_a_regular_spelling_are_recovered(language):
    model, unseen = language
    assert sum(model.pronounce(word) == say(word) for word in unseen) >= 98


def test_posteriors_equal_the_enumeration_of_alignments():
    letters, phones = 4, 5
    weights = np.random.default_rng(0).random((letters, 3, phones + 1, 1))
    expected = np.zeros_like(weights)
    for lengths in product(range(3), repeat=letters):
        if sum(lengths) == phones:
            arcs = (range(letters), lengths, np.cumsum([0, *lengths[:-1]]))
            expected[arcs] += weights[arcs].prod()
    np.testing.assert_allclose(_posteriors(weights), expected / expected[0].sum())


def test_probabilities_sum_to_one_after_any_history(language):
    model, _ = language
    size, histories = len(model.letters), np.array([[0], [0], *[[-1]] * (model.order - 2)])
    for graphone in [*model.sequence[-5:-1], *np.random.default_rng(0).integers(1, size, 6)]:
        probabilities, onward = model._advance(np.repeat(histories, size, axis=1), np.arange(size))
        assert probabilities.sum() == pytest.approx(1)
        histories = onward[:, [graphone]]


@pytest.mark.parametrize("word", ["", "e", "?!", "1999", "Жук", "[noise]", "ta" * 200])
def test_any_word_gets_some_of_the_known_phones(language, word):
    phones = language[0].pronounce(word)
    assert phones and set(phones) <= set("KSƩTMAEIO")


def test_case_and_unseen_accents_are_ignored(language):
    assert language[0].pronounce("Sháxo,") == say("shaxo")


def test_a_script_of_syllables():
    model = train_g2p(lexicon_of({"山": "shan", "水": "shui", "山人": "shanren", "人": "ren"}))
    assert model.pronounce("水山") == tuple("shuishan")


def test_one_word_is_enough_and_none_is_refused():
    assert train_g2p(lexicon_of({"a": "X"})).pronounce("aa") == ("X", "X")
    with pytest.raises(InputError):
        train_g2p(lexicon_of({"<unk>": "X"}))


def test_a_damaged_model_is_refused(language, tmp_path):
    save_record(tmp_path / "g2p.npz", replace(language[0], sequence=language[0].sequence + 1))
    with pytest.raises(InputError, match="damaged"):
        load_record(tmp_path / "g2p.npz", G2pModel)


def test_the_tools_add_just_the_missing_words(tmp_path, run_tool):
    lexicon, model, text, extended = (tmp_path / name for name in ("lexicon", "g2p.npz", "text", "extended"))
    lexicon.write_text("TAM t a m\nMIT m i t\n")
    text.write_text("u1 Tam, mat!\nu2 tim tim\n")
    assert run_tool("g2p-train", lexicon, model).code == 0
    assert run_tool("g2p-apply", model, lexicon, text, extended).stdout == "TIM t i m\nMAT m a t\n"
    assert list(read_lexicon(extended).entries) == ["MAT", "MIT", "TAM", "TIM"]

import shutil
import subprocess

import numpy as np
import pytest
from helpers import LEXICON, assert_refused, run_ok

from hmmtk.data.sounds import english_likenesses
from hmmtk.io.lexicon import spell
from hmmtk.models.bootstrap import bootstrap, map_phones
from hmmtk.models.model import load_model

RENAMED = {"a": "ɑ", "i": "ɪ", "u": "ú", "m": "m", "s": "ʃ", "k": "K"}  # Phones in another order, one a namesake.
PHONE_MAP = "# new, then foreign\n" + "".join(f"{new} {old}\n" for old, new in RENAMED.items() if new != old)


@pytest.fixture
def language(tmp_path):
    lines = (" ".join([word, *map(RENAMED.get, phones.split())]) + "\n" for word, phones in LEXICON.items())
    (tmp_path / "lexicon.txt").write_text("".join(lines), "utf-8")
    (tmp_path / "map.txt").write_text(PHONE_MAP.replace("ɪ i", "ɪ\ti  # close"), "utf-8")
    return tmp_path


def bootstrapping(system, corpus, language):
    inputs = system / "model.npz", language / "lexicon.txt", corpus.feats()
    return "bootstrap-model", "--phone-map", language / "map.txt", *inputs, language / "model.npz"


@pytest.mark.parametrize("system_name", ["tiny_mono", "tiny_sat"])
def test_a_borrowed_model_recognises_before_any_training(system_name, tiny_corpus, language, request):
    run_ok(*bootstrapping(request.getfixturevalue(system_name), tiny_corpus, language))
    assert load_model(language / "model.npz").topology.units == ("<sil>", *sorted("ɑɪúmʃK"))
    shutil.copy(tiny_corpus.lm, language / "lm.arpa")
    assert tiny_corpus.word_errors(run_ok("decode", language, tiny_corpus.feats("test")).stdout) <= 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ɑ a\n", ["lacks the phones ʃ;", "a i k m s u"]),
        ("ɑ a\nú oo\n", ["line 2", "no phone 'oo'"]),
        ("ɑ a\nɑ i\n", ["line 2", "already mapped"]),
        ("ɑ # a\n", ["line 1", "expected"]),
    ],
)
def test_a_bad_phone_map_is_refused(text, words, tiny_mono, tiny_corpus, language, run_tool):
    (language / "map.txt").write_text(text, "utf-8")
    assert_refused(run_tool(*bootstrapping(tiny_mono, tiny_corpus, language)), "map.txt", *words)
    assert not (language / "model.npz").exists()


def test_the_step_trains_a_model_of_the_new_language(tiny_sat, tiny_corpus, language, root):
    options = "--nj", "1", "--passes", "1", "--split-passes", "1", "--phone-map", language / "map.txt"
    inputs = "--foreign", tiny_sat, "--data", tiny_corpus.data(), tiny_corpus.feats(), language / "lexicon.txt"
    subprocess.run([root / "steps" / "train_bootstrap.sh", *options, *inputs, language / "mono"], check=True)
    lines = run_ok("decode", "--lm", tiny_corpus.lm, language / "mono", tiny_corpus.feats("test")).stdout
    assert tiny_corpus.word_errors(lines) <= 2


ARPABET = "<sil> <spn> AA AE AH AO CH EH ER EY HH IH IY K N NG S SH T TH UH UW Y"


@pytest.mark.parametrize(
    ("phones", "sounds"),
    [
        ("ah0 ey1 y sh sil spn", ["AH", "EY", "Y", "SH", "<sil>", "<spn>"]),
        ("AA1 AX K_B [laugh]", ["AA", "AH", "K", "<spn>"]),
        ("t͡ʃʰ ɛ̃ː ŋ̊ j kʼ ts", ["CH", "EH", "NG", "Y", "K", "T S"]),
        ("a @ S tS N s", ["AA", "AH", "SH", "CH", "NG", "S"]),  # SAMPA, where S and N are not ARPAbet's.
        ("ш а θ ξ き 你 कि", ["SH", "AA", "TH", "K S", "K IY", "N IY", "K IY"]),
    ],
)
def test_phones_in_any_notation_find_their_like(phones, sounds):
    found = map_phones(phones.split(), {}, ARPABET.split(), "lexicon")
    for phone, own in zip(phones.split(), sounds, strict=True):
        assert all(sound in choices for sound, choices in zip(own.split(), found[phone], strict=True)), phone
        assert max(map(len, found[phone])) <= 3


def test_every_character_has_a_likeness():
    letters = {letter for code in range(0x21, 0x3100, 7) for letter in spell(chr(code))}
    assert all(all(likeness) and likeness for likeness in english_likenesses(letters).values())


def test_a_phone_may_be_two_in_a_row_or_a_mixture(tiny_mono, tiny_corpus):
    foreign = load_model(tiny_mono / "model.npz")
    rows = {"<sil>": (("<sil>",),), "k": (("k",),), "s": (("s",),), "x": (("k",), ("s",)), "c": (("k", "s"),)}
    model, frames = bootstrap(foreign, rows), np.random.default_rng(0).normal(size=(5, foreign.dims)).astype(np.float32)
    model.check()

    def scores(unit):
        own = np.flatnonzero(model.unit_of_distribution == model.topology.units.index(unit)).astype(np.int32)
        return model.scores(frames).at(np.arange(5, dtype=np.int32).repeat(len(own)), np.tile(own, 5)).reshape(5, -1)

    np.testing.assert_allclose(scores("x"), np.hstack([scores("k"), scores("s")]), rtol=1e-4)
    np.testing.assert_allclose(scores("c"), np.logaddexp(scores("k"), scores("s")) - np.log(2), rtol=1e-4)

import shutil
import subprocess

import pytest
from helpers import LEXICON, assert_refused, run_ok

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
        ("ɑ a\n", ["lacks the phones K ú ɪ ʃ", "a i k m s u"]),
        ("ɑ a\nú oo\n", ["line 2", "no phone 'oo'"]),
        ("ɑ a\nɑ i\n", ["line 2", "already mapped"]),
        ("ɑ a i\n", ["line 1", "expected"]),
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

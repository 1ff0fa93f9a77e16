import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_refused, run_captured, run_ok, write_wav

import hmmtk
from hmmtk.data import g2p
from hmmtk.data.corpora.espeak import Synthesiser
from hmmtk.io import cache, lexicon
from hmmtk.io.ctm import read_ctm
from hmmtk.system import english
from hmmtk.system.directory import SystemFiles

SENTENCES = "Please open the kitchen window.", "Zorblat is waiting outside.", "Turn off the lights."
MAKER = """
import sys, time
from hmmtk.io.cache import made_once
def make(folder):
    print("made")
    time.sleep(0.5)
    (folder / "part").write_text("whole")
assert (made_once("thing", ["part"], make) / "part").read_text() == "whole"
"""


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folders", lambda: [tmp_path / "cache"])
    return tmp_path / "cache/made"


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A folder with a recording of a synthetic voice, and the times at which its sentences begin and end."""
    pytest.importorskip("pocketsphinx", reason="needs the extra english")
    pytest.importorskip("espeakng_loader", reason="needs the extra voice")
    folder, voice, rng = tmp_path_factory.mktemp("talk"), Synthesiser(), np.random.default_rng(0)
    voice.choose_voice("en-us", "m3")
    parts = [np.zeros(voice.rate)]
    for sentence in SENTENCES:
        parts += [np.trim_zeros(voice.speak(sentence, 150, 50, 50)), np.zeros(voice.rate)]
    samples = np.concatenate(parts)
    write_wav(folder / "talk.wav", (samples + rng.normal(0, 10, len(samples))) / 32768, voice.rate)
    (folder / "talk.txt").write_text(" ".join(SENTENCES))
    return folder, (np.cumsum([len(part) for part in parts])[:-1] / voice.rate).reshape(-1, 2)


def test_one_recording_is_aligned_with_no_training(tmp_path, talk):
    folder, spans = talk
    run_ok("align", "english", folder / "talk.wav", folder / "talk.txt", tmp_path)
    words = read_ctm(tmp_path / "words.ctm")["talk"]
    assert len(words) == 13
    found = [(words[first].start, words[last].end) for first, last in ((0, 4), (5, 8), (9, 12))]
    np.testing.assert_allclose(found, spans, atol=0.15)
    assert re.fullmatch(r"Zorblat 1 Z .*R B L .* T\n", (tmp_path / "missing_words.txt").read_text())


def test_a_grammar_is_decoded_from_python(tmp_path, talk):
    said = " ".join(SENTENCES).lower().replace(".", "")
    (tmp_path / "list.txt").write_text("\n".join([said.replace("off", "on"), said, said.replace("open", "close")]))
    # The synthetic voice fits the model too badly for the system's own threshold.
    system = hmmtk.load_system("english", grammar=tmp_path / "list.txt", threshold=-4.0)
    assert system.recognise(talk[0] / "talk.wav").text == said


def test_an_adapted_system_keeps_the_trigram_and_the_language(tmp_path, talk):
    run_ok("adapt-model", "english", talk[0], tmp_path / "mine")
    mine, ready = SystemFiles(tmp_path / "mine"), SystemFiles(Path("english"))
    assert mine.language == "en" and (mine.directory / "lm.bin").is_file()
    assert mine.model.structure == ready.model.structure and mine.model.identity != ready.model.identity


def test_without_the_extra_the_error_names_it(tmp_path, monkeypatch):
    monkeypatch.setattr(english, "_ready_system", english._ready_system.__wrapped__)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert_refused(run_captured("decode", "english", tmp_path / "a.wav"), "hmmtk[english]")


def test_a_folder_of_that_name_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("english").mkdir()
    assert_refused(run_captured("decode", "english", "a.wav"), "no model.npz", "rename")


def test_of_several_processes_one_makes_a_cached_folder(tmp_path, root):
    options = {"env": os.environ | {"HMMTK_CACHE": str(tmp_path)}, "cwd": root, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", MAKER], **options) for _ in range(3)]
    assert "".join(process.communicate()[0] for process in processes) == "made\n"
    assert [process.returncode for process in processes] == [0, 0, 0]


def test_a_failed_or_broken_folder_is_made_again_and_an_unused_one_goes(own_cache):
    def make(folder):
        (folder / "part").touch()

    with pytest.raises(ZeroDivisionError):
        cache.made_once("one", ["part"], lambda folder: make(folder) or 1 / 0)
    assert not (own_cache / "one").exists()
    (cache.made_once("one", ["part"], make) / "part").unlink()
    assert (cache.made_once("one", ["part"], make) / "part").exists()
    os.utime(own_cache / "one", (0, 0))
    cache.made_once("two", ["part"], make)
    assert not (own_cache / "one").exists()


def test_a_large_lexicon_and_its_rules_are_the_same_from_the_cache(tmp_path, own_cache, monkeypatch):
    path, warnings = tmp_path / "lexicon.txt", []
    path.write_text("ab 0.25 0.1 1 1 a b\nab 1.0 0.3 1 1 a a\nbä 1.0 0.2 1 2 b a\n")
    parsed = lexicon.read_lexicon(path, warnings.append)
    monkeypatch.setattr(lexicon, "LARGE_BYTES", 0)
    monkeypatch.setattr(g2p, "MOST_LEARNT_AGAIN", 0)
    for _ in range(2):
        cached = lexicon.read_lexicon(path, warnings.append)
        assert (dict(cached.entries), cached.pauses, cached.phones) == (parsed.entries, parsed.pauses, parsed.phones)
        assert g2p.guessing_rules(cached).pronounce("bab") == g2p.train_g2p(parsed).pronounce("bab")
    assert warnings == warnings[:1] * 3 and len(list(own_cache.glob("*/"))) == 2
    path.write_text("ab b\n")
    assert lexicon.read_lexicon(path).phones == ("b",)

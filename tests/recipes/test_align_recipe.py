"""The one command that makes an aligner for a folder and aligns it."""

import subprocess

import numpy as np
import pytest
from helpers import LEXICON, run_ok, write_wav

from hmmtk.data.annotations import read_annotation
from hmmtk.errors import InputError
from hmmtk.recipe import start

CYRILLIC = {word: phones.translate(str.maketrans("aiumsk", "аиумск", " ")) for word, phones in LEXICON.items()}


def aligned_by_recipe(root, corpus, folder, spell, *options):
    """The mean error of the words' times in seconds, the phones that were written, and the log."""
    said = {name: words for name, words in corpus.transcripts["train"].items() if name[:3] in ("ann", "bob")}
    for name, words in said.items():
        (speaker := folder / "my corpus" / name[:3]).mkdir(parents=True, exist_ok=True)
        (speaker / f"take {name[4:]}.wav").symlink_to(corpus.audio(name))
        (speaker / f"take {name[4:]}.txt").write_text(" ".join(map(spell, words)).capitalize() + ".", "utf-8")
    command = root / "bin/hmmtk", "run", "align", "--corpus", "my corpus", "--nj", "1", *options
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    errors, labels = [], set()
    for name in said:
        grid = read_annotation(folder / f"work/align/aligned/{name[:3]}/take {name[4:]}.TextGrid")
        words, phones = (tier.intervals for tier in grid.tiers[:2])
        errors.append(np.subtract([(word.start, word.end) for word in words], corpus.word_times[name]))
        labels.update(phone.label for phone in phones)
    return np.abs(np.vstack(errors)).mean(), labels, done.stderr


@pytest.mark.slow
def test_a_folder_becomes_textgrids_of_the_same_names_and_a_system(root, tiny_corpus, tmp_path):
    error, _, log = aligned_by_recipe(root, tiny_corpus, tmp_path, str, "--bootstrap", "none")
    assert error < 0.015 and "training from nothing" in log
    heard = run_ok("decode", tmp_path / "work/align/exp/aligner", tiny_corpus.data("test")).stdout
    assert tiny_corpus.word_errors(heard) <= 4


@pytest.mark.slow
def test_a_little_speech_in_another_script_borrows_phones_and_keeps_its_letters(root, tiny_corpus, tiny_mono, tmp_path):
    (tmp_path / "map.txt").write_text("к k|s\nщ s\n", "utf-8")
    options = "--bootstrap", tiny_mono, "--phone-map", "map.txt"
    error, labels, log = aligned_by_recipe(root, tiny_corpus, tmp_path, CYRILLIC.get, *options)
    assert error < 0.015 and labels == set("аиумск")
    assert f"starting from {tiny_mono}" in log and "such a phone as 'щ'" in log
    assert {"к k|s", "м m"} < set((tmp_path / "work/align/exp/borrowed/phone_map.txt").read_text("utf-8").splitlines())


def silent_corpus(folder, minutes, text):
    write_wav(folder / "a.wav", np.zeros(60 * minutes * 8000), 8000)
    (folder / "wav.scp").write_text(f"a {folder / 'a.wav'}\n")
    (folder / "text").write_text(f"a {text}\n", "utf-8")
    return folder


def test_without_english_a_minute_is_refused_and_more_starts_from_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(start, "is_installed", lambda: False)
    with pytest.raises(InputError, match=r"too little.*hmmtk\[english\]"):
        start.choose_start(silent_corpus(tmp_path, 1, "word"), "", False, False)
    assert start.choose_start(silent_corpus(tmp_path, start.TRAINING_MINUTES, "word"), "", False, False) is None


@pytest.mark.parametrize(
    ("text", "is_english"),
    [
        ("In 1984, Zorblat paid $20 for the kitchen window. [laughter]", True),
        ("El viento del norte y el sol discutían sobre cuál de ellos era el más fuerte.", False),
        ("Северный ветер и солнце", False),
    ],
)
def test_only_english_gets_the_english_dictionary(text, is_english, tmp_path):
    pytest.importorskip("pocketsphinx", reason="needs the extra english")
    system = start.choose_start(silent_corpus(tmp_path, 1, text), "", False, False)
    assert start.dictionary_for(tmp_path, system) == (system / "lexicon.txt" if is_english else None)

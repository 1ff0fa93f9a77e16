"""The one command that trains on a folder and aligns it."""

import subprocess

import numpy as np
import pytest
from helpers import run_ok

from hmmtk.data.annotations import read_annotation

pytestmark = pytest.mark.slow


def test_a_folder_becomes_textgrids_of_the_same_names_and_a_system(root, tiny_corpus, tmp_path):
    said = {name: words for name, words in tiny_corpus.transcripts["train"].items() if name[:3] in ("ann", "bob")}
    for name, words in said.items():
        (folder := tmp_path / "my corpus" / name[:3]).mkdir(parents=True, exist_ok=True)
        (folder / f"take {name[4:]}.wav").symlink_to(tiny_corpus.audio(name))
        (folder / f"take {name[4:]}.txt").write_text(" ".join(words).capitalize() + ".")
    command = root / "bin/hmmtk", "run", "align", "--corpus", "my corpus", "--bootstrap", "none", "--nj", "1"
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    errors = []
    for name in said:
        words = read_annotation(tmp_path / f"work/align/aligned/{name[:3]}/take {name[4:]}.TextGrid").tiers[0].intervals
        errors.append(np.subtract([(word.start, word.end) for word in words], tiny_corpus.word_times[name]))
    assert np.abs(np.vstack(errors)).mean() < 0.015
    heard = run_ok("decode", tmp_path / "work/align/exp/aligner", tiny_corpus.data("test")).stdout
    assert tiny_corpus.word_errors(heard) <= 4

"""Words are placed where they are spoken, however their subtitles are timed."""

import numpy as np
import pytest
from helpers import RATE, run_ok, speak, write_wav

from hmmtk.io.ctm import read_ctm

TURNS = [("Ana", "kima si sum"), ("Ben", "ku ask ma"), ("Ana", "sum kima ku"), ("Ben", "ma si ask")]


@pytest.mark.parametrize("delay", [-0.6, 0, 0.4, 0.9])
def test_cues_that_run_late_or_early(tiny_tri, tmp_path, delay):
    rng = np.random.default_rng(0)
    clips = [speak(words.split(), rng)[0] for _, words in TURNS]
    edges = np.maximum(np.cumsum([0, *map(len, clips)]) / RATE + delay, 0)
    cues = [
        f"00:{start:06.3f} --> 00:{end:06.3f}\n<v {name}>{words}\n\n"
        for start, end, (name, words) in zip(edges, edges[1:], TURNS, strict=False)
    ]
    audio = write_wav(tmp_path / "talk.wav", np.concatenate(clips))
    times = []
    for kind, text in (("txt", " ".join(words for _, words in TURNS)), ("vtt", "WEBVTT\n\n" + "".join(cues))):
        (tmp_path / f"said.{kind}").write_text(text)
        run_ok("align", tiny_tri, audio, tmp_path / f"said.{kind}", tmp_path / kind)
        times.append([(word.start, word.end) for word in read_ctm(tmp_path / kind / "words.ctm")["talk"]])
    assert np.abs(np.subtract(*times)).max() < 0.05

"""Decoding, lattices, alignment and a network's scores all tell time alike."""

import numpy as np
import pytest
from helpers import run_ok

from hmmtk.io.ctm import read_ctm
from hmmtk.models.model import load_model


def lags(first, second):
    """Of the second CTM's boundaries behind the first's, in ms, over the utterances where they have the same labels."""
    first, second = read_ctm(first), read_ctm(second)
    same = [name for name in first if [it.label for it in first[name]] == [it.label for it in second.get(name, [])]]
    assert len(same) >= 5
    pairs = [pair for name in same for pair in zip(first[name], second[name], strict=True)]
    return 1000 * np.array([(late.start - early.start, late.end - early.end) for early, late in pairs])


def test_decode_and_align_put_the_same_path_at_the_same_times(tiny_corpus, tiny_tri, tmp_path):
    inputs = tiny_tri, tiny_corpus.data("test")
    run_ok("align", "--no-refine", *inputs, tmp_path)
    run_ok("decode", "--ctm", tmp_path / "heard.ctm", "--lattices", tmp_path / "lattices.npz", *inputs)
    run_ok("decode-lattices", "--ctm", tmp_path / "read.ctm", tmp_path / "lattices.npz")
    for name in ("heard.ctm", "read.ctm"):
        assert np.median(lags(tmp_path / "words.ctm", tmp_path / name), 0) == pytest.approx([0, 0], abs=1.1)


@pytest.mark.parametrize("rate", [(), ("--frame-rate", 100), ("--frame-rate", 50), ("--frame-rate", 25)])
def test_labels_that_come_back_as_scores_are_not_late(tiny_corpus, tiny_tri, tmp_path, rate):
    inputs = tiny_tri, tiny_corpus.data("train")
    run_ok("align", "--check", 0, "--export", "labels", *rate, *inputs, tmp_path / "first")
    units = np.eye(len(load_model(tiny_tri / "model.npz").topology.units), dtype=np.float32)
    labels = np.load(tmp_path / "first/frames/phone_labels.npz")
    np.savez(tmp_path / "scores.npz", **{name: units[labels[name]] for name in labels})
    run_ok("align", "--check", 0, "--scores", tmp_path / "scores.npz", *inputs, tmp_path / "second")
    assert abs(lags(tmp_path / "first/phones.ctm", tmp_path / "second/phones.ctm").mean()) < 2.5

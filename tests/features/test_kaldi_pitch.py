from dataclasses import replace

import numpy as np
import pytest

from hmmtk.errors import InputError
from hmmtk.features import kaldi_pitch
from hmmtk.features.cepstra import CepstraStream
from hmmtk.features.extract import features_of_samples
from hmmtk.features.frontend import KALDI
from hmmtk.features.online import OnlineFeatures
from hmmtk.kernels.kaldi_pitch import cheapest_track

FRONT_END = replace(KALDI, sample_rate=22050, kaldi_pitch="voicing pitch delta raw", snip_edges=False, delta_order=0)
TIME = np.arange(22050) / 22050
GLIDE = (2000 * sum(np.sin(2 * np.pi * k * (100 * TIME + 50 * TIME**2)) / k for k in range(1, 9))).astype(np.float32)


def test_the_track_is_the_cheapest():
    costs, lags = np.random.default_rng(0).random((30, 25), np.float32), np.arange(25)
    track = np.empty(30, np.int32)
    cheapest_track(costs, 0.01, np.zeros((3, 25)), np.empty(costs.shape, np.int32), np.empty(25, np.int32), track)
    totals = np.zeros(25)
    for row in costs:
        totals = (totals + 0.01 * (lags - lags[:, None]) ** 2).min(1) + row
    assert costs[np.arange(30), track].sum() + 0.01 * (np.diff(track) ** 2).sum() == pytest.approx(totals.min())


def test_a_glide_is_followed_however_it_is_cut(monkeypatch):
    whole = features_of_samples(GLIDE, 22050, replace(FRONT_END, normalise_pitch=False))
    hertz = 100 + 100 * (np.arange(len(whole)) + 0.5) / 100
    np.testing.assert_allclose(np.exp(whole[5:-5, -1]), hertz[5:-5], rtol=0.02)
    assert np.abs(whole[:, :13].mean(0)).max() < 1e-3
    monkeypatch.setattr(kaldi_pitch, "BLOCK_FRAMES", 30)
    stream = CepstraStream(FRONT_END, 22050)
    pieces = [*map(stream.accept, np.split(GLIDE, [0, 3, 4, 900, 7777])), stream.finish()]
    np.testing.assert_allclose(np.concatenate(pieces)[:, 13:], whole[:, 13:], atol=1e-5)


def test_no_audio_gives_no_frames_and_a_stream_is_refused():
    assert features_of_samples(np.zeros(0), 22050, FRONT_END).shape == (0, 17)
    assert np.isfinite(features_of_samples(np.zeros(500), 22050, FRONT_END)).all()
    with pytest.raises(InputError, match="whole of an utterance"):
        OnlineFeatures(FRONT_END, 22050)

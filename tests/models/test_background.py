"""The background's scores, against plain numpy."""

import numpy as np
import pytest

from hmmtk.kernels.mixtures import ANY_NOISE, ANY_PAUSE, ANY_SOUND, ANY_SPEECH
from hmmtk.models import background
from hmmtk.models.background import ENOUGH_FRAMES, PRIOR_FRAMES, SOUND_FLOOR, SOUND_REACH, Background
from hmmtk.models.scores import FrameScores, pack_streams
from hmmtk.models.stream import one_pool, single_gaussians

IS_SILENT = np.arange(7) < 2


@pytest.fixture
def stream():
    rng = np.random.default_rng(0)
    return single_gaussians(rng.normal(size=(7, 3)), rng.uniform(0.2, 1, (7, 3)))


def test_any_speech_is_the_pooled_mixture_and_any_sound_a_gaussian_of_the_neighbours(stream, monkeypatch):
    monkeypatch.setattr(background, "CHUNK", 70)
    features = np.random.default_rng(1).normal(size=(203, 3)).astype(np.float32)
    heard = np.arange(203) % 100 < 80
    scores = FrameScores(pack_streams([stream]), features, heard[:, None])
    table = Background([stream], IS_SILENT).added_to(scores, 0.5).table()
    own, silence = table[:, :7], table[:, :2].max(1)
    pooled = np.log(np.exp(own[:, 2:]).mean(1))
    np.testing.assert_allclose(table[:, 7 + ANY_SPEECH], np.maximum(pooled + 0.5, silence), atol=1e-3)
    spread = np.median(stream.variances, 0) + stream.means.var(0)
    for frame in np.flatnonzero(heard):
        near = features[heard & (np.abs(np.arange(203) - frame) <= SOUND_REACH)]
        weights = len(near), PRIOR_FRAMES * max(ENOUGH_FRAMES - len(near), 0)
        variance = np.average([near.var(0), spread], 0, weights) + SOUND_FLOOR * spread
        density = -0.5 * (np.log(2 * np.pi * variance) + (features[frame] - near.mean(0)) ** 2 / variance).sum()
        assert table[frame, 7 + ANY_SOUND] == pytest.approx(max(density + 0.5, silence[frame]), abs=1e-3)
    np.testing.assert_array_equal(table[~heard, 7 + ANY_SOUND], silence[~heard])
    np.testing.assert_array_equal(table[:, 7 + ANY_PAUSE], silence)
    noise = np.where(pooled > silence, table[:, 7 + ANY_SOUND], silence)
    np.testing.assert_array_equal(table[heard, 7 + ANY_NOISE], noise[heard])
    np.testing.assert_array_equal(scores.of_frames(slice(30, 61)).table(), table[30:61])
    assert FrameScores(scores.packed, features, heard[:, None], recycle=scores).table().shape == (203, 7)


def test_a_held_codeword_is_any_sound(stream):
    discrete = one_pool("discrete", 0, stream.means, np.ones((7, 3)), 7)
    scores = FrameScores.of_streams([discrete], np.tile(stream.means[3], (60, 1)))
    table = Background([discrete], IS_SILENT).added_to(scores).table()
    np.testing.assert_allclose(table[:, 7 + ANY_SPEECH], np.log(1 / 7), atol=1e-4)
    np.testing.assert_allclose(table[:, 7 + ANY_SOUND], 0, atol=0.01)

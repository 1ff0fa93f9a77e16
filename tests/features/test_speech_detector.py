"""The detector's kernel against its twin in numpy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from hmmtk.features import speech as detector
from hmmtk.features.frontend import KALDI
from hmmtk.features.speech import (
    HELD_PROMINENCE_DB,
    HELD_RANGE_DB,
    HELD_SECONDS,
    MARGIN_SECONDS,
    PROMINENCE_DB,
    SMOOTHING_SECONDS,
    STEADY_MARGIN_SECONDS,
    STEADY_SECONDS,
    SYLLABLE_DB,
    SYLLABLE_SECONDS,
    Activity,
    _frames,
    _padded,
    band_weights,
    runs,
    sliding,
    widened,
)


def prominence(levels, width):
    width = min(width, len(levels))
    return levels - sliding(np.maximum, _padded(sliding(np.minimum, levels, width), width - 1), width)


def twin(cepstra, front_end):
    frames = partial(_frames, front_end=front_end)
    if not len(cepstra):
        return Activity(np.zeros(0, np.float32), np.zeros(0, bool), np.zeros(0, bool))
    reach = frames(SMOOTHING_SECONDS) // 2
    bands = _padded(cepstra[:, : front_end.cepstra] @ band_weights(front_end).T, reach)
    levels = np.mean([bands[shift : shift + len(cepstra)] for shift in range(2 * reach + 1)], axis=0)
    height, low = prominence(levels, frames(SYLLABLE_SECONDS)).max(1), levels[:, 0]
    speech = (height > PROMINENCE_DB) & widened(height > SYLLABLE_DB, frames(MARGIN_SECONDS))
    held = (prominence(low, frames(HELD_SECONDS)) > HELD_PROMINENCE_DB) & (low > low.max() - HELD_RANGE_DB)
    held &= low > np.minimum.accumulate(low) + PROMINENCE_DB  # It has an onset.
    # Only digital silence repeats a frame.
    empty, repeats = np.zeros(len(cepstra), bool), (cepstra[1:, :2] == cepstra[:-1, :2]).all(1)
    empty[1:] = repeats
    empty[:-1] |= repeats
    speech, width = (speech | held) & ~empty, frames(STEADY_SECONDS)
    pauses = ~widened(speech, frames(MARGIN_SECONDS))
    if len(levels) >= width:
        is_flat = (sliding(np.maximum, levels, width) - sliding(np.minimum, levels, width) < PROMINENCE_DB).all(1)
        steady = sliding(np.logical_or, np.pad(is_flat, width - 1), width)
        pauses |= steady & ~widened(speech, frames(STEADY_MARGIN_SECONDS))
    for start, end in runs(pauses).tolist():
        pauses[start:end] = end - start >= frames(SMOOTHING_SECONDS)
    return Activity(levels.mean(1), speech, pauses | empty)


@pytest.mark.parametrize("frames", [0, 1, 3, 39, 40, 61, 299, 900])
def test_kernel_equals_its_twin(frames):
    front_end, kinds = replace(KALDI, sample_rate=16000), set()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        cepstra = rng.normal(size=(frames, front_end.coefficients)).astype(np.float32)
        for start in rng.integers(0, frames + 1, frames // 100 + 1):  # Syllables, and held vowels.
            cepstra[start : start + rng.choice([15, 30, 120]), 0] += rng.uniform(5, 40)
        cepstra[frames // 2 : frames // 2 + seed % 3 * 4] = 0  # Digital silence.
        found, expected = detector.activity_of_cepstra(cepstra, front_end), twin(cepstra, front_end)
        np.testing.assert_allclose(found.level, expected.level, atol=1e-3)
        np.testing.assert_array_equal(found.speech, expected.speech)
        np.testing.assert_array_equal(found.pauses, expected.pauses)
        kinds |= set(zip(found.speech.tolist(), found.pauses.tolist(), strict=True))
    assert frames < 100 or len(kinds) == 3

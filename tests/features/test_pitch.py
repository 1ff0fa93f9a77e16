"""The pitch features, on synthetic tones whose pitch is known."""

from dataclasses import replace

import numpy as np
import pytest

from hmmtk.features.cepstra import CepstraStream
from hmmtk.features.extract import features_of_samples
from hmmtk.features.frontend import KALDI, BadFrontEnd, FrontEnd
from hmmtk.features.online import OnlineFeatures
from hmmtk.features.pitch import SCALE


def voice(pitches, rate, rng):
    """Harmonics with a weak fundamental, in a little noise. pitches: in Hz, one for each sample."""
    phase = 2 * np.pi * np.cumsum(pitches) / rate
    wave = sum(gain * np.sin(number * phase) for number, gain in enumerate([0.3, 1, 0.7, 0.5, 0.3], 1))
    return (3000 * wave + rng.normal(0, 200, len(wave))).astype(np.float32)


def measured(samples, front_end, cuts=()):
    stream = CepstraStream(front_end, front_end.sample_rate)
    return np.concatenate([*map(stream.accept, np.split(samples, cuts)), stream.finish()])


@pytest.mark.parametrize(("rate", "centre"), [(16000, 90), (8000, 150), (22050, 330)])
def test_a_vibrato_is_followed_in_time_and_size(rate, centre):
    swing = 0.12 * np.sin(2 * np.pi * 3 * np.arange(3 * rate) / rate)
    front_end = FrontEnd(sample_rate=rate, pitch=True)
    found = measured(voice(centre * np.exp(swing), rate, np.random.default_rng(0)), front_end)[:, -1] / SCALE
    centres = front_end.frame_samples // 2 + front_end.shift_samples * np.arange(len(found))
    assert found[50:-50] == pytest.approx(swing[centres][50:-50], abs=0.02)


def test_voicing_tells_a_tone_from_noise():
    rng = np.random.default_rng(1)
    samples = np.concatenate([voice(np.full(16000, 120), 16000, rng), rng.normal(0, 3000, 16000).astype(np.float32)])
    voicing = measured(samples, FrontEnd(sample_rate=16000, pitch=True))[:, -2]
    assert voicing[5:95].min() > 2 * voicing[105:].max()


@pytest.mark.parametrize("length", [0, 100, 400, 3000, 12000, 30001])
@pytest.mark.parametrize("framing", [(25.0, 10.0), (5.0, 1.0), (200.0, 200.0)])
def test_cepstra_and_frames_are_unchanged_however_the_audio_is_cut(length, framing):
    rng = np.random.default_rng(length)
    samples, cuts = voice(np.linspace(100, 200, length), 16000, rng), np.sort(rng.integers(0, length + 1, 30))
    plain = replace(KALDI, sample_rate=16000, frame_length_ms=framing[0], frame_shift_ms=framing[1], mel_bins=13)
    whole = measured(samples, replace(plain, pitch=True))
    assert np.array_equal(whole[:, :-2], measured(samples, plain))
    assert np.allclose(measured(samples, replace(plain, pitch=True), cuts), whole, atol=1e-3)


def test_digital_silence_gives_finite_features_whole_and_streamed():
    front_end, silence = FrontEnd(pitch=True, dither=0.0), np.zeros(32000, np.float32)
    stream = OnlineFeatures(front_end, 16000)
    for features in (
        features_of_samples(silence, 16000, front_end),
        np.vstack([stream.accept(silence), stream.finish()]),
    ):
        assert features.shape == (198, 45)
        assert np.isfinite(features).all()


def test_split_streams_have_no_place_for_pitch():
    with pytest.raises(BadFrontEnd, match="set streams to single"):
        FrontEnd(pitch=True, streams="split").check()

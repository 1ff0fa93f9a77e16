"""Quiet recordings, calls that were saved at a higher rate, and a speaker on each channel."""

import numpy as np
import pytest
import soundfile
from helpers import run_ok

import hmmtk
from hmmtk.features.band import fillable_top, heard_band
from hmmtk.features.extract import extract_features, features_of_samples
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.online import OnlineFeatures
from hmmtk.features.sides import find_sides
from hmmtk.io.audio import Recording, read_audio
from hmmtk.io.audio_levels import LiveMix, quiet_gain
from hmmtk.io.datadir import data_from_audio, read_data_dir

RATE = 16000
PLAIN = FrontEnd(sample_rate=RATE, pitch=False)


def syllables(seed=0, seconds=4):
    """Bursts of noise with a falling spectrum, 40 dB over their background, after half a second of it."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    noise = np.convolve(rng.normal(size=len(time)), 0.8 ** np.arange(30), "same")
    return np.float32(noise * (15 + 1500 * (time > 0.5) * np.sin(np.pi * 3 * time) ** 8))


def band_passed(samples, low, high):
    hertz = np.fft.rfftfreq(len(samples), 1 / RATE)
    return np.float32(np.fft.irfft(np.fft.rfft(samples) * ((low <= hertz) & (hertz < high))))


def of_file(path, samples, subtype="FLOAT", **options):
    soundfile.write(path, samples / 32768, RATE, subtype)
    features = extract_features(data_from_audio([path]), PLAIN, **options)
    return features, features[features.names[0]]


def streamed(samples, chunk):
    stream = OnlineFeatures(PLAIN, RATE)
    return np.concatenate(
        [*(stream.accept(samples[at : at + chunk]) for at in range(0, len(samples), chunk)), stream.finish()]
    )


@pytest.mark.parametrize("decibels", [-50, -70])
def test_a_quiet_recording_has_the_features_of_a_loud_one(tmp_path, decibels):
    loud = syllables()
    quiet = loud * np.float32(32768 * 10 ** (decibels / 20) / np.abs(loud).max())
    quiet[0] = 5000 * (decibels == -50)  # A click.
    expected = features_of_samples(loud, RATE, PLAIN)
    for found in (of_file(tmp_path / "a.wav", quiet)[1], features_of_samples(quiet, RATE, PLAIN)):
        assert np.abs(found - expected)[10:].mean() < 0.1 * np.abs(expected).mean()
    assert np.abs(streamed(quiet[1:], 999) - streamed(loud[1:], 999)).mean() < 0.1 * np.abs(expected).mean()
    np.testing.assert_array_equal(streamed(quiet, 999), streamed(quiet, 20000))


def test_ordinary_audio_and_silence_are_not_raised():
    sparse = [np.float32(np.random.default_rng(0).normal(0, 2, 60 * RATE)), syllables() / 4]
    assert quiet_gain(sparse, RATE) == quiet_gain([np.zeros(RATE, np.float32)], RATE) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_a_streams_channels_do_not_cancel(sign):
    voice, mix = syllables(), LiveMix()
    stereo = np.column_stack([voice + 100, sign * (voice - 100)])
    found = np.concatenate([mix.apply(chunk) for chunk in np.split(stereo, [0, 1, 500])])
    np.testing.assert_allclose(found[1:], voice[1:], atol=0.01)


def test_an_empty_band_is_found():
    assert heard_band(syllables(), RATE, 6400) is None
    assert heard_band(band_passed(syllables(), 0, 3800).round(), RATE, 6400) == pytest.approx((0, 3700), abs=100)
    assert heard_band(band_passed(syllables(), 300, 3400).round(), RATE, 6400) == pytest.approx((280, 3300), abs=100)


def test_an_empty_band_is_estimated_only_for_a_model_that_heard_it(tmp_path, capsys):
    call = band_passed(syllables(), 0, 3800)
    (wide, expected), (narrow, spoilt) = of_file(tmp_path / "a.wav", syllables()), of_file(tmp_path / "b.wav", call)
    assert fillable_top(PLAIN, narrow.cepstral_mean) == 0
    filled = of_file(tmp_path / "c.wav", call, fill_below=fillable_top(PLAIN, wide.cepstral_mean))[1]
    assert np.square(filled - expected).mean() < 0.5 * np.square(spoilt - expected).mean()
    assert "nothing above 3.7 kHz" in capsys.readouterr().err


@pytest.mark.parametrize(("top", "rate", "remarked"), [(3800, RATE, True), (8000, RATE, False), (3800, 8000, False)])
def test_compute_feats_remarks_on_an_empty_band(tmp_path, top, rate, remarked):
    soundfile.write(tmp_path / "a.wav", band_passed(syllables(), 0, top)[:: RATE // rate] / 32768, rate)
    (tmp_path / "wav.scp").write_text("a a.wav\n")
    assert ("telephone's band" in run_ok("compute-feats", tmp_path, tmp_path / "feats").stderr) == remarked


@pytest.mark.parametrize("leak", [0, 0.03])
def test_a_speaker_on_each_channel_is_heard_once(tiny_corpus, tiny_mono, leak):
    system, rows = hmmtk.load_system(tiny_mono), list(read_data_dir(tiny_corpus.data("test")).utterances.values())
    left, right = (read_audio(row.audio) for row in sorted(rows, key=lambda row: -len(row.words))[:2])
    expected = [
        word for side in (left, right) for word in system.recognise(side.samples / 32768, side.rate).text.split()
    ]
    delay = len(left.samples) // 2 if not leak else len(left.samples)
    call = np.random.default_rng(0).normal(
        0, left.samples[:400].std(), (delay + len(left.samples) + len(right.samples), 2)
    )
    call[: len(left.samples), 0], call[delay : delay + len(right.samples), 1] = left.samples, right.samples
    call = (call + leak * call[:, ::-1]) * (1, 0.5)
    assert system.recognise(call / 32768, left.rate).text.split() == expected


def test_one_speaker_on_two_channels_is_mixed(tmp_path):

    voice, hiss = syllables(), np.random.default_rng(1).normal(0, 20, 4 * RATE)
    for other, expected in (
        (np.roll(voice, 40) / 20, None),
        (hiss, None),
        (0 * hiss, None),
        (np.roll(voice, 2667), [0, 1]),
    ):
        soundfile.write(path := tmp_path / "a.wav", np.column_stack([voice, other]) / 32768, RATE)
        with Recording(str(path)) as recording:
            sides = find_sides(recording, data_from_audio([path]).utterances["a"])
        assert (sides and sides.channels) == expected


def test_a_soft_16_bit_recording_keeps_the_features_that_models_were_trained_on():
    soft = np.random.default_rng(0).normal(0, np.repeat([5, 150], RATE // 2)).astype(np.float32)
    assert quiet_gain([soft.round()], RATE) == 1 < quiet_gain([soft], RATE)

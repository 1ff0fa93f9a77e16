from dataclasses import replace

import kaldi_native_fbank as knf
import numpy as np
import pytest

from hmmtk.errors import InputError
from hmmtk.features import online
from hmmtk.features.cepstra import CepstraStream, cepstral_tables, mel_bank
from hmmtk.features.extract import features_of_samples
from hmmtk.features.frontend import KALDI, choose_sample_rate, load_front_end
from hmmtk.features.online import OnlineFeatures

DEFAULT = replace(KALDI, sample_rate=16000)
PLAIN = replace(DEFAULT, dither=0.0, delta_order=0, normalise="none")


def coloured_noise(count, seed=0):
    noise = np.convolve(np.random.default_rng(seed).normal(0, 500, count), [1, 0.8, 0.3], "same")
    return (noise * (1.1 + np.sin(np.arange(count) / 900)) + 40).astype(np.float32)


def kaldi_options(front_end):
    options = knf.MfccOptions()
    frame = options.frame_opts
    frame.samp_freq, frame.dither, frame.window_type = front_end.sample_rate, 0, front_end.window
    frame.frame_length_ms, frame.preemph_coeff = front_end.frame_length_ms, front_end.preemphasis
    frame.snip_edges = front_end.snip_edges
    options.mel_opts.num_bins, options.mel_opts.high_freq = front_end.mel_bins, front_end.high_frequency
    options.num_ceps, options.cepstral_lifter = front_end.cepstra, front_end.lifter
    options.use_energy, options.raw_energy = front_end.energy != "c0", front_end.energy == "raw"
    return options


def kaldi_cepstra(samples, front_end):
    mfcc = knf.OnlineMfcc(kaldi_options(front_end))
    mfcc.accept_waveform(front_end.sample_rate, samples)
    mfcc.input_finished()
    return np.array([mfcc.get_frame(frame) for frame in range(mfcc.num_frames_ready)])


def numpy_cepstra(samples, front_end, warp):
    tables = cepstral_tables(front_end, warp)
    frames = np.lib.stride_tricks.sliding_window_view(samples.astype(float), front_end.frame_samples)
    frames = (frames - frames.mean(axis=1, keepdims=True))[:: front_end.shift_samples]
    frames -= front_end.preemphasis * np.column_stack([frames[:, 0], frames[:, :-1]])
    powers = np.abs(np.fft.rfft(frames * tables.window, 2 * len(tables.twiddles)))[:, :-1] ** 2
    return np.log(powers @ tables.mel_weights.T) @ tables.cosines.T


@pytest.mark.parametrize("count", [80, 399, 400, 1679, 1680])
def test_unsnipped_edges_are_kaldis_however_the_audio_is_cut(count):
    front_end, samples = replace(PLAIN, snip_edges=False), coloured_noise(count)
    stream = CepstraStream(front_end, 16000)
    pieces = [*map(stream.accept, np.split(samples, [0, 50, 399, 401, 1000])), stream.finish()]
    np.testing.assert_allclose(np.concatenate(pieces), kaldi_cepstra(samples, front_end), atol=2e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"energy": "raw"},
        {"sample_rate": 8000},
        {"sample_rate": 11025},
        {"sample_rate": 44100},
        {"frame_length_ms": 32.0},
        {"mel_bins": 40, "cepstra": 40, "high_frequency": -400.0},
    ],
)
def test_cepstra_equal_kaldis(changes):
    front_end, samples = replace(PLAIN, **changes), coloured_noise(9000)
    found = features_of_samples(samples, front_end.sample_rate, front_end)
    np.testing.assert_allclose(found, kaldi_cepstra(samples, front_end), atol=3e-3)


@pytest.mark.parametrize("frames", [1, 15, 16, 17, 40])
def test_the_kernel_equals_its_numpy_twin(frames):
    samples = coloured_noise(400 + 160 * (frames - 1))
    found = features_of_samples(samples, 16000, PLAIN, warp=0.9)
    assert found.shape == (frames, 13)
    np.testing.assert_allclose(found, numpy_cepstra(samples, PLAIN, 0.9), atol=1e-3)


@pytest.mark.parametrize("warp", [0.8, 1.0, 1.15])
def test_the_warped_mel_bank_equals_kaldis(warp):
    options = kaldi_options(PLAIN)
    expected = knf.MelBanks(options.mel_opts, options.frame_opts, warp).get_matrix()
    np.testing.assert_allclose(mel_bank(PLAIN, 512, warp), expected[:, :256], atol=1e-4)


@pytest.mark.parametrize("frames", [1, 3, 9, 50, 700])
def test_deltas_are_kaldis(frames):
    samples = coloured_noise(400 + 160 * (frames - 1))
    found = features_of_samples(samples, 16000, DEFAULT)
    padded = np.pad(found[:, :13], ((4, 4), (0, 0)), "edge")

    def slope(rows):
        return (2 * (rows[4:] - rows[:-4]) + rows[3:-1] - rows[1:-3]) / 10

    np.testing.assert_allclose(found[:, :13].mean(axis=0), 0, atol=1e-4)
    np.testing.assert_allclose(found[:, 13:], np.hstack([slope(padded)[2:-2], slope(slope(padded))]), atol=1e-4)


def test_normandins_streams_are_cepstra_slopes_and_energy(root):
    front_end = replace(load_front_end(root / "conf/frontend/normandin.yaml"), sample_rate=10000, dither=0.0)
    front_end = replace(front_end, speech_only=False)
    assert (front_end.stream_dims, front_end.static_dims, front_end.frame_samples) == ((6, 6, 2), 6, 256)
    samples = coloured_noise(5000)
    found, expected = features_of_samples(samples, 10000, front_end), kaldi_cepstra(samples, front_end)
    statics = found[:, [12, 0, 1, 2, 3, 4, 5]]
    np.testing.assert_allclose(statics, expected - expected.mean(axis=0), atol=1e-3)
    slopes = (2 * (statics[4:] - statics[:-4]) + statics[3:-1] - statics[1:-3]) / 10
    np.testing.assert_allclose(found[2:-2, [13, 6, 7, 8, 9, 10, 11]], slopes, atol=1e-4)


def test_digital_silence_is_finite_varied_and_repeatable():
    silence = np.zeros(16000, np.int16)
    found = features_of_samples(silence, 16000, DEFAULT)
    assert (found.std(axis=0) > 0.01).all()
    np.testing.assert_array_equal(found, features_of_samples(silence, 16000, DEFAULT))
    assert np.isfinite(features_of_samples(silence, 16000, replace(DEFAULT, dither=0, normalise_variance=True))).all()


def test_dither_is_white_noise_of_the_stated_level():
    dithered = CepstraStream(replace(PLAIN, dither=2.0), 16000).accept(np.zeros(160000, np.float32))
    noisy = CepstraStream(PLAIN, 16000).accept(np.random.default_rng(0).normal(0, 2, 160000))
    np.testing.assert_allclose((dithered.mean(axis=0) - noisy.mean(axis=0)) / noisy.std(axis=0), 0, atol=0.2)


@pytest.mark.parametrize("count", [0, 1, 399])
def test_a_clip_shorter_than_a_frame_has_no_frames(count):
    assert features_of_samples(np.ones(count), 16000, DEFAULT).shape == (0, 39)
    stream = OnlineFeatures(DEFAULT, 16000)
    assert stream.accept(np.ones(count)).shape == stream.finish().shape == (0, 39)


@pytest.mark.parametrize("samples", [np.zeros((500, 2)), np.full(500, np.nan)])
def test_unusable_samples_are_refused(samples):
    with pytest.raises(InputError):
        features_of_samples(samples, 16000, DEFAULT)


def streamed(samples, rate, front_end, cuts, prior_mean=None):
    stream = OnlineFeatures(front_end, rate, prior_mean)
    return np.concatenate([*map(stream.accept, np.split(samples, cuts)), stream.finish()])


@pytest.mark.parametrize("rate", [16000, 22050])
@pytest.mark.parametrize("variance", [False, True])
@pytest.mark.parametrize("prior_mean", [None, np.ones(13)])
def test_streaming_does_not_depend_on_chunks(rate, variance, prior_mean):
    samples, front_end = coloured_noise(40000), replace(DEFAULT, normalise_variance=variance)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 150))
    whole = streamed(samples, rate, front_end, [], prior_mean)
    np.testing.assert_array_equal(streamed(samples, rate, front_end, cuts, prior_mean), whole)


def test_streaming_approaches_whole_utterance_features():
    samples, unnormalised = coloured_noise(160000), replace(DEFAULT, normalise="none")
    cuts = range(0, len(samples), 1000)
    expected = features_of_samples(samples, 16000, unnormalised)
    np.testing.assert_array_equal(streamed(samples, 16000, unnormalised, cuts), expected)
    for front_end in (DEFAULT, replace(DEFAULT, normalise_variance=True)):
        found, expected = streamed(samples, 16000, front_end, cuts), features_of_samples(samples, 16000, front_end)
        assert (np.abs(found - expected)[-100:] < 0.15 * expected.std(axis=0)).all()


def syllables(count):
    """A gain that is loud and soft by turns, five times a second."""
    return np.where(np.arange(count) // 1600 % 2, 0.1, 1)


def test_the_running_mean_forgets_an_earlier_level(monkeypatch):
    monkeypatch.setattr(online, "MEMORY_FRAMES", 100)
    samples = np.random.default_rng(0).normal(size=160000) * np.repeat([30, 3000], 80000)
    energy = streamed(samples * syllables(160000), 16000, DEFAULT, [])[:, 0]
    assert energy[502:522].mean() > 30
    assert abs(energy[-60:].mean()) < 1


def test_a_long_pause_leaves_the_running_mean_alone():
    rng = np.random.default_rng(0)
    speech, pause = rng.normal(0, 3000, 320000) * syllables(320000), rng.normal(0, 30, 960000)
    energy = streamed(np.concatenate([speech, pause, speech]), 16000, DEFAULT, [])[:, 0]
    assert abs(energy[-1980:-1780].mean()) < 0.3 * energy[:2000].std()


def test_the_rate_is_what_nine_recordings_in_ten_reach():
    assert choose_sample_rate([44100, 48000]) == 16000
    assert choose_sample_rate([8000, 16000, 16000]) == 8000
    assert choose_sample_rate([8000] + 30 * [16000]) == 16000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cepstrum: 13", "unknown"),
        ("cepstra: 30", "mel_bins"),
        ("normalise: global", "choose from"),
        ("sample_rate: 16", "Hz"),
        ("sample_rate: 8000\nhigh_frequency: 7000", "band"),
        ("frame_length_ms: 1000000000", "from 5 to 200"),
        ("format_version: 99", "newer"),
    ],
)
def test_bad_settings_name_their_file_and_cause(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml.*{cause}"):
        load_front_end(tmp_path / "bad.yaml")


def test_the_shipped_mfccs_are_the_default_without_pitch(root):
    assert load_front_end(root / "conf/frontend/mfcc.yaml") == replace(load_front_end(None), pitch=False)

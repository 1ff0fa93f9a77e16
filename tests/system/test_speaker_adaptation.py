"""VTLN, MLLR and speaker clustering as decode and align use them, on generated sounds."""

import shutil

import numpy as np
import pytest
from helpers import LEXICON, RATE, assert_refused, run_ok, speak, write_data_dir, write_wav

from hmmtk.features.store import open_features
from hmmtk.io.datadir import data_from_audio, read_data_dir
from hmmtk.io.text import read_table
from hmmtk.models.model import load_model
from hmmtk.system import adaptation
from hmmtk.system.adaptation import AdaptationSettings, features_from_audio, features_from_samples
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles

FACTORS = {"low": 0.87, "middle": 1.0, "high": 1.13}


@pytest.fixture(scope="module")
def voices(tmp_path_factory):
    """Three speakers whose resonances are scaled by known factors, and one who says nothing."""
    folder, rng, words = tmp_path_factory.mktemp("voices"), np.random.default_rng(0), list(LEXICON) * 3
    rows = {"mute": (write_wav(folder / "mute.wav", np.zeros(50)), "mute", [])}
    for name, factor in FACTORS.items():
        rows[name] = write_wav(folder / f"{name}.wav", speak(words, rng, factor)[0]), name, words
    return write_data_dir(folder / "data", rows)


@pytest.fixture(scope="module")
def warped(tiny_corpus, tiny_mono, tmp_path_factory):
    system = shutil.copytree(tiny_mono, tmp_path_factory.mktemp("warped") / "system")
    run_ok("vtln-train", tiny_mono / "model.npz", tiny_corpus.data(), system / "model.npz")
    return system


def test_vtln_recovers_known_warps(warped, voices, tmp_path):
    run_ok("vtln-warps", warped / "model.npz", voices, tmp_path / "spk2warp")
    warps = {speaker: float(warp) for speaker, warp in read_table(tmp_path / "spk2warp").items()}
    assert warps.pop("mute") == 1
    for speaker, factor in FACTORS.items():
        assert warps[speaker] * factor == pytest.approx(warps["middle"], abs=0.02)
    assert warps["middle"] == pytest.approx(1, abs=0.04)


def test_audio_gets_the_same_warps_by_itself_as_through_the_tools(warped, voices, tmp_path):
    run_ok("vtln-warps", warped / "model.npz", voices, tmp_path / "spk2warp")
    run_ok("compute-feats", "--config=kaldi", "--warps", tmp_path / "spk2warp", voices, tmp_path / "feats")
    model, stored = load_model(warped / "model.npz"), open_features(tmp_path / "feats")
    np.testing.assert_array_equal(
        features_from_audio(model, read_data_dir(voices), AdaptationSettings())["low"], stored["low"]
    )
    samples = np.frombuffer((voices.parent / "low.wav").read_bytes()[44:], "<i2")
    np.testing.assert_allclose(features_from_samples(model, samples, RATE), stored["low"], atol=1e-3)
    lines = run_ok("decode", warped, voices).stdout
    assert lines == run_ok("decode", warped, tmp_path / "feats").stdout
    assert " ".join(["low", *list(LEXICON) * 3]) in lines.splitlines()
    run_ok("align", warped, voices, tmp_path / "aligned")
    assert len((tmp_path / "aligned" / "words.ctm").read_text().splitlines()) == 3 * 3 * len(LEXICON)


def test_a_warped_model_refuses_unwarped_features(warped, tiny_corpus, tiny_mono, run_tool, tmp_path):
    assert_refused(run_tool("decode", warped, tiny_corpus.feats("test")), "not warped", "vtln-warps")
    inputs = warped / "model.npz", tiny_corpus.feats(), warped / "graphs", tmp_path / "stats.npz"
    assert_refused(run_tool("acc-stats", *inputs), "not warped")
    assert_refused(run_tool("vtln-warps", tiny_mono / "model.npz", tiny_corpus.data(), tmp_path / "x"), "vtln-train")


@pytest.mark.parametrize("system_name", ["tiny_tri", "tiny_sat"])
def test_mllr_raises_the_likelihood_alone_and_after_cmllr_unless_speech_is_short(system_name, tiny_corpus, request):
    system, features = SystemFiles(request.getfixturevalue(system_name)), open_features(tiny_corpus.feats("test"))
    decoder = Decoder(system.model, system.graph, system.search_settings())

    def likelihood(threads=1, **settings):
        speech = decoder.adapt(features, features.names, AdaptationSettings(**settings), threads)
        return sum(speech.scores(name).table().max(1).sum() for name in features.names)

    plain, adapted = likelihood(), likelihood(mllr=True, mllr_min_frames=200)
    assert adapted > plain + 0.02 * features.total_frames
    assert likelihood(3, mllr=True, mllr_min_frames=200) == adapted
    assert likelihood(mllr=True, mllr_min_frames=10_000) == plain


def test_a_systems_own_settings_are_defaults_that_flags_override(
    tiny_sat, tiny_corpus, run_tool, tmp_path, monkeypatch
):
    system, used, real = shutil.copytree(tiny_sat, tmp_path / "system"), [], adaptation.with_adapted_means
    monkeypatch.setattr(adaptation, "with_adapted_means", lambda *given: used.append(given[3]) or real(*given))
    (system / "adapt.yaml").write_text("mllr: true\nmllr_min_frames: 200\n")
    assert tiny_corpus.word_errors(run_ok("decode", system, tiny_corpus.data("test")).stdout) <= 2
    run_ok("align", "--mllr-prior-frames", 50, system, tiny_corpus.data("test"), tmp_path / "aligned")
    run_ok("decode", "--no-mllr", system, tiny_corpus.feats("test"))
    assert [(each.mllr_min_frames, each.mllr_prior_frames) for each in used] == [(200, 200), (200, 50)]
    for text, word in (("mlr: true", "mllr"), ("passes: -1", "passes"), ("bic_weight: .inf", "bic_weight")):
        (system / "adapt.yaml").write_text(text)
        assert_refused(run_tool("decode", system, tiny_corpus.feats("test")), "adapt.yaml", word)


def test_loose_recordings_are_clustered_on_request(tiny_sat, tiny_corpus, voices, run_tool):
    files = [voices.parent / "low.wav", voices.parent / "high.wav"]
    files.append(write_wav(voices.parent / "more.wav", speak(list(LEXICON) * 2, np.random.default_rng(1), 0.87)[0]))
    settings = AdaptationSettings(cluster_speakers=True)
    features = features_from_audio(load_model(tiny_sat / "model.npz"), data_from_audio(files), settings)
    assert features.speaker("low") == features.speaker("more") != features.speaker("high")
    assert (
        tiny_corpus.word_errors(run_ok("decode", "--cluster-speakers", tiny_sat, tiny_corpus.data("test")).stdout) <= 2
    )
    assert_refused(run_tool("decode", "--cluster-speakers", tiny_sat, tiny_corpus.feats("test")), "audio")


def test_without_a_basis_a_short_clip_is_recognised_as_by_the_unadapted_model(tiny_corpus, tiny_sat, tmp_path):
    def lattices(*options):
        clip = tiny_corpus.audio(min(tiny_corpus.transcripts["test"]))
        run_ok("decode", "--lattices", tmp_path / "lattices.npz", *options, tiny_sat, clip)
        return (tmp_path / "lattices.npz").read_bytes()

    assert lattices() == lattices("--adaptation-passes", 0) != lattices("--adaptation-min-frames", 0)

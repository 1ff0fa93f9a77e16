"""Search and tuning do not depend on where they start, nor on the scale of a model's scores."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import run_ok

import hmmtk
from hmmtk.io.settings import load_settings
from hmmtk.search.trellis import FEWEST_ACTIVE, WIDE_BEAM, SearchSettings
from hmmtk.system import calibration
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles


def calibrated(system, corpus, *options):
    arguments = "--calibrate", corpus.data("dev") / "text", "--output", system / "decode.yaml"
    run_ok("decode", *arguments, *options, system, corpus.feats("dev"))
    return load_settings(SearchSettings, system / "decode.yaml")


@pytest.fixture
def system(tiny_mono, tmp_path):
    return shutil.copytree(tiny_mono, tmp_path / "system")


@pytest.mark.parametrize("scale", [0.02, 50])
def test_the_weight_follows_the_scale_of_the_scores(system, tiny_corpus, scale):
    usual, words = calibrated(system, tiny_corpus), run_ok("decode", system, tiny_corpus.feats("test")).stdout
    model = hmmtk.load_model(system / "model.npz")
    streams = (replace(model.streams[0], exponent=float(scale)),)
    scaled = replace(model, streams=streams, transition_weight=float(scale), pause_cost=scale * model.pause_cost)
    hmmtk.save_model(system / "model.npz", scaled)
    found = calibrated(system, tiny_corpus)
    assert found.lm_weight == pytest.approx(scale * usual.lm_weight, rel=0.03)
    assert run_ok("decode", system, tiny_corpus.feats("test")).stdout == words


def test_any_start_gives_the_same_settings_and_a_given_beam_is_kept(system, tiny_corpus):
    assert calibrated(system, tiny_corpus, "--lm-weight", 0.1) == calibrated(system, tiny_corpus, "--lm-weight", 900)
    assert calibrated(system, tiny_corpus, "--beam", 9).beam == 9


def test_a_model_with_little_spread_still_starts_from_a_usual_weight(system, tiny_corpus, monkeypatch):
    monkeypatch.setattr(calibration, "score_spread", lambda speech: 7 / calibration.WEIGHT_PER_SPREAD)
    assert calibrated(system, tiny_corpus).lm_weight > 10


def test_a_far_move_that_adds_errors_is_undone(system, tiny_corpus, monkeypatch):
    tune, searched = calibration.tune_weights, []

    def misleading(pairs, lm_weight, word_penalty, **options):
        searched.append(lm_weight)
        return replace(tune(pairs, lm_weight, word_penalty, **options), lm_weight=300 * lm_weight, is_far=True)

    monkeypatch.setattr(calibration, "tune_weights", misleading)
    assert calibrated(system, tiny_corpus).lm_weight == searched[0] and len(searched) == 2


def test_the_cap_is_doubled_while_it_loses_best_paths(system, tiny_corpus, monkeypatch):
    usual = calibrated(system, tiny_corpus).max_active
    monkeypatch.setattr("hmmtk.search.trellis.FEWEST_ACTIVE", 1)
    monkeypatch.setattr("hmmtk.search.trellis.MOST_ACTIVE", 1)
    monkeypatch.setattr(calibration, "FEWEST_ACTIVE", 1)
    assert 1 < calibrated(system, tiny_corpus).max_active < usual


def test_a_system_with_many_errors_keeps_more_paths_of_a_large_graph(system, tiny_corpus, monkeypatch):
    monkeypatch.setattr(SearchSettings, "for_graph", lambda settings, graph: replace(settings, max_active=3000))
    assert calibrated(system, tiny_corpus).max_active == 1200
    monkeypatch.setattr(calibration, "edit_distance", lambda said, heard: len(said))
    monkeypatch.setattr(calibration, "DEAR_CAP", 1)
    assert calibrated(system, tiny_corpus).max_active == 3000


def test_the_threshold_falls_until_a_system_hears_its_own_speech(system, tiny_corpus, monkeypatch):
    assert calibrated(system, tiny_corpus).threshold == calibration.ACCURATE_THRESHOLD
    monkeypatch.setattr(calibration, "ACCURATE", 0)
    with monkeypatch.context() as patch:
        assert calibrated(system, tiny_corpus).threshold == -2
        patch.setattr(calibration, "POOR", -1)
        assert calibrated(system, tiny_corpus).threshold == calibration.ACCURATE_THRESHOLD
    monkeypatch.setattr(calibration, "THRESHOLDS", (200, 100, -1, -300))
    assert calibrated(system, tiny_corpus).threshold == -1
    assert calibrated(system, tiny_corpus, "--threshold=-inf").threshold == -np.inf


def test_minimum_risk_is_for_n_grams_with_many_errors_and_never_for_a_grammar(system, tiny_corpus, monkeypatch):
    assert not calibrated(system, tiny_corpus).mbr
    monkeypatch.setattr(calibration, "INACCURATE", -1)
    assert not calibrated(system, tiny_corpus, "--no-mbr").mbr
    assert calibrated(system, tiny_corpus).mbr and SystemFiles(system).search_settings().mbr
    (system / "grammar.jsgf").write_text(f"#JSGF V1.0; grammar g; public <a> = {SystemFiles(system).graph.words[1]};")
    assert not SystemFiles(system).search_settings().mbr
    compiled = system.parent / "commands.npz"
    run_ok("make-graph", "--grammar", system / "grammar.jsgf", system / "model.npz", system / "lexicon.txt", compiled)
    assert not SystemFiles(system, graph_path=compiled).search_settings().mbr
    assert SystemFiles(system, graph_path=system / "graph.npz").search_settings().mbr


def test_beams_that_were_not_chosen_for_this_graph_are_widened(system, tiny_corpus):
    def beams(text, **parts):
        (system / "decode.yaml").write_text(text)
        settings = SystemFiles(system, **parts).search_settings()
        return settings.beam, settings.max_active

    narrow, wide = "{beam: 9, max_active: 50", (WIDE_BEAM, FEWEST_ACTIVE)
    assert beams(narrow + "}") == beams(narrow + ", format_version: 1, threshold: -2}") == (9, 50)
    assert beams(narrow + ", format_version: 1}") == beams(narrow + "}", lm_path=tiny_corpus.lm) == wide


def test_a_word_penalty_that_drops_every_word_does_not_reach_the_first_pass(system, tiny_corpus):
    files, features = SystemFiles(system), hmmtk.open_features(tiny_corpus.feats("test"))
    scores = files.model.score_features(features[features.names[0]])
    plain, sparing = (
        Decoder(files.model, files.graph, SearchSettings(word_penalty=each, threshold=-np.inf)) for each in (0.0, 500.0)
    )
    assert len(sparing.decode("", scores).words) <= 1 < len(plain.decode("", scores).words)
    assert sparing.first_pass("", scores).tolist() == plain.first_pass("", scores).tolist()


def test_a_lower_weight_does_not_narrow_the_search(system):
    own, lower = SystemFiles(system).search_settings(), SystemFiles(system).search_settings(lm_weight=1.0)
    assert lower.beam * lower.lm_weight > own.beam * own.lm_weight / 2
    assert SystemFiles(system).search_settings(lm_weight=1.0, beam=5.0).beam == 5


def test_a_search_that_loses_every_complete_path_tries_again_wider(system, tiny_corpus):
    files, features = SystemFiles(system), hmmtk.open_features(tiny_corpus.feats("test"))
    cut_short = [files.model.score_features(features[name][:-28]) for name in features.names]

    def complete(retries):
        decoder = Decoder(files.model, files.graph, SearchSettings(lm_weight=2.0, beam=8.0, threshold=-np.inf), retries)
        return sum(decoder.decode("", scores).complete for scores in cut_short)

    assert complete(0) < complete(2) == len(cut_short)


def test_tuning_again_keeps_the_users_settings_and_leaves_no_other_backup(system, tiny_corpus, root):
    def tune():
        inputs = system, system / "lm.arpa", tiny_corpus.data("dev"), tiny_corpus.feats("dev"), system / "decode_dev"
        subprocess.run([root / "steps/tune.sh", "--nj", "1", *inputs], check=True, capture_output=True)

    shutil.copy(tiny_corpus.lm, system / "lm.arpa")
    (system / "decode.yaml").write_text("lm_weight: 7 # Mine.\n")
    tune()
    tune()
    assert [path.read_text() for path in system.rglob("*.backup*")] == ["lm_weight: 7 # Mine.\n"]
    assert (system / "lm.arpa").read_bytes() == tiny_corpus.lm.read_bytes()


def test_a_similar_system_lends_its_beams(system, tiny_corpus, root, tmp_path):
    def tune(like):
        inputs = system, tiny_corpus.lm, tiny_corpus.data("dev"), tiny_corpus.feats("dev"), out
        return subprocess.run(
            [root / "steps/tune.sh", "--nj", "1", "--like", like, *inputs], capture_output=True, text=True
        )

    out, like = system / "like_dev", tmp_path / "like"
    like.mkdir()
    assert "has no decode.yaml" in tune(like).stderr
    (like / "decode.yaml").write_text("max_active: 321\n")
    assert tune(like).returncode == 0 and not (out / "log/calibrate.log").exists()
    assert SystemFiles(system).search_settings().max_active == 321

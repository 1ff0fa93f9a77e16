"""Bad input to the real tools gets one clear line and leaves no output; odd but usable input works."""

import shutil

import numpy as np
import pytest
from helpers import RATE, assert_refused, run_ok, speak, write_data_dir, write_wav

from hmmtk.features.store import open_features
from hmmtk.io import records
from hmmtk.models.model import load_model
from hmmtk.train.statistics import load_statistics


@pytest.fixture
def out(tmp_path):
    """A folder for outputs, in which a refused run must leave nothing."""
    (tmp_path / "out").mkdir()
    yield tmp_path / "out"
    assert not [path for path in (tmp_path / "out").rglob("*") if path.is_file()]


def data_with(corpus, folder, **odd):
    """Some of the training set, and these utterances as (audio, words)."""
    plain = list(corpus.transcripts["train"].items())[:8]
    utterances = {name: (corpus.audio(name), "ann", words) for name, words in plain}
    return write_data_dir(folder, utterances | {name: (audio, name, words) for name, (audio, words) in odd.items()})


@pytest.mark.parametrize("size", [None, 0, 30, 2000], ids=["missing", "empty", "cut in the header", "cut short"])
def test_bad_audio(tiny_corpus, tiny_mono, tmp_path, out, run_tool, size):
    audio = tmp_path / "bad.wav"
    if size is not None:
        audio.write_bytes(tiny_corpus.audio("ann-00").read_bytes()[:size])
    data = data_with(tiny_corpus, tmp_path / "data", zed=(audio, ["ma"]))
    assert_refused(run_tool("compute-feats", data, out / "feats"), "bad.wav")
    outputs = "--output", out / "hyp.txt", "--lattices", out / "lattices.npz"
    assert_refused(run_tool("decode", *outputs, tiny_mono, data), "bad.wav")


def test_a_word_that_the_lexicon_lacks_is_counted_in_training_and_is_an_error_in_testing(
    tiny_corpus, tiny_mono, tmp_path
):
    text, lattices = tmp_path / "text", tmp_path / "lattices.npz"
    text.write_text((tiny_corpus.data("dev") / "text").read_text().replace("\n", " zebra\n", 1))
    outcome = run_ok("compile-graphs", tiny_mono / "model.npz", tiny_corpus.lexicon, text, tmp_path / "graphs.npz")
    assert "1 words are not in the lexicon" in outcome.stderr
    run_ok("decode", "--lattices", lattices, tiny_mono, tiny_corpus.feats("dev"))
    assert run_ok("tune-weights", lattices, text, tmp_path / "decode.yaml").stdout.split()[0] == "1"


def test_a_phone_that_the_model_lacks(tiny_mono, tmp_path, out, run_tool):
    (tmp_path / "lexicon.txt").write_text("zoo z u\n")
    assert_refused(
        run_tool("make-graph", tiny_mono / "model.npz", tmp_path / "lexicon.txt", out / "graph.npz"), "zoo", "'z'"
    )


@pytest.mark.parametrize(("setting", "complaint"), [("cepstra: 12", "dimension 36"), ("lifter: 0", "lifter")])
def test_features_of_another_front_end(tiny_corpus, tiny_mono, tmp_path, out, run_tool, setting, complaint):
    (tmp_path / "other.yaml").write_text(setting)
    run_ok("compute-feats", "--config", tmp_path / "other.yaml", tiny_corpus.data("dev"), feats := tmp_path / "feats")
    for tool in ("acc-stats", "adapt-speakers"):
        assert_refused(
            run_tool(tool, tiny_mono / "model.npz", feats, tiny_mono / "graphs", out / "o.npz"), feats, complaint
        )
    assert_refused(run_tool("decode", "--output", out / "hyp.txt", tiny_mono, feats), feats, complaint)


def test_statistics_and_graphs_of_another_model(tiny_corpus, tiny_mono, tiny_tri, tmp_path, out, run_tool):
    stats, later = tiny_mono / "stats.npz", tmp_path / "later.npz"
    run_ok("est-ml", tiny_mono / "model.npz", stats, later)
    for model in (later, tiny_tri / "model.npz"):
        for tool in ("est-ml", "build-tree", "est-lda"):
            assert_refused(run_tool(tool, model, stats, out / "model.npz"), stats, "another model")
    assert_refused(run_tool("sum-stats", stats, tiny_tri / "stats.npz", out / "sum.npz"), "cannot be added")
    inputs = tiny_tri / "model.npz", tiny_corpus.feats(), tiny_mono / "graphs"
    assert_refused(run_tool("acc-stats", *inputs, out / "stats.npz"), "another topology or tree")
    assert_refused(run_tool("decode", "--graph", tiny_mono / "graph.npz", tiny_tri, inputs[1]), "make-graph")


def test_arguments_in_the_wrong_order(tiny_mono, out, run_tool):
    assert_refused(run_tool("est-ml", tiny_mono / "stats.npz", tiny_mono / "model.npz", out / "model.npz"), "order")


def test_files_of_a_newer_format(tiny_corpus, tiny_mono, tmp_path, out, run_tool, monkeypatch):
    model, graphs = tmp_path / "model.npz", tmp_path / "graphs.npz"
    with monkeypatch.context() as patch:
        patch.setattr(records, "FORMAT_VERSION", records.FORMAT_VERSION + 1)
        records.save_record(model, load_model(tiny_mono / "model.npz"))
        run_ok("compile-graphs", model, tiny_corpus.lexicon, tiny_corpus.data() / "text", graphs)
    assert_refused(run_tool("decode", "--model", model, tiny_mono, tiny_corpus.feats()), model, "upgrade")
    inputs = tiny_mono / "model.npz", tiny_corpus.feats(), graphs
    assert_refused(run_tool("acc-stats", *inputs, out / "stats.npz"), graphs, "upgrade")


def prepare(model, lexicon, data, *feature_options):
    """Returns acc-stats' inputs."""
    run_ok("compute-feats", "--config=kaldi", *feature_options, data, data / "feats")
    if not model.exists():
        run_ok("init-model", lexicon, data / "feats", model)
    run_ok("compile-graphs", model, lexicon, data / "text", data / "graphs.npz")
    return model, data / "feats", data / "graphs.npz"


def test_utterances_too_short_for_their_words_are_skipped_unless_many_are(
    tiny_corpus, tiny_mono, tmp_path, out, run_tool
):
    samples = speak(["ma"], np.random.default_rng(0))[0]
    short, tiny = write_wav(tmp_path / "short.wav", samples), write_wav(tmp_path / "tiny.wav", samples[:50])
    data = data_with(tiny_corpus, tmp_path / "data", short=(short, ["kima"] * 9), tiny=(tiny, ["ma"]))
    inputs, stats = prepare(tiny_mono / "model.npz", tiny_corpus.lexicon, data), tmp_path / "stats.npz"
    log = run_ok("acc-stats", "--threads", 1, *inputs, stats).stderr  # Forked workers write past the capture.
    assert "utterance short" in log and "utterance tiny" in log
    assert (load_statistics([stats]).utterances, load_statistics([stats]).skipped) == (8, 2)
    run_ok("est-ml", "--most-skipped", 0.25, inputs[0], stats, tmp_path / "model.npz")
    assert_refused(run_tool("est-ml", "--most-skipped", 0.1, inputs[0], stats, out / "model.npz"), "2 of 10")


@pytest.mark.parametrize("dither", [0, 1])
@pytest.mark.parametrize("alone", [False, True], ids=["among others", "alone"])
def test_digital_silence_gives_finite_features_models_and_transforms(tiny_corpus, tmp_path, dither, alone):
    zeros, data = write_wav(tmp_path / "zeros.wav", np.zeros(8 * RATE)), tmp_path / "data"
    if alone:
        write_data_dir(data, {"zeros": (zeros, "nobody", ["ma", "si"] * 10)})
    else:
        data_with(tiny_corpus, data, zeros=(zeros, ["ma"]))
    (tmp_path / "mfcc.yaml").write_text(f"dither: {dither}")
    model, stats = tmp_path / "model.npz", tmp_path / "stats.npz"
    inputs = prepare(model, tiny_corpus.lexicon, data, "--config", tmp_path / "mfcc.yaml")
    assert np.isfinite(open_features(inputs[1])["zeros"]).all()
    for _ in range(3):  # Every file is checked for NaN when it is next loaded.
        run_ok("acc-stats", "--also", "mllt", "--also", "lda:context=1", "--also", "contexts", *inputs, stats)
        run_ok("est-lda", model, stats, tmp_path / "lda.npz")
        run_ok("build-tree", model, stats, tmp_path / "tri.npz")
        run_ok("est-ml", "--mix", model, stats, model)
    run_ok("adapt-speakers", *inputs, tmp_path / "transforms.npz")
    for name in ("lda", "tri", "transforms"):
        records.load_record(tmp_path / f"{name}.npz", object)
    assert run_ok("decode", "--lexicon", tiny_corpus.lexicon, tmp_path, zeros).stdout.startswith("zeros")


def test_an_adaptive_model_can_grow_in_the_pass_that_makes_it(tiny_corpus, tiny_sat, tmp_path):
    system = shutil.copytree(tiny_sat, tmp_path / "sat")
    inputs = system / "model.npz", tiny_corpus.feats(), system / "graphs"
    run_ok("acc-stats", "--transforms", system / "transforms", "--also", "unadapted", *inputs, system / "stats.npz")
    run_ok("est-ml", "--mix", "--gaussians", 90, inputs[0], system / "stats.npz", inputs[0])
    assert len(load_model(inputs[0]).streams[0].means) > len(load_model(tiny_sat / "model.npz").streams[0].means)
    assert tiny_corpus.word_errors(run_ok("decode", system, tiny_corpus.feats("test")).stdout) <= 1

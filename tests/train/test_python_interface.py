"""The examples of training from Python, and the public names."""

import re
import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest

import hmmtk
from hmmtk.train.statistics import load_statistics


@pytest.fixture
def run_example(root, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(root / "examples" / name), run_name="__main__")
        return capsys.readouterr().out.splitlines()

    return run


def test_the_short_example_trains_and_finds_the_words_times(run_example, root, tiny_corpus, tmp_path):
    lines = run_example("train_and_align.py", tiny_corpus.data(), tiny_corpus.lexicon, tmp_path / "model.npz")
    rows = [line.split() for line in lines]
    names = dict.fromkeys(row[0] for row in rows)
    right = [span for name in names for span in tiny_corpus.word_times[name]]
    assert np.median(np.abs(np.array([row[1:3] for row in rows], float) - right)) < 0.03
    assert hmmtk.load_model(tmp_path / "model.npz").front_end.speech_only
    assert len((root / "examples/train_and_align.py").read_text().splitlines()) < 60


def test_the_example_of_a_new_criterion_raises_it(run_example, tiny_corpus, tiny_mono, tmp_path):
    first, second, third = map(
        float, run_example("new_criterion.py", tiny_mono, tiny_corpus.data("dev"), tmp_path / "m")
    )
    assert first < second < third


def test_posteriors_sum_to_one_and_favour_the_best_path(tiny_corpus, tiny_mono):
    model, features = hmmtk.load_model(tiny_mono / "model.npz"), hmmtk.open_features(tiny_corpus.feats())
    transcripts = hmmtk.read_transcripts(tiny_corpus.data() / "text")
    name, graph = next(hmmtk.training_graphs(model, hmmtk.read_lexicon(tiny_corpus.lexicon), transcripts))
    posteriors, best = hmmtk.forward_backward(model, graph, features[name]), hmmtk.viterbi(model, graph, features[name])
    assert posteriors.occupancies.sum(1) == pytest.approx(1)
    assert np.mean(posteriors.occupancies.argmax(1) == best.distributions) > 0.8
    statistics = hmmtk.accumulate_statistics(model, features, {name: graph})
    assert statistics.objective == pytest.approx(posteriors.log_likelihood)
    with pytest.raises(hmmtk.InputError, match="1 frames"):
        hmmtk.viterbi(model, graph, features[name][:1])


def test_the_manual_lists_every_public_name(root):
    assert set(hmmtk.__all__) <= set(re.findall(r"`(\w+)", (root / "docs/python-api.md").read_text()))


@pytest.mark.parametrize(
    ("more_frames", "size", "shrinkage"), [(0, 2.0, 35.0), (500_000, 1.5, 17.5), (10**7, 1.0, 0.0)]
)
def test_a_small_corpus_gets_more_gaussians_of_like_shape(tiny_mono, more_frames, size, shrinkage):
    model = hmmtk.load_model(tiny_mono / "model.npz")
    statistics = replace(load_statistics([tiny_mono / "stats.npz"], model), unsampled_frames=more_frames, speakers=5.0)
    found = hmmtk.update_ml(model, statistics).streams[0].variances
    expected = hmmtk.update_ml(model, statistics, hmmtk.MlSettings(variance_shrinkage=shrinkage)).streams[0].variances
    np.testing.assert_allclose(found, expected, rtol=0.02)
    mixing = hmmtk.MixingSettings(growth=100.0)
    found, expected = (hmmtk.update_ml(model, statistics, None, it) for it in (mixing, replace(mixing, size=size)))
    assert len(found.streams[0].means) == pytest.approx(len(expected.streams[0].means), abs=4)


def test_i_smoothing_alone_gives_the_model_of_the_ml_update(tiny_mono):
    model = hmmtk.load_model(tiny_mono / "model.npz")
    statistics = load_statistics([tiny_mono / "stats.npz"], model)
    cancelling = replace(statistics, competitor=statistics.reference)
    smoothed = hmmtk.update_ebw(model, cancelling, hmmtk.EbwSettings(tau=1e9, back_off="ml")).streams[0]
    ml = hmmtk.update_ml(model, statistics).streams[0]
    np.testing.assert_allclose(smoothed.means, ml.means, atol=1e-3)
    assert np.mean(np.isclose(smoothed.variances, ml.variances, rtol=1e-3)) > 0.99  # Their floors differ a little.


def test_annealing_gives_silence_no_more_frames_than_its_transitions_ask_for(tiny_corpus):
    lexicon, features = hmmtk.read_lexicon(tiny_corpus.lexicon), hmmtk.open_features(tiny_corpus.feats("dev"))
    model = replace(hmmtk.flat_start(hmmtk.TopologySpec(), lexicon, features), pause_cost=0.0)
    graphs = dict(hmmtk.training_graphs(model, lexicon, tiny_corpus.transcripts["dev"]))

    def transitions(model, **settings):
        return hmmtk.accumulate_statistics(
            model, features, graphs, hmmtk.Criterion(beam=np.inf, **settings)
        ).reference.transitions

    deaf = replace(model, streams=(replace(model.streams[0], exponent=1e-9),))
    np.testing.assert_allclose(transitions(model, annealing=1e6), transitions(deaf), rtol=0.01, atol=0.05)
    silent = model.topology.unit_of_arc == 0
    assert transitions(model, lm_weight=1e3)[silent].sum() > 2 * transitions(deaf)[silent].sum()

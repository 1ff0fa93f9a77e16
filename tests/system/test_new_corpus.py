"""MAP adaptation of a system, and the probabilities that a lexicon learns."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import LEXICON, assert_refused, random_stream, run_ok, speak, write_wav

from hmmtk.adapt.map import map_stream
from hmmtk.features.store import open_features
from hmmtk.graphs.compile import sentence_graphs
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.lexicon import read_lexicon
from hmmtk.models.model import load_model
from hmmtk.train.statistics import StreamCounts


def test_a_mean_moves_halfway_with_as_many_frames_as_its_prior_and_an_unseen_one_stays():
    prior = random_stream(np.random.default_rng(0), 3, 2)
    counts = StreamCounts.zeros(prior)
    counts.weights[0], counts.sums[0], counts.squares[0] = 10, 10 * 4.0, 10 * 17.0
    adapted = map_stream(prior, counts, 10)
    assert adapted.means[0] == pytest.approx((prior.means[0] + 4) / 2)
    assert adapted.means[1:] == pytest.approx(prior.means[1:])
    assert adapted.variances[1:] == pytest.approx(prior.variances[1:])


@pytest.mark.parametrize("system", ["tiny_tri", "tiny_sat"])
def test_adapted_system_fits_unheard_speech_of_the_new_kind_better(request, run_tool, tmp_path, system):
    rng, system = np.random.default_rng(0), request.getfixturevalue(system)
    for index in range(7):
        words = rng.permutation(list(LEXICON))
        write_wav(tmp_path / f"{'new' if index else 'held'}/{index}.wav", speak(words, rng, 1.17)[0])
        (tmp_path / f"{'new' if index else 'held'}/{index}.txt").write_text(" ".join(words))
    run_ok("adapt-model", "--speaker-pattern", "w", system, tmp_path / "new", tmp_path / "exp")
    run_ok("import-data", tmp_path / "held", tmp_path / "data")
    run_ok("compute-feats", "--config=kaldi", tmp_path / "data", tmp_path / "feats")

    def likelihood(folder):
        features = open_features(tmp_path / "feats")
        scores = load_model(folder / "model.npz").unadapted.score_features(features[features.names[0]])
        return scores.table().max(1).mean()

    assert likelihood(tmp_path / "exp") > likelihood(system) + 1
    assert (
        run_ok("decode", tmp_path / "exp", tmp_path / "held/0.wav").stdout.split()[1:]
        == (tmp_path / "held/0.txt").read_text().split()
    )
    assert_refused(run_tool("adapt-model", tmp_path / "exp", tmp_path / "new", tmp_path / "exp"), "input")


def test_lexicon_learns_which_pronunciations_and_pauses_occur_and_graphs_use_them(
    run_tool, tiny_corpus, tiny_mono, tmp_path
):
    model, lexicon, learnt = tiny_mono / "model.npz", tmp_path / "lexicon.txt", tmp_path / "learnt.txt"
    lexicon.write_text("ma s u\nunused k a\nunused k i\n" + tiny_corpus.lexicon.read_text())
    run_ok("compile-graphs", model, lexicon, tiny_corpus.data() / "text", tmp_path / "graphs.npz")
    for job in (1, 2):
        inputs = model, tiny_corpus.feats(), tmp_path / "graphs.npz"
        run_ok("acc-stats", "--also", "pronunciations", "--job", f"{job}/2", *inputs, tmp_path / f"stats/{job}.npz")
    run_ok("est-lexicon", "--pause-prior-count", 1e-6, model, lexicon, tmp_path / "stats", learnt)
    result, said = read_lexicon(learnt), tiny_corpus.transcripts["train"]

    uses = sum(words.count("ma") for words in said.values())
    assert [way.probability for way in result.entries["ma"]] == [pytest.approx(1 / (uses + 1), abs=1e-4), 1]
    assert [way.probability for way in result.entries["unused"]] == [1, 1]
    times = tiny_corpus.word_times
    for word in ("ma", "ask"):
        gaps = [
            times[it][at + 1][0] - times[it][at][1]
            for it in said
            for at, own in enumerate(said[it][:-1])
            if own == word
        ]
        assert result.pauses[word] == pytest.approx(np.mean(np.array(gaps) > 0), abs=0.1)

    loaded = load_model(model)
    vocabulary = make_vocabulary(loaded, replace(result, pauses={"ku": 0.2}))
    ((_, graph),) = sentence_graphs(loaded, vocabulary, {"": [vocabulary.numbers()["ku"]]})
    assert sorted(np.exp(graph.weight[graph.word > 0])) == pytest.approx([0.2, 0.8])
    lexicon.write_text("aa a\n" + lexicon.read_text())
    assert_refused(run_tool("est-lexicon", model, lexicon, tmp_path / "stats", learnt), "another lexicon")

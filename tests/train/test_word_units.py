"""Units that follow from a lexicon and its words' durations."""

import numpy as np
import pytest
from helpers import LEXICON, accumulate, assert_refused, compile_graphs, run_ok, train_pass

from hmmtk.io.lexicon import Lexicon, Pronunciation, read_lexicon
from hmmtk.io.text import read_table
from hmmtk.models.model import load_model
from hmmtk.models.topology_spec import read_topology_spec
from hmmtk.train.codebooks.units import chain, mean_durations, word_units
from hmmtk.train.statistics import load_statistics


def test_frequent_words_have_their_own_units_and_rare_ones_borrow_the_most_alike():
    words = {"ma": "m a", "am": "a m|a <sil> m", "sam": "s a m", "as": "a s"}
    ways = {word: tuple(Pronunciation(tuple(way.split())) for way in own.split("|")) for word, own in words.items()}
    spelt = word_units(Lexicon(ways), {"ma": 9, "am": 5, "sam": 4}, 5).entries
    assert {word: "|".join(" ".join(way.phones) for way in own) for word, own in spelt.items()} == {
        "ma": "m-1 a-1",
        "am": "a-2 m-2|a-3 <sil> m-3",
        "sam": "s-0 a-2 m-2",
        "as": "a-2 s-0",
    }


def test_a_chain_follows_the_duration():
    assert [len(chain(frames, 2.0)) for frames in (None, 1.0, 4.0, 12.2, 1e4)] == [3, 2, 2, 6, 30]
    assert chain(8.0, 2.0) == ["head", "dur", "dur", "tail"]


def test_units_are_as_long_as_their_words(root, tiny_corpus, tmp_path, run_tool):
    inputs = (
        "--least-examples",
        1,
        root / "conf/topology/normandin.yaml",
        tiny_corpus.lexicon,
        tiny_corpus.data() / "text",
    )
    run_ok("make-units", *inputs, tmp_path)
    model, spelt = tmp_path / "model.npz", read_lexicon(tmp_path / "lexicon.txt").entries
    run_ok("init-model", "--topology", tmp_path / "topology.yaml", tmp_path / "lexicon.txt", tiny_corpus.feats(), model)
    compile_graphs(tiny_corpus, tmp_path)
    for _ in range(4):
        train_pass(tiny_corpus, tmp_path)
    measured = "--model", model, "--stats", accumulate(tiny_corpus, tmp_path)
    run_ok("make-units", *measured, *inputs, tmp_path / "sized")

    durations = mean_durations(load_model(model), load_statistics([measured[-1]]).reference)
    units = read_topology_spec(tmp_path / "sized/topology.yaml").units
    for word in LEXICON:
        spoken = [
            100 * (end - start)
            for name, words in tiny_corpus.transcripts["train"].items()
            for each, (start, end) in zip(words, tiny_corpus.word_times[name], strict=True)
            if each == word
        ]
        own = spelt[word][0].phones
        assert sum(durations[unit] for unit in own) == pytest.approx(np.mean(spoken), abs=8)
        assert sum(len(units[unit]["chain"]) for unit in own) == pytest.approx(np.mean(spoken) / 2, abs=5)
    classes = read_table(tmp_path / "sized/classes.txt")
    assert classes.keys() == {"<sil>", *units} and set(classes.values()) == {"silence", "sonorant", "fricative"}
    assert_refused(
        run_tool("make-units", *measured, "--least-examples", 999, *inputs[2:], tmp_path / "x"), "other units"
    )
    assert_refused(run_tool("make-units", root / "conf/topology/words.yaml", *inputs[3:], tmp_path / "x"), "blocks")

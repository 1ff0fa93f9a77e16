"""MMI's objective is the log posterior of the transcript, wherever the words' weights are kept."""

import math

import pytest
from helpers import LEXICON, run_ok

from hmmtk.io.records import load_record
from hmmtk.train.statistics import Statistics


def test_a_word_loop_a_grammar_and_a_unigram_with_equal_weights_give_one_objective(tiny_corpus, tiny_mono, tmp_path):
    unigrams = "".join(f"{-math.log10(len(LEXICON) + 1)} {word}\n" for word in (*LEXICON, "</s>"))
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1={len(LEXICON) + 2}\n\n\\1-grams:\n-99 <s>\n{unigrams}\n\\end\\\n")
    (tmp_path / "jsgf").write_text(f"#JSGF V1.0;\ngrammar g;\npublic <s> = ({' | '.join(LEXICON)})+;\n")
    model, graph, stats, found = tiny_mono / "model.npz", tmp_path / "graph.npz", tmp_path / "stats.npz", []
    for language in (["--lm", tmp_path / "lm"], [], ["--grammar", tmp_path / "jsgf"]):
        run_ok("make-graph", *language, model, tiny_corpus.lexicon, graph)
        options = "--criterion", "mmi", "--lm-weight", 100, "--competitors", graph
        run_ok("acc-stats", *options, model, tiny_corpus.feats(), tiny_mono / "graphs", stats)
        found.append(load_record(stats, Statistics).objective)
    assert found[0] < -1 and found[1] == pytest.approx(found[0], rel=0.01) and found[2] < -1

import gzip
import itertools
import math
import random

import numpy as np
import pytest

from hmmtk.errors import InputError
from hmmtk.graphs.ngram import ngram_graph
from hmmtk.io.arpa import LN_10, read_arpa, write_arpa
from hmmtk.lm.kneser_ney import choose_order, discounts, estimate_ngram, held_out_perplexities
from hmmtk.lm.ngram import perplexity, sentence_score, shared_vocabulary, unigram_scores

SMALL = """made by hand; the data follow \\data\\
\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-99 <s> -0.5
-0.5 </s>
-0.4 CAFÉ -0.25
-0.6 TEA

\\2-grams:
-0.1 <s> CAFÉ
-0.2 CAFÉ TEA
\\end\\
"""


def load(tmp_path, text):
    path = tmp_path / "lm.arpa"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_arpa(path)


def arpa_text(entries, order):
    levels = [[gram for gram in entries if len(gram) == n] for n in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
    for n, level in enumerate(levels, 1):
        lines += [f"\\{n}-grams:", *(f"{entries[gram][0]} {' '.join(gram)} {entries[gram][1]}" for gram in level)]
    return "\n".join([*lines, "\\end\\"])


def by_definition(entries, history, word):
    if (*history, word) in entries:
        return entries[(*history, word)][0] * LN_10
    return entries.get(history, (0, 0))[1] * LN_10 + by_definition(entries, history[1:], word)


def walk(graph, labels):
    """Score a sentence as the search does, backing off only when a node lacks the word."""
    node, score = 0, 0.0
    for label in labels:
        taken = -1
        while taken != label:
            first, last = np.searchsorted(graph.source, [node, node + 1])
            taken = label if label in graph.word[first:last] else -1
            (arc,) = first + np.flatnonzero(graph.word[first:last] == taken)
            node, score = graph.destination[arc], score + float(graph.weight[arc])
    return score + float(graph.final[node])


def markov_text(seed, sentences, words=12):
    rng = np.random.default_rng(seed)
    chain = rng.dirichlet(np.full(words, 0.1), words)
    text = []
    for _ in range(sentences):
        ids = [rng.integers(words)]
        while rng.random() < 0.8:
            ids.append(rng.choice(words, p=chain[ids[-1]]))
        text.append([f"w{number}" for number in ids])
    return text


@pytest.mark.parametrize("seed", range(24))
def test_scores_follow_the_definition_even_when_shorter_ngrams_are_missing(tmp_path, seed):
    rng, order = random.Random(seed), 1 + seed % 4
    grams = [(word,) for word in ("<s>", "</s>", *"abcd")]
    for n in range(2, order + 1):
        every = itertools.product(("<s>", *"abcd"), *["abcd"] * (n - 2), (*"abcd", "</s>"))
        grams += rng.sample(list(every), rng.randrange(25))
    entries = {gram: (round(-2 * rng.random(), 3), rng.choice([0, round(0.5 - rng.random(), 3)])) for gram in grams}
    model = load(tmp_path, arpa_text(entries, order))
    words = ["<sil>", "c", "absent", "a", "b"]
    graph = ngram_graph(model, words)
    assert set(graph.word.tolist()) <= {-1, 1, 3, 4}
    assert len(set(graph.source[graph.word < 0].tolist())) == (graph.word < 0).sum() == len(graph.final) - 1
    for _ in range(25):
        sentence = rng.choices("abc", k=rng.randrange(7))
        tokens = ("<s>", *sentence, "</s>")
        truth = sum(
            by_definition(entries, tokens[max(0, at - order + 1) : at], tokens[at]) for at in range(1, len(tokens))
        )
        assert sentence_score(model, sentence) == pytest.approx(truth)
        assert walk(graph, map(words.index, sentence)) == pytest.approx(truth, abs=1e-4)


def assert_equals_kenlm(path, copy):
    kenlm = pytest.importorskip("kenlm")
    model = read_arpa(path)
    # KenLM takes no preamble and wants tabs between columns, so it reads a copy with only that changed.
    text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
    lines, order = [], 0
    for line in text[text.rindex("\\data\\") :].splitlines():
        fields = line.split()
        order += line.endswith("-grams:")
        if order and len(fields) > 1:
            line = "\t".join([fields[0], " ".join(fields[1 : order + 1]), *fields[order + 1 :]])
        lines.append(line + "\n")
    copy.write_text("".join(lines), encoding="utf-8")
    oracle, rng = kenlm.Model(str(copy)), random.Random(0)
    words = ["<sil>", *shared_vocabulary(model.words, model).words]
    graph, seen = ngram_graph(model, words), model.tables[-1].words
    for _ in range(60):
        sentence = [model.words[at] for _ in range(3) for at in rng.choice(seen)] + rng.sample(words[1:], 2)
        sentence = [word for word in sentence if word not in ("<s>", "</s>")]
        truth = oracle.score(" ".join(sentence)) * LN_10
        assert sentence_score(model, sentence) == pytest.approx(truth, rel=1e-5)
        assert walk(graph, map(words.index, sentence)) == pytest.approx(truth, rel=1e-5)
        sentence.insert(rng.randrange(len(sentence)), "never-seen")
        assert sentence_score(model, sentence) == pytest.approx(oracle.score(" ".join(sentence)) * LN_10, rel=1e-5)


@pytest.mark.parametrize(
    "name",
    ["formats/arpa/100.lm.gz", "formats/arpa/turtle.lm", "corpora/an4/etc/an4.lm", "corpora/mboshi/trigram.arpa.gz"],
)
def test_other_programs_models_score_as_in_kenlm(shared, tmp_path, name):
    assert_equals_kenlm(shared / name, tmp_path / "copy.arpa")


def test_our_models_score_as_in_kenlm(tmp_path):
    write_arpa(tmp_path / "lm.arpa.gz", estimate_ngram(markov_text(0, 200), 4))
    assert_equals_kenlm(tmp_path / "lm.arpa.gz", tmp_path / "copy.arpa")


@pytest.mark.parametrize("order", range(5))
@pytest.mark.parametrize("text", [[["a"]], [["a", "b"]] * 9, markov_text(1, 5), markov_text(2, 150)])
def test_estimates_sum_to_one_in_every_context(tmp_path, text, order):
    write_arpa(tmp_path / "lm.arpa", estimate_ngram(text, order, ["unseen"]))
    model = read_arpa(tmp_path / "lm.arpa")
    entries = {
        tuple(model.words[at] for at in ids): (log_prob / LN_10, backoff / LN_10)
        for table in model.tables
        for ids, log_prob, backoff in zip(table.words, table.log_prob, table.backoff, strict=True)
    }
    for history in [(), *(gram for gram in entries if len(gram) < model.order)]:
        total = sum(math.exp(by_definition(entries, history, word)) for word in model.words)
        assert total == pytest.approx(1, abs=1e-5)
    assert sentence_score(model, ["unseen"]) > -30


def test_discounts_are_chen_and_goodmans():
    assert discounts(np.repeat([1, 2, 3, 4, 9], [100, 50, 20, 10, 3])) == pytest.approx([0, 0.5, 1.4, 2])


def test_a_word_seen_after_one_other_is_an_unlikely_continuation():
    model = estimate_ngram([["san", "francisco"]] * 20 + [[word, "house"] for word in "abcde"], 2)
    assert sentence_score(model, ["house", "house"]) > sentence_score(model, ["house", "francisco"])


def test_the_chosen_order_is_that_of_the_source():
    rng = random.Random(0)
    loop = [[str(word) for word in itertools.takewhile(bool, iter(lambda: rng.randrange(6), -1))] for _ in range(400)]
    assert choose_order(held_out_perplexities(loop)) == 0
    assert choose_order(held_out_perplexities(markov_text(3, 400))) == 2
    assert choose_order(held_out_perplexities([["only"]])) == 0


def test_a_word_loop_is_one_node_with_the_perplexity_of_its_size():
    model = estimate_ngram([], 0, "abc")
    assert len(ngram_graph(model, ["<sil>", *"abc"]).final) == 1
    result = perplexity(model, [["a", "x", "b"], ["c"]])
    assert (result.value, result.words, result.unknown) == (pytest.approx(4), 4, 1)


def test_look_ahead_sees_through_flat_unigrams(tmp_path):
    entries = {(word,): (-0.4771, -99) for word in ("</s>", "a", "b")} | {("<s>",): (-99, -99)}
    for history in ("<s>", "a", "b"):
        entries |= {(history, word): (math.log10(p), 0) for word, p in (("a", 0.8), ("b", 0.1), ("</s>", 0.1))}
    scores = unigram_scores(load(tmp_path, arpa_text(entries, 2)), ["<sil>", "a", "b", "absent"])
    assert np.exp(scores) == pytest.approx([1, 0.8, 0.1, 0], abs=0.01)
    assert np.isfinite(scores).all()


def test_a_model_in_one_case_serves_a_lexicon_in_the_other(tmp_path):
    upper = load(tmp_path, SMALL)
    shared = shared_vocabulary(["<sil>", "café", "milk"], upper)
    assert (shared.words, shared.only_in_lexicon, shared.only_in_model) == (("café",), 1, 1)
    assert walk(ngram_graph(upper, ["<sil>", "café"]), [1]) == pytest.approx(-0.85 * LN_10)
    assert shared_vocabulary(["tea", "TEA"], upper).words == ("TEA",)
    assert shared_vocabulary(["TEA"], load(tmp_path, SMALL.lower())).words == ("TEA",)
    assert shared_vocabulary(["tea"], load(tmp_path, SMALL.replace("CAFÉ", "café"))).words == ()


@pytest.mark.parametrize(
    "saved",
    [
        SMALL.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(SMALL.encode(), mtime=0),
        SMALL.replace("É", "E\u0301", 1),
        SMALL.upper().replace(" ", "\t"),
        SMALL.replace("ngram 2=2", "ngram 2 = 2\nngram 3=0"),
        SMALL.replace("2=2", "2=3").replace("\\end", "-3 CAFÉ TEA\n\\end"),
        SMALL.replace("-99", "-inf"),
        SMALL.replace(" ", "\xa0"),
        SMALL.replace("É -", "É\xa0-").replace("TEA\n", "TEA \xa0\n").replace("CAF", "CA\xadF", 1),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(tmp_path, saved):
    assert sentence_score(load(tmp_path, saved), ["CAFÉ", "TEA"]) == pytest.approx(-0.8 * LN_10)


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("ngram 2=2", "ngram 3=2", 4),
        ("ngram 2=2", "ngram 2=999999999999", 12),
        ("-0.6 TEA", "nan TEA", 10),
        ("-0.6 TEA", "0.6 TEA", 10),
        ("-0.6 TEA", "-0.6 TEA POT", 10),
        ("-0.2 CAFÉ TEA", "-0.2 CAFÉ", 14),
        ("-0.2 CAFÉ TEA", "-0.2 CAFÉ MILK", 14),
        ("\\2-grams:", "\\3-grams:", 12),
        ("\\end\\\n", "", 15),
    ],
)
def test_a_malformed_file_names_its_line(tmp_path, old, new, line):
    with pytest.raises(InputError, match=f"lm.arpa, line {line}: "):
        load(tmp_path, SMALL.replace(old, new))


def test_a_model_in_turkish_capitals_serves_a_lexicon_in_lower_case(tmp_path):
    model = load(tmp_path, SMALL.replace("CAFÉ", "BİR").replace("TEA", "SIK"))
    assert shared_vocabulary(["bir", "sik", "sık"], model).words == ("bir", "sık")


def test_a_space_within_a_word_and_a_rounded_probability_are_read(tmp_path, capsys):
    model = load(tmp_path, SMALL.replace("TEA", "10\xa0000").replace("-0.2 ", "0.002 "))
    assert sentence_score(model, ["CAFÉ", "10_000"]) == pytest.approx(-0.6 * LN_10)
    assert "1 2-grams have a log probability just above 0" in capsys.readouterr().err


@pytest.mark.parametrize("header", ["iARPA", "qARPA 2 256 256"])
def test_irstlms_own_formats_are_refused_by_name(tmp_path, header):
    with pytest.raises(InputError, match=f"IRSTLM's {header[:5]}"):
        load(tmp_path, f"{header}\n\n{SMALL}")


@pytest.mark.parametrize("seed", range(5))
def test_any_model_comes_back_as_it_was_written(tmp_path, seed):
    rng = random.Random(seed)
    sentences = [tuple(rng.choices(["é", "我", "-1.5", "\\a", "ngram", "1"], k=rng.randint(1, 6))) for _ in range(30)]
    model = estimate_ngram(sentences, 1 + seed, [])
    write_arpa(tmp_path / "lm.gz", model)
    copy = read_arpa(tmp_path / "lm.gz")
    assert copy.words == model.words
    for words in sentences:
        assert sentence_score(copy, words[::-1]) == pytest.approx(sentence_score(model, words[::-1]), abs=1e-4)


def test_damaged_files_give_a_finite_graph_or_one_clear_line(tmp_path):
    rng, pieces, refused = random.Random(0), SMALL.replace("\n", " \n ").split(" "), 0
    for _ in range(500):
        damaged = list(pieces)
        for _ in range(rng.randint(1, 2)):
            damaged[rng.randrange(len(damaged))] = rng.choice([*pieces, "", "inf", "1e999", "-1e99", "ngram 1=0"])
        try:
            graph = ngram_graph(load(tmp_path, " ".join(damaged)), ["<sil>", "TEA", "CAFÉ"])
            assert np.isfinite(graph.weight).all() and np.isfinite(graph.final).all()
        except InputError as error:
            assert "lm.arpa, line" in str(error) and "\n" not in str(error)
            refused += 1
    assert 0 < refused < 500


def test_the_tools_take_text_with_or_without_ids(tmp_path, run_tool):
    text = markov_text(4, 60)
    (tmp_path / "plain").write_text("".join(f"<s> {' '.join(words)} </s>\n" for words in text))
    (tmp_path / "kaldi").write_text("".join(f"utt{at} {' '.join(words).upper()}\n" for at, words in enumerate(text)))
    (tmp_path / "lexicon").write_text("".join(f"w{at} w\n" for at in range(13)))
    for name in ("plain", "kaldi"):
        arguments = ("--order", "auto", "--lexicon", tmp_path / "lexicon", tmp_path / name, tmp_path / f"{name}.arpa")
        assert run_tool("lm-train", *arguments).code == 0
    assert (tmp_path / "plain.arpa").read_text() == (tmp_path / "kaldi.arpa").read_text()
    model = read_arpa(tmp_path / "plain.arpa")
    assert len(model.words) == 13 + 2
    printed = run_tool("lm-perplexity", tmp_path / "plain.arpa", tmp_path / "kaldi").stdout
    assert printed == f"perplexity {perplexity(model, text).value:.2f} [ {sum(map(len, text))} words, 0 unknown ]\n"
    (tmp_path / "empty").write_text("\n")
    assert run_tool("lm-train", tmp_path / "empty", tmp_path / "none.arpa").code == 1
    assert not (tmp_path / "none.arpa").exists()

import itertools
import math
import random
import re

import pytest

from hmmtk.errors import InputError
from hmmtk.graphs.grammar import read_grammar

LIGHTS = """#JSGF V1.0 UTF-8 en;
grammar home.lights;
/* Two
   commands. */
public <switch> = [please] turn (/3/ on {1} | /1/ off {0}) <lights.room>;  // Tags are not words.
public <dial> = dial (one | two)+ | <VOID> never;
<room> = "the hall" | café <NULL>;
"""


def load(tmp_path, text):
    path = tmp_path / "grammar"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_grammar(path)


def probability(grammar, sentence):
    """Of the best path; 0 if there is none."""
    graph, words = grammar
    scores = {0: 0.0}
    for word in sentence.split():
        before, scores = scores, {}
        for source, to, label, weight in zip(graph.source, graph.destination, graph.word, graph.weight, strict=True):
            if source in before and words[label] == word:
                scores[to] = max(scores.get(to, -math.inf), before[source] + weight)
    return max((math.exp(score + graph.final[node]) for node, score in scores.items()), default=0)


@pytest.mark.parametrize(
    "saved", [LIGHTS, LIGHTS.replace("\n", "\r\n").replace("é", "e\u0301").encode("utf-16")], ids=["plain", "windows"]
)
def test_a_worked_example(tmp_path, saved):
    grammar = load(tmp_path, saved)
    assert grammar[1] == ["<sil>", "café", "dial", "hall", "off", "on", "one", "please", "the", "turn", "two"]
    assert probability(grammar, "please turn on the hall") == pytest.approx(1 / 2 * 1 / 2 * 3 / 4 * 1 / 2)
    assert probability(grammar, "turn off café") == pytest.approx(1 / 2 * 1 / 2 * 1 / 4 * 1 / 2)
    assert probability(grammar, "dial two one") == pytest.approx(1 / 2 * 1 / 2 * (1 / 2 * 1 / 2) ** 2)
    assert probability(grammar, "dial") == probability(grammar, "turn on the") == probability(grammar, "") == 0


def random_rule(rng, depth):
    """An expansion and the regular expression of the same language."""
    if depth == 0:
        return rng.choice([("a", "a"), ("b", "b"), ("c", "c"), ("<NULL>", "")])
    (x, p), (y, q) = random_rule(rng, depth - 1), random_rule(rng, rng.randrange(depth))
    forms = [(f"({x} {y})", f"{p}{q}"), (f"({x} | {y})", f"({p}|{q})"), (f"[{x}]", f"({p})?")]
    return rng.choice([*forms, *forms[:2], (f"({x})*", f"({p})*"), (f"({x})+", f"({p})+")])


@pytest.mark.parametrize("seed", range(30))
def test_the_language_is_that_of_the_regular_expression(tmp_path, seed):
    rule, pattern = random_rule(random.Random(seed), 4)
    grammar = load(tmp_path, f"public <all> = {rule} | c c c;")
    assert (grammar[0].word > 0).all()
    for letters in (letters for length in range(5) for letters in itertools.product("abc", repeat=length)):
        allowed = bool(re.fullmatch(f"{pattern}|ccc", "".join(letters)))
        assert (probability(grammar, " ".join(letters)) > 0) == allowed


def test_a_loop_over_a_list_grows_with_the_list_and_not_its_square(tmp_path):
    graph, _ = load(tmp_path, f"public <all> = ({' | '.join(f'w{at}' for at in range(1000))})+;")
    assert len(graph.word) == 2000


@pytest.mark.parametrize(
    ("name", "codec", "word"),
    [("ISO8859-5", "iso8859_5", "свет"), ("JIS", "iso2022_jp", "電気"), ("ISO8859-1", "utf-8", "café")],
)
def test_the_encoding_in_the_header_is_obeyed_unless_the_file_is_unicode(tmp_path, name, codec, word):
    text = f"#JSGF V1.0 {name} xx;\ngrammar a;\npublic <a> = {word};\n"
    assert load(tmp_path, text.encode(codec))[1] == ["<sil>", word]


def test_each_line_of_a_list_is_equally_likely(tmp_path):
    grammar = load(tmp_path, "# Commands\ngo\ngo left\n\n<s> go left </s>\nstop now")
    chances = [probability(grammar, sentence) for sentence in ("go", "go left", "stop now", "stop")]
    assert chances == pytest.approx([0.25, 0.5, 0.25, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("public <a> = x\n<b> = y;", "line 2: expected ';'"),
        ("public <a> =\n(x | y;", "line 2: expected '\\)'"),
        ("public <a> = x |\n;", "line 2: expected a word"),
        ("public <a> = x;\n<a> = y;", "line 2: <a> is already defined"),
        ("public <a> = x\n<b>;", "line 2: <b> is not defined"),
        ("public <a> = x <b>;\n<b> = [y <a>];", "line 2: <a> is recursive"),
        ("#JSGF V1.0;\nimport <other.*>;", "line 2: imports"),
        ("public <a> = x;\n/* open", "line 2: '/' is unmatched"),
        ("public <a> = /1/ x | y;", "line 1: only some"),
        ("public <a> = /-1/ x | /2/ y;", "line 1: '-1' is not a weight"),
        ("<a> = x;", "no rule is public"),
        ("public <a> = <VOID> x | <NULL>;", "allows no words"),
        ("\n", "allows no words"),
        ("public <a> = " + "(" * 200 + "x" + ")" * 200 + ";", "limit of 50"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "public <r40> = <r39>; <r0> = x;" + "".join(f"<r{n + 1}> = <r{n}> <r{n}>;" for n in range(39)),
        "public <a> = " + "[x] " * 200 + ";",
        "".join(f"w{n} x\n" for n in range(3000)),
    ],
    ids=["doubling", "optionals", "list"],
)
def test_growth_past_the_limit_is_refused(tmp_path, monkeypatch, text):
    monkeypatch.setattr("hmmtk.lm.grammar.MAX_GRAMMAR_SIZE", 5000)
    with pytest.raises(InputError, match="line .* limit of 5,000"):
        load(tmp_path, text)


def test_damaged_grammars_give_a_graph_or_one_clear_line(tmp_path):
    rng, refused = random.Random(0), 0
    for _ in range(500):
        letters = list(LIGHTS)
        for _ in range(rng.randint(1, 3)):
            letters[rng.randrange(len(letters))] = rng.choice([*'()[]<>{}|*+/";=\\\n0', "", "<dial>", "/1e-320/"])
        try:
            graph, words = load(tmp_path, "".join(letters))
            assert all(-math.inf < weight <= 0 for weight in graph.weight) and graph.word.max() == len(words) - 1
        except InputError as error:
            assert str(error).startswith(str(tmp_path)) and "\n" not in str(error)
            refused += 1
    assert 0 < refused < 500

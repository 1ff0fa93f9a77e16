"""The warnings about a recipe's figures, and the choice of a system on dev."""

import random

import pytest

from hmmtk.scoring.checks import is_near_chance


def sentences(count, vocabulary=10, seed=0):
    rng = random.Random(seed)
    return {f"u{at}": [f"w{rng.randrange(vocabulary)}" for _ in range(rng.randint(1, 7))] for at in range(count)}


def misheard(references, share, vocabulary=10):
    """That share of the words are guessed at random."""
    rng = random.Random(1)
    return {
        name: [f"w{rng.randrange(vocabulary)}" if rng.random() < share else word for word in words]
        for name, words in references.items()
    }


def write(path, transcripts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{name} {' '.join(words)}\n" for name, words in transcripts.items()))


@pytest.fixture
def add(tmp_path):
    """Adds a system that guesses these shares of each set's words."""
    said = {name: sentences(150, seed=seed) for seed, name in enumerate(["train", "dev", "test"], 2)}
    for name, references in said.items():
        write(tmp_path / "data" / name / "text", references)

    def add(system, parent=None, **shares):
        for name, share in shares.items():
            write(tmp_path / "exp" / system / f"decode_{name}/hyp.txt", misheard(said[name], share))
        if parent:
            (tmp_path / "exp" / system / "grew_from").write_text(f"{parent}\n")

    return add


@pytest.fixture
def warnings(run_tool, tmp_path):
    def warnings(*options):
        code, _, messages = run_tool("collect-results", *options, tmp_path)
        assert code == 0
        return [line.partition("warning: ")[2] for line in messages.splitlines() if "warning: " in line]

    return warnings


@pytest.mark.parametrize(
    ("vocabulary", "share", "expected"), [(10, 1, True), (2, 1, True), (2, 0.3, False), (5000, 0.72, False)]
)
def test_chance_depends_on_the_task_and_not_on_the_error_rate(vocabulary, share, expected):
    references = sentences(200, vocabulary)
    assert is_near_chance(references, misheard(references, share, vocabulary)) == expected
    assert is_near_chance(references, {})


def test_sound_results_get_no_warning_and_the_best_is_chosen_on_dev(add, warnings, run_tool, tmp_path):
    add("mono", train=0.1, dev=0.2, test=0.25)
    add("tri", "mono", dev=0.01, test=0.02)
    add("lda", "tri", dev=0.014, test=0)
    assert warnings() == []
    assert run_tool("choose-system", tmp_path, "mono", "lda", "tri").stdout == "tri\n"


@pytest.mark.parametrize(("train", "verdict"), [(1, "its own training set too"), (0.05, "not on its training set")])
def test_a_first_system_at_chance_is_named_before_any_table_is_written(add, warnings, tmp_path, train, verdict):
    add("mono", train=train, dev=1)
    (warning,) = warnings("--near-chance")
    assert "mono is near chance" in warning and verdict in warning
    assert not (tmp_path / "results.tsv").exists()


def test_worse_partial_and_mismatched_systems_are_named_here_and_in_the_report(add, warnings, run_tool, tmp_path):
    add("tri", dev=0.01, test=0.3)
    add("lda", "tri", dev=0.25, test=0.3)
    (tmp_path / "exp/lda/decode_test/partial.txt").write_text("u1\nu2\nu3\nu4\n")
    (tmp_path / "exp/tri/decode_test/partial.txt").write_text("u1\n")
    openings = ["lda is much worse than tri", "lda found no complete path for 4 of the 150", "tri makes "]
    assert [text.startswith(opening) for text, opening in zip(warnings(), openings, strict=True)] == [True] * 3
    run_tool("make-report", tmp_path)
    assert all(f"Warning: </b>{opening}" in (tmp_path / "report.html").read_text() for opening in openings)


@pytest.mark.parametrize(("share", "favoured"), [(0.105, "a"), (0.2, "b")])
def test_a_favoured_system_is_kept_unless_it_is_clearly_worse(add, run_tool, tmp_path, share, favoured):
    add("a", dev=share)
    add("b", dev=0.09)
    assert run_tool("choose-system", tmp_path, "a", "b").stdout == "b\n"
    assert run_tool("choose-system", "--benefit-of-doubt", tmp_path, "a", "b").stdout == f"{favoured}\n"


def test_smoothed_errors_can_decide(run_tool, tmp_path):
    for system, line in {"a": {99: ["101.500"]}, "b": {100: ["100.250"]}}.items():
        write(tmp_path / "exp" / system / "decode_dev/errors", line)
    assert run_tool("choose-system", "--smoothed", tmp_path, "a", "b").stdout == "b\n"

import random
import re
import shutil
import subprocess

import numpy as np
import pytest

from hmmtk.scoring.errors import ErrorCounts, count_errors, total_errors
from hmmtk.scoring.significance import compare_systems, error_interval
from hmmtk.search import edit_distance as edits


def noisy_pairs(count, seed=0):
    rng, words = random.Random(seed), ["oh", "one", "two", "three", "four", "five", "six", "ñu"]
    pairs = []
    for _ in range(count):
        said, heard = rng.choices(words, k=rng.randint(1, 9)), []
        for word in said:
            heard += rng.choices([[word], [], [rng.choice(words)], [word, rng.choice(words)]], [7, 1, 1, 1])[0]
        pairs.append((said, heard))
    return pairs


def write(path, sentences):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"u{at} {' '.join(words)}\n" for at, words in enumerate(sentences)), encoding="utf-8")
    return path


@pytest.mark.parametrize("long", [False, True])
def test_an_alignment_holds_both_sides_and_has_the_counted_errors(monkeypatch, long):
    if long:
        monkeypatch.setattr(edits, "_LARGEST_TABLE", -1)
    for said, heard in [([], []), ([], ["a"]), (["a"], []), *noisy_pairs(300)]:
        pairs = edits.align_words(said, heard)
        assert [a for a, _ in pairs if a] == said and [b for _, b in pairs if b] == heard
        assert sum(a != b for a, b in pairs) == edits.edit_distance(said, heard) == count_errors(said, heard).errors
        if not long:
            assert (sum(not a for a, _ in pairs), sum(not b for _, b in pairs)) == edits.edit_counts(said, heard)[:2]


def test_rates_equal_jiwers(tmp_path, run_tool):
    jiwer = pytest.importorskip("jiwer")
    said, heard = zip(*noisy_pairs(200), strict=True)
    printed = run_tool("score", "--cer", write(tmp_path / "ref", said), write(tmp_path / "hyp", heard)).stdout
    texts = [[" ".join(words) for words in side] for side in (said, heard)]
    assert f"%WER {100 * jiwer.wer(*texts):.2f} [" in printed and f"%CER {100 * jiwer.cer(*texts):.2f} [" in printed


def test_each_kind_of_error_equals_sclites(tmp_path):
    if not shutil.which("sctk"):
        pytest.skip("needs sclite, from the sctk package")
    pairs = noisy_pairs(400)
    for side, name in enumerate(("ref", "hyp")):
        lines = [f"{' '.join(pair[side])} (s_{at})\n" for at, pair in enumerate(pairs)]
        (tmp_path / name).write_text("".join(lines), encoding="utf-8")
    arguments = ["sctk", "sclite", "-r", "ref", "trn", "-h", "hyp", "trn", "-i", "spu_id", "-o", "rsum", "stdout"]
    printed = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    (row,) = [line for line in printed.splitlines() if "| Sum" in line]
    strings, words, _, substitutions, deletions, insertions, _, wrong = map(int, re.findall(r"\d+", row))
    ours = total_errors(count_errors(*pair) for pair in pairs)
    assert ours == ErrorCounts(words, insertions, deletions, substitutions, strings, wrong)


def test_a_worked_example_with_missing_and_extra_hypotheses(tmp_path, run_tool):
    (tmp_path / "ref").write_text("a one two three\nb four five\nc six\nd\n")
    (tmp_path / "hyp").write_text("c six\nd\nz nine\na one TWO three oh\n")
    (tmp_path / "utt2spk").write_text("a ann\nb bob\nc ann\nd bob\n")
    files = tmp_path / "ref", tmp_path / "hyp"
    outcome = run_tool("score", *files)
    assert outcome.stdout == "%WER 66.67 [ 4 / 6, 1 ins, 2 del, 1 sub ]\n%SER 50.00 [ 2 / 4 ]\n"
    assert all(part in outcome.stderr for part in ("no hypothesis for 1", "no reference for 1", "--ignore-case"))
    assert run_tool("score", "--ignore-case", *files).stdout.startswith("%WER 50.00")
    printed = run_tool("score", "--utt2spk", tmp_path / "utt2spk", "--confusions", 9, "--alignments", *files).stdout
    rows = {" ".join(line.split()) for line in printed.splitlines()}
    assert {"ann 2 4 1 0 1 50.00", "bob 2 2 0 2 0 100.00", "two TWO 1", "*** oh 1", "a ref one two three ***"} <= rows


@pytest.mark.parametrize(("reference", "hypothesis"), [("", "a b"), ("a b", "c b"), ("a b\na c", "a b")])
def test_files_that_cannot_be_scored_are_refused(tmp_path, run_tool, reference, hypothesis):
    (tmp_path / "ref").write_text(reference)
    (tmp_path / "hyp").write_text(hypothesis)
    outcome = run_tool("score", tmp_path / "ref", tmp_path / "hyp")
    assert (outcome.code, outcome.stdout, outcome.stderr.count("\n")) == (1, "", 1)


def one_word_errors(wrong):
    return {f"u{at}": ErrorCounts(1, substitutions=int(error)) for at, error in enumerate(wrong)}


def test_the_interval_of_one_word_utterances_is_the_binomials():
    margin = 196 * np.sqrt(0.2 * 0.8 / 2000)
    assert error_interval(one_word_errors(np.arange(2000) < 400)) == pytest.approx((20 - margin, 20 + margin), abs=0.15)


def test_the_paired_test_of_one_word_utterances_is_the_sign_test():
    first = one_word_errors([1] * 9 + [0] * 3 + [1] * 40 + [0] * 48)
    second = one_word_errors([0] * 9 + [1] * 3 + [1] * 40 + [0] * 48)
    test = compare_systems(first, second)
    assert test.p_value == pytest.approx(2 * (1 + 12 + 66 + 220) / 2**12, abs=0.015)
    assert test.difference == -6 and -14 < test.low < -11 and 0 <= test.high < 2
    assert compare_systems(first, first).p_value == 1


def test_the_table_of_passes_sets_each_models_objective_beside_its_own_dev_errors(tmp_path, run_tool):
    for system, objectives, errors in (("ebw", [-9, -5], [60, 50, 55]), ("gbw", [-9], [60, 48]), ("odd", [-9], [60])):
        (folder := tmp_path / "exp" / system).mkdir(parents=True)
        for name, figures, first in (("training.tsv", objectives, 1), ("dev.tsv", errors, 0)):
            rows = [("pass", "figure"), *enumerate(figures, first)]
            (folder / name).write_text("".join(f"{number}\t{figure}\t7\n" for number, figure in rows))
    lines = run_tool("collect-results", "--passes", tmp_path, "ebw", "gbw").stdout.splitlines()
    assert lines[0].split() == ["ebw", "gbw"]
    assert [" ".join(line.split()) for line in lines[2:]] == ["0 -9 60 -9 60", "1 -5 50 - 48", "2 - 55 - -"]
    for system, cause in (("odd", "after each pass"), ("absent", "dev.tsv does not exist")):
        code, _, message = run_tool("collect-results", "--passes", tmp_path, system)
        assert code == 1 and cause in message


def test_results_keep_the_order_of_the_systems(tmp_path, run_tool):
    for name in ("dev", "test"):
        write(tmp_path / "data" / name / "text", [["a", "b"], ["c"]])
        write(tmp_path / "exp/tri" / f"decode_{name}/hyp.txt", [["a", "b"], ["c"]])
    write(tmp_path / "exp/mono/decode_test/hyp.txt", [["a"], ["c"]])
    (tmp_path / "exp/tri/seconds").write_text("12,5\n")
    assert run_tool("collect-results", tmp_path, "tri", "mono").code == 0
    assert "0.00 to 50.00" in run_tool("collect-results", "--table", tmp_path).stdout
    assert run_tool("collect-results", tmp_path, "lda").code == 1
    assert (tmp_path / "results.tsv").read_text().replace("\t", " ").splitlines() == [
        "system set words errors wer strings string_errors ser seconds",
        "tri dev 3 0 0.00 2 0 0.00 12.5",
        "tri test 3 0 0.00 2 0 0.00 12.5",
        "mono test 3 1 33.33 2 1 50.00 NA",
    ]


def test_turkish_case_and_punctuation_are_told_from_other_errors(tmp_path, run_tool):
    (tmp_path / "ref").write_text("a BİR ALTI SIK iki,\n", "utf-8")
    (tmp_path / "hyp").write_text("a bir altı sik iki\n", "utf-8")
    outcome = run_tool("score", "--ignore-case", tmp_path / "ref", tmp_path / "hyp")
    assert "[ 2 / 4," in outcome.stdout and "1 of the errors are only of punctuation" in outcome.stderr

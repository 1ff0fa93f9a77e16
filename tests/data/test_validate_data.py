import numpy as np
import pytest
import soundfile

from hmmtk.data.normalise import normalise_transcripts
from hmmtk.io.datadir import read_data_dir
from hmmtk.io.lexicon import Lexicon, Pronunciation


@pytest.fixture
def corpus(tmp_path):
    folder = tmp_path / "d'é x"
    folder.mkdir()
    for name in "abc":
        soundfile.write(folder / f"{name}.wav", np.zeros(8000), 8000)
    (folder / "wav.scp").write_text("a a.wav\nb b.wav\nc c.wav\n")
    (folder / "text").write_text("a one two\nb two\nc one\n")
    (folder / "lexicon.txt").write_text("one w ah n\ntwo t uw\n")
    return folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("with_lexicon", [True, False])
def test_an_untidy_directory_is_repaired_to_the_clean_one(corpus, tmp_path, run_tool, with_lexicon):
    options = ["--training", *(["--lexicon", corpus / "lexicon.txt"] if with_lexicon else [])]
    clean = run_tool("validate-data", *options, "--repair", tmp_path / "clean", corpus)
    assert clean.code == 0 and "warning:" not in clean.stderr
    (corpus / "wav.scp").write_text("c c.wav\r\nb\tb.wav\r\na a.wav\r\nm ._a.wav\r\nempty a.wav\r\nbare a.wav")
    (corpus / "text").write_text("c <s> ONE </s>\nb “Two” !\nb “Two” !\na One,two.\nm one\nlost one\nempty ?", "utf-16")
    before = contents(corpus)
    outcome = run_tool("validate-data", *options, "--repair", tmp_path / "repaired", corpus)
    assert (outcome.code, outcome.stderr.count("warning:")) == (0, 6)
    assert contents(tmp_path / "repaired") == contents(tmp_path / "clean")
    assert contents(corpus) == before


def test_every_error_is_listed_at_once_and_nothing_is_written(corpus, tmp_path, run_tool):
    (corpus / "a.wav").unlink()
    (corpus / "b.wav").write_bytes(b"")
    (corpus / "c.wav").write_bytes((corpus / "c.wav").read_bytes()[:4000])
    (corpus / "text").write_text("a six ten\nb ten\nc one\nc two\n")
    options = ["--training", "--lexicon", corpus / "lexicon.txt", "--repair", tmp_path / "out"]
    outcome = run_tool("validate-data", *options, corpus)
    lines = outcome.stderr.splitlines()
    assert (outcome.code, outcome.stdout) == (1, "ten 2\nsix 1\n")
    for line, cause in zip(lines, ["line 4: duplicate", "a.wav", "b.wav", "c.wav", "'ten' x2"], strict=True):
        assert "error:" in line and cause in line
    assert not (tmp_path / "out").exists()


def test_training_keeps_unknown_words_and_tags_and_counts_them(corpus, tmp_path, run_tool):
    text = "a one two [cough]\nb [cough] six <unk>\nc [cough]\n"
    (corpus / "text").write_text(text)
    outcome = run_tool(
        "validate-data", "--training", "--lexicon", corpus / "lexicon.txt", "--repair", tmp_path / "out", corpus
    )
    assert outcome.code == 0 and (tmp_path / "out/text").read_text() == text
    assert "2 of its tags, used 4 times" in outcome.stderr and "1 of 3 running words" in outcome.stderr


def test_a_lexicon_that_lacks_most_words_is_fatal_only_in_training(corpus, tmp_path, run_tool):
    (corpus / "text").write_text("a one\nb Six!\nc six\n")
    options = ["--lexicon", corpus / "lexicon.txt", "--repair", tmp_path / "out", corpus]
    assert run_tool("validate-data", "--training", *options).code == 1
    assert run_tool("validate-data", "--training", "--allow-missing-words", *options).code == 0
    assert run_tool("validate-data", *options).code == 0
    assert (tmp_path / "out/missing_words.txt").read_text() == "six 2\n"


def test_a_segment_just_past_its_file_is_trimmed_and_one_far_past_is_refused(corpus, tmp_path, run_tool):
    (corpus / "segments").write_text("a a 0.5 1.2\nb b 0 9\nc c 0 0.01\n")
    assert "'b' runs past the end" in run_tool("validate-data", corpus).stderr
    outcome = run_tool("validate-data", "--skip-bad-audio", "--repair", tmp_path / "out", corpus)
    assert "'c' lasts 0.010 s" in outcome.stderr
    assert {name: row.end for name, row in read_data_dir(tmp_path / "out").utterances.items()} == {"a": 1, "c": 0.01}


def test_ids_that_never_match_are_an_error(corpus, run_tool):
    (corpus / "text").write_text("a.wav one\n")
    outcome = run_tool("validate-data", corpus)
    assert outcome.code == 1 and "wav.scp's ids" in outcome.stderr


def test_the_original_cannot_be_the_copy(corpus, run_tool):
    before = contents(corpus)
    assert run_tool("validate-data", "--repair", corpus / ".." / corpus.name, corpus).code == 1
    assert contents(corpus) == before


def test_a_code_page_can_be_stated(corpus, tmp_path, run_tool):
    (corpus / "text").write_text("a déjà\n", "cp1252")
    assert run_tool("validate-data", "--encoding", "cp1252", "--repair", tmp_path / "out", corpus).code == 0
    assert (tmp_path / "out/text").read_text("utf-8") == "a déjà\n"
    assert "not Unicode, so read as" in run_tool("validate-data", corpus).stderr


@pytest.mark.parametrize(
    ("written", "vocabulary", "expected"),
    [
        ("Twenty-one, well-known x-ray!", "TWENTY ONE WELL-KNOWN", "TWENTY ONE WELL-KNOWN X-RAY"),
        ("Yes, NO. maybe", "yes no Paris", "yes no maybe"),
        ("Zed! zed [Noise].", "yes no", "zed zed [Noise]"),
        ("A B, SEVEN.", None, "A B SEVEN"),
        ("‘One two’ one two 'aina ka' don’t 1,000—<UNK>", None, "one two one two 'aina ka' don't 1,000 <UNK>"),
        ("¿Qué? 你好，世界。", None, "qué 你好 世界"),
    ],
)
def test_normalisation(written, vocabulary, expected):
    lexicon = vocabulary and Lexicon(dict.fromkeys(vocabulary.split(), (Pronunciation(("x",)),)))
    assert normalise_transcripts({"u": tuple(written.split())}, lexicon) == {"u": tuple(expected.split())}

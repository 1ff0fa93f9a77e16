from collections import Counter
from pathlib import Path

import pytest

from hmmtk.io.datadir import Utterance, data_from_utterances, read_data_dir, write_data_dir


def write_corpus(folder, sizes):
    rows = (
        Utterance(f"s{speaker}-{take}", f"s{speaker}-{take}", "/a.wav", f"s{speaker}", words=("Né", "ɛ̃-a"))
        for speaker, size in enumerate(sizes)
        for take in range(size)
    )
    write_data_dir(folder, data_from_utterances(Path(), rows))
    return folder


def speakers(folder):
    return Counter(row.speaker for row in read_data_dir(folder).utterances.values())


@pytest.mark.parametrize(
    ("sizes", "held", "shared_speakers"),
    [([5] * 20, 10, 0), ([80] + [1] * 20, 10, 0), ([70, 20, 10], 10, 3), ([30], 3, 1), ([2], 1, 1), ([1, 1], 1, 0)],
)
def test_a_split_is_a_repeatable_partition(tmp_path, run_tool, sizes, held, shared_speakers):
    whole = write_corpus(tmp_path / "all", sizes)
    assert run_tool("split-data", whole, tmp_path / "train", tmp_path / "dev").code == 0
    train, dev = (read_data_dir(tmp_path / name).utterances for name in ("train", "dev"))
    assert train | dev == read_data_dir(whole).utterances and not train.keys() & dev.keys()
    assert len(dev) == held
    assert len(speakers(tmp_path / "train") & speakers(tmp_path / "dev")) == shared_speakers
    (whole / "wav.scp").write_text("".join(reversed((whole / "wav.scp").read_text().splitlines(True))))
    run_tool("split-data", whole, tmp_path / "train", tmp_path / "again")
    assert read_data_dir(tmp_path / "again").utterances == dev


def test_one_utterance_cannot_be_split(tmp_path, run_tool):
    outcome = run_tool("split-data", write_corpus(tmp_path / "all", [1]), tmp_path / "train", tmp_path / "dev")
    assert outcome.code == 1 and "segments" in outcome.stderr


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--count", 4], {"s0": 3, "s1": 1}),
        (["--speaker", "s1"], {"s1": 10}),
        (["--speaker", "s1", "--count", 4, "--invert"], {"s0": 30, "s1": 6}),
    ],
)
def test_subsets(tmp_path, run_tool, options, expected):
    run_tool("subset-data", *options, write_corpus(tmp_path / "all", [30, 10]), tmp_path / "part")
    assert speakers(tmp_path / "part") == expected


def test_letters_as_phones_and_as_words(tmp_path, run_tool):
    run_tool("make-lexicon", write_corpus(tmp_path / "all", [1]), tmp_path / "lexicon.txt")
    assert (tmp_path / "lexicon.txt").read_text("utf-8") == "Né n é\nɛ̃-a ɛ̃ a\n"
    run_tool("spell-data", tmp_path / "all", tmp_path / "letters")
    assert (tmp_path / "letters/text").read_text("utf-8") == "s0-0 n é ɛ̃ a\n"


def test_directories_combine_with_their_features(run_tool, tmp_path):
    first, second = write_corpus(tmp_path / "a", [2]), write_corpus(tmp_path / "b", [1, 1])
    for folder in (first, second):
        (folder / "feats.ark").touch()
        (folder / "feats.scp").write_text("s0-0 feats.ark:5\ns0-1 feats.ark:50\ns1-0 feats.ark:500\n")
        (folder / "frame_shift").write_text("0.02\n")
    assert run_tool("subset-data", "--add", second, first, tmp_path / "all").code == 0
    assert speakers(tmp_path / "all") == {"s0": 2, "s1": 1}
    row = read_data_dir(tmp_path / "all").utterances["s1-0"]
    assert (row.features, row.frame_shift) == (f"{second}/feats.ark:500", 0.02)

    (second / "wav.scp").write_text("s0-0 /b.wav\ns1-0 /b.wav\n")
    refused = run_tool("subset-data", "--add", second, first, tmp_path / "apart")
    assert refused.code == 1 and "recording s0-0" in refused.stderr and "--prefix" in refused.stderr
    assert run_tool("subset-data", "--prefix", "--add", second, first, tmp_path / "apart").code == 0
    assert speakers(tmp_path / "apart") == {"a-s0": 2, "b-s0": 1, "b-s1": 1}


def test_sittings_become_speakers_after_whole_speakers_are_held_out(tmp_path, run_tool):
    whole = write_corpus(tmp_path / "all", [4] * 10)
    (whole / "spk2gender").write_text("".join(f"s{speaker} f\n" for speaker in range(10)))
    assert run_tool("split-data", "--sittings", "-([01])$", whole, tmp_path / "train", tmp_path / "dev").code == 0
    held = speakers(tmp_path / "dev")
    assert held == {min(held): 2, f"{min(held)}-0": 1, f"{min(held)}-1": 1}
    assert read_data_dir(tmp_path / "dev").genders == dict.fromkeys(held, "f")
    assert len(speakers(tmp_path / "train")) == 27


def test_the_repaired_copy_has_the_sittings_of_a_pattern_that_finds_some(tiny_corpus, tmp_path, run_tool):
    copy = "--repair", tmp_path / "copy", tiny_corpus.data("dev")
    assert run_tool("validate-data", "--sittings", "0[0-2]", *copy).code == 0
    assert speakers(tmp_path / "copy") == {"eve": 3, "eve-00": 1, "eve-01": 1, "eve-02": 1}
    assert "finds no sitting" in run_tool("validate-data", "--sittings", "day", *copy).stderr
    assert "not a regular expression" in run_tool("validate-data", "--sittings", "(", *copy).stderr

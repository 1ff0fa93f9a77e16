"""What Kaldi's scripts expect of a data directory, and what its directories hold."""

import random
import shlex
import struct
from dataclasses import replace

import numpy as np
import pytest
from helpers import RATE, assert_refused, run_ok, write_wav

from hmmtk.errors import InputError
from hmmtk.features.extract import extract_features
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.store import open_features
from hmmtk.io.archive import write_matrix
from hmmtk.io.audio import read_audio
from hmmtk.io.ctm import Interval, read_ctm, write_ctm
from hmmtk.io.datadir import Utterance, data_from_utterances, in_speaker_order, read_data_dir, write_data_dir
from hmmtk.models.model import load_model


def rows(path):
    return [line.split() for line in path.read_text("utf-8").splitlines()]


def test_imported_ids_sort_by_speaker_and_segments_have_real_ends(tmp_path):
    for name in ("ana/1", "ana/3", "ana-b/2"):
        write_wav(tmp_path / f"corpus/{name}.wav", np.zeros(RATE // 2)).with_suffix(".txt").write_text("one")
    run_ok("import-data", tmp_path / "corpus", tmp_path / "data")
    speakers = rows(tmp_path / "data/utt2spk")
    assert speakers == sorted(speakers) == sorted(speakers, key=lambda row: row[::-1])
    assert [row[1:] for row in rows(tmp_path / "data/segments")] == [[name, "0.0", "0.5"] for name in "132"]


def test_a_copy_keeps_its_ids_unless_asked(tmp_path):
    audio = write_wav(tmp_path / "a.wav", np.zeros(RATE))
    (tmp_path / "wav.scp").write_text(f"a {audio}\nb cat {shlex.quote(str(audio))} |\n")
    (tmp_path / "segments").write_text("1 a 0 -1\n2 b 0.5 -1\n")
    (tmp_path / "utt2spk").write_text("1 zoe\n2 ana\n")
    run_ok("validate-data", "--pipes", "--repair", tmp_path / "same", tmp_path)
    run_ok("validate-data", "--pipes", "--prefix-speakers", "--repair", tmp_path / "sorted", tmp_path)
    assert rows(tmp_path / "same/segments") == [["1", "a", "0.0", "1.0"], ["2", "b", "0.5", "1.0"]]
    assert rows(tmp_path / "sorted/utt2spk") == [["ana-2", "ana"], ["zoe-1", "zoe"]]


def test_any_data_directory_and_ctm_come_back_as_they_were_written(tmp_path):
    generator = random.Random(0)

    def name():
        return "".join(generator.choices("ab-_.é我1", k=generator.randint(1, 4)))

    for _ in range(25):
        utterances, timed = {}, {}
        for number in range(generator.randint(1, 6)):
            start, recording, words = generator.randrange(9999) / 8, f"r{number % 3}", (name(), name())
            row = Utterance(name(), recording, f"/{recording} x.wav", name(), start, start + 0.5, words)
            utterances[row.name] = replace(row, side=("call", "ABC"[number % 3]))
            timed[recording] = [Interval(start + at, start + at + 0.25, word, 0.5) for at, word in enumerate(words)]
        data = in_speaker_order(data_from_utterances(tmp_path, utterances.values()))
        speakers = [row.speaker for row in data.utterances.values()]
        write_data_dir(tmp_path, data)
        assert read_data_dir(tmp_path) == data and speakers == sorted(speakers)
        write_ctm(tmp_path / "a.ctm", timed, data.sides)
        assert read_ctm(tmp_path / "a.ctm", data.sides) == timed


def test_ctm_lines_name_the_file_and_channel(tiny_corpus, tiny_mono, tmp_path):
    (left, said), (right, heard) = list(tiny_corpus.transcripts["test"].items())[:2]
    (tmp_path / "wav.scp").write_text(f"x {tiny_corpus.audio(left)}\ny {tiny_corpus.audio(right)}\n")
    (tmp_path / "text").write_text(f"x {' '.join(said)}\ny {' '.join(heard)}\n")
    (tmp_path / "reco2file_and_channel").write_text("x call B\ny call A\n")
    run_ok("validate-data", "--pipes", "--repair", tmp_path / "copy", tmp_path)
    run_ok("align", tiny_mono, tmp_path / "copy", tmp_path / "out")
    run_ok("decode", "--ctm", tmp_path / "decoded.ctm", tiny_mono, tmp_path / "copy")
    right_lines = [["call", side, word] for side, words in (("A", heard), ("B", said)) for word in words]
    assert [[*row[:2], row[4]] for row in rows(tmp_path / "out/words.ctm")] == right_lines
    assert {tuple(row[:2]) for row in rows(tmp_path / "decoded.ctm")} == {("call", "A"), ("call", "B")}


def test_faults_are_blamed_on_their_own_file(tmp_path, run_tool, capsys):
    (tmp_path / "wav.scp").write_text(f"a {write_wav(tmp_path / 'a.wav', np.zeros(RATE))}\n")
    (tmp_path / "text").write_text("a one\n")
    (tmp_path / "utt2spk").write_text("a,ana\n")
    read_data_dir(tmp_path)
    assert "utt2spk: 1 utterances" in capsys.readouterr().err
    (tmp_path / "segments").write_text("\n")
    assert_refused(run_tool("validate-data", tmp_path), "segments: the file is empty")


def test_audio_comes_from_an_archive_or_a_pipe_that_is_left_early(tmp_path):
    one, two = (write_wav(tmp_path / f"{size}.wav", np.linspace(0, 1, size)) for size in (500, 900))
    (tmp_path / "wav.ark").write_bytes(b"a " + one.read_bytes() + b"b " + two.read_bytes())
    size = one.stat().st_size
    pipe = f"(cat {shlex.quote(str(one))}; yes) | head -c {size} |"
    (tmp_path / "wav.scp").write_text(f"a wav.ark:2\nb wav.ark:{size + 4}\nc {pipe}\n")
    for row, file in zip(read_data_dir(tmp_path).utterances.values(), (one, two, one), strict=True):
        assert np.array_equal(read_audio(row.audio, pipes=True).samples, read_audio(str(file)).samples)
    with pytest.raises(InputError, match="no WAV file starts"):
        read_audio(f"{tmp_path}/wav.ark:3")
    with pytest.raises(InputError, match="status 1"):
        read_audio(f"(cat {shlex.quote(str(one))}; false) | cat |", pipes=True)


@pytest.fixture
def raw_features(tmp_path):
    """A directory as Kaldi's make_mfcc.sh and compute_cmvn_stats.sh leave it, and its matrices."""
    folder, generator = tmp_path / "raw", np.random.default_rng(0)
    matrices = {name: generator.normal(mean, 1, (100, 3)) for name, mean in (("a1", 5), ("a2", 7), ("b1", -9))}
    audio = write_wav(folder / "a.wav", np.zeros(RATE))
    with open(folder / "feats.ark", "wb") as ark, open(folder / "feats.scp", "w") as scp:
        for name, matrix in matrices.items():
            print(name, f"{ark.name}:{write_matrix(ark, name, matrix)}", file=scp)
    with open(folder / "cmvn.ark", "wb") as ark, open(folder / "cmvn.scp", "w") as scp:
        for speaker in "ab":
            frames = np.vstack([matrix for name, matrix in matrices.items() if name[0] == speaker])
            print(speaker, f"{ark.name}:{ark.tell() + 2}", file=scp)
            ark.write(f"{speaker} \0BDM ".encode() + struct.pack("<bibi", 4, 2, 4, 4))
            ark.write(np.array([*frames.sum(0), len(frames), *(frames**2).sum(0), 0], "<f8").tobytes())
    (folder / "utt2spk").write_text("".join(f"{name} {name[0]}\n" for name in matrices))
    (folder / "wav.scp").write_text("".join(f"{name} {audio}\n" for name in matrices))
    (folder / "text").write_text("".join(f"{name} one\n" for name in matrices))
    return folder, matrices


def test_raw_features_lose_their_speakers_means_unless_the_model_kept_them(raw_features, tmp_path, capsys):
    folder, matrices = raw_features
    run_ok("subset-data", "--speaker", "a", folder, tmp_path / "copy")
    mean = (matrices["a1"] + matrices["a2"]).mean(0) / 2
    for features in map(open_features, (folder, tmp_path / "copy")):
        assert features["a2"] == pytest.approx(matrices["a2"] - mean, abs=1e-5)
    assert open_features(folder, FrontEnd("external", external_dims=3))["a2"] == pytest.approx(matrices["a2"])
    assert "cmvn.scp: not used" in capsys.readouterr().err
    (folder / "utt2spk").write_text("a1 a\na2 a\nb1 c\n")
    with pytest.raises(InputError, match="no statistics that fit b1"):
        open_features(folder)


def test_show_info_describes_features_and_names_other_files(raw_features, run_tool):
    shown = run_ok("show-info", raw_features[0] / "feats.scp").stdout
    assert "3 utterances of 2 speakers: 300 frames" in shown and "a1: float32 [100 x 3]" in shown
    assert_refused(run_tool("show-info", raw_features[0] / "a.wav"), "this is audio")


def test_a_model_of_stored_features_takes_them_from_beside_the_audio(raw_features, tmp_path):
    folder, system = raw_features[0], tmp_path / "system"
    system.mkdir()
    (system / "lexicon.txt").write_text("one w ah n\n")
    run_ok("init-model", system / "lexicon.txt", folder, system / "model.npz")
    front_end = load_model(system / "model.npz").front_end
    beside = extract_features(read_data_dir(folder), front_end)
    assert front_end.normalise == "cmvn" and np.array_equal(beside["b1"], open_features(folder)["b1"])
    assert [line.split()[0] for line in run_ok("decode", system, folder).stdout.splitlines()] == ["a1", "a2", "b1"]
    run_ok("align", system, folder, tmp_path / "aligned")
    assert [row[0] for row in rows(tmp_path / "aligned/words.ctm")] == ["a1", "a2", "b1"]

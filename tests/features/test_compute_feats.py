import errno
import re
import shlex
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import kaldi_native_io as kaldi
import numpy as np
import pytest
import soundfile

from hmmtk.errors import InputError
from hmmtk.features import extract, write
from hmmtk.features.extract import extract_features, features_of_samples
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.store import open_features
from hmmtk.io import audio
from hmmtk.io.datadir import data_from_audio, read_data_dir
from hmmtk.io.records import load_record, save_record
from hmmtk.parallel import ordered_map

LENGTHS = {"a1": 8000, "a2": 3000, "a3": 50, "b1": 12000, "é1": 5000, "é2": 6000}


def noise(count, level=1000):
    return np.random.default_rng(count).normal(0, level, count).astype(np.int16)


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "l'été data"
    folder.mkdir()
    for name, count in LENGTHS.items():
        soundfile.write(folder / f"{name}.wav", noise(count, count / 4), 8000)
    (folder / "wav.scp").write_text("".join(f"{name} {folder / name}.wav\n" for name in LENGTHS), "utf-8")
    (folder / "utt2spk").write_text("".join(f"{name} {name[0]}\n" for name in LENGTHS), "utf-8")
    return folder


@pytest.fixture
def computed(run_tool, data, tmp_path):
    def compute(*options, name="my feats"):
        outcome = run_tool("compute-feats", *options, data, tmp_path / name)
        assert outcome.code == 0, outcome.stderr
        return open_features(tmp_path / name)

    return compute


def assert_same(found, expected):
    assert (found.names, found.front_end) == (expected.names, expected.front_end)
    np.testing.assert_allclose(found.cepstral_mean, expected.cepstral_mean, atol=1e-3)
    for name in expected.names:
        assert (found.speaker(name), found.frames(name)) == (expected.speaker(name), len(expected[name]))
        np.testing.assert_array_equal(found[name], expected[name])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_stored_features_equal_those_straight_from_audio(computed, data):
    stored = computed("--threads", 3)
    assert stored.front_end == FrontEnd(sample_rate=8000)
    assert (stored["a1"].shape, stored["a3"].shape, stored["a1"].dtype) == ((98, 45), (0, 45), np.float32)
    assert_same(stored, extract_features(read_data_dir(data), FrontEnd()))
    with kaldi.SequentialFloatMatrixReader(f"scp:{stored.path}/feats.scp") as reader:
        assert {name: matrix.tobytes() for name, matrix in reader} == {name: stored[name].tobytes() for name in LENGTHS}


def test_each_speaker_or_utterance_is_normalised(data):
    by_speaker = extract_features(read_data_dir(data), FrontEnd(normalise_variance=True))
    statics = np.concatenate([by_speaker["a1"], by_speaker["a2"]])[:, :13]
    np.testing.assert_allclose([statics.mean(axis=0), statics.std(axis=0) - 1], 0, atol=1e-4)
    assert by_speaker["a1"][:, 0].mean() > 0.3
    by_utterance = extract_features(read_data_dir(data), FrontEnd(normalise="utterance"))
    np.testing.assert_allclose(by_utterance["a1"][:, :13].mean(axis=0), 0, atol=1e-4)


def test_blocks_and_spilling_change_nothing(data, monkeypatch):
    expected = extract_features(read_data_dir(data), FrontEnd(sample_rate=7000))
    monkeypatch.setattr(audio, "BLOCK_VALUES", 999)
    monkeypatch.setattr(extract, "MEMORY_BYTES", 0)
    assert_same(extract_features(read_data_dir(data), FrontEnd(sample_rate=7000), threads=2), expected)


def test_forked_workers_give_the_same_features_warnings_and_errors(data, tmp_path, root):
    (tmp_path / "front.yaml").write_text("sample_rate: 8000\n")

    def compute(threads, options=("--speeds", "1,1.1", "--config", tmp_path / "front.yaml")):
        command = [root / "bin/compute-feats", "--threads", str(threads), *options, data, tmp_path / "feats"]
        outcome = subprocess.run(command, capture_output=True, text=True)
        return outcome.returncode, outcome.stderr, contents(tmp_path / "feats")

    paths = [data / f"c{number:03}.wav" for number in range(extract.MANY_RECORDINGS)]
    for number, path in enumerate(paths):
        soundfile.write(path, noise(2000 + 300 * number), 7000 if number == 4 else 8000)
    (data / "wav.scp").write_text("".join(f"{path.stem} {path}\n" for path in paths), "utf-8")
    (data / "utt2spk").write_text("".join(f"{path.stem} {path.stem[:3]}\n" for path in paths), "utf-8")
    assert (alone := compute(1)) == compute(3) and "c004.wav, have a lower rate" in alone[1]
    paths[7].write_bytes(b"")
    assert (alone := compute(1)) == compute(3) and alone[0] == 1 and "(utterance c007)" in alone[1]


def test_a_long_recording_is_never_in_memory_at_once(tmp_path):
    samples = np.tile(noise(16000), 600)
    soundfile.write(tmp_path / "long.wav", samples, 16000)
    features_of_samples(samples[:999], 16000, FrontEnd())
    tracemalloc.start()
    features = extract_features(data_from_audio([tmp_path / "long.wav"]), FrontEnd())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert features.frames("long") == 59998
    assert peak < samples.nbytes


def test_a_piped_recording_with_segments_runs_once(computed, run_tool, data, tmp_path):
    (data / "wav.scp").write_text(f"b echo >> {tmp_path}/runs; cat {shlex.quote(str(data))}/b1.wav |\n", "utf-8")
    (data / "segments").write_text("first b 0 0.5\nsecond b 0.5 1.6\n")
    (data / "utt2spk").write_text("first x\nsecond y\n")
    assert "--pipes" in run_tool("compute-feats", data, tmp_path / "refused").stderr
    expected = features_of_samples(noise(12000, 3000)[4000:], 8000, FrontEnd())
    np.testing.assert_array_equal(computed("--pipes")["second"], expected)
    assert (tmp_path / "runs").read_text() == "\n"


def test_mixed_rates_share_the_lower_one_unless_told(computed, data):
    train = computed(name="train")
    for name, count in LENGTHS.items():
        soundfile.write(data / f"{name}.wav", noise(count), 44100 if name == "a1" else 11025)
    assert computed().front_end.sample_rate == 11025
    assert computed().front_end.frame_shift_seconds == 110 / 11025
    assert computed("--like", train.path).front_end == train.front_end


def test_speeds_make_named_copies(computed):
    plain, copies = computed(name="plain"), computed("--speeds", "0.9,1.0,1.1")
    assert len(copies.names) == 3 * len(plain.names)
    assert (copies.speaker("sp0.9-b1"), copies.source_name("sp0.9-b1"), copies.source_name("b1")) == (
        "sp0.9-b",
        "b1",
        "b1",
    )
    assert [copies.frames(name) for name in ("sp0.9-b1", "b1", "sp1.1-b1")] == [165, 148, 134]
    np.testing.assert_array_equal(copies["b1"], plain["b1"])
    assert computed().source_name("sp0.9-b1") == "sp0.9-b1"


def test_warps_apply_to_their_speakers(computed, run_tool, data, tmp_path):
    (tmp_path / "spk2warp").write_text("b 0.9\n")
    plain, warped = computed(name="plain"), computed("--warps", tmp_path / "spk2warp")
    np.testing.assert_array_equal(warped["a1"], plain["a1"])
    np.testing.assert_array_equal(warped["b1"], features_of_samples(noise(12000, 3000), 8000, FrontEnd(), 0.9))
    (tmp_path / "spk2warp").write_text("b 90\n")
    assert "near 1" in run_tool("compute-feats", "--warps", tmp_path / "spk2warp", data, tmp_path / "x").stderr


@pytest.mark.parametrize("jobs", [1, 2, 8])
def test_joined_shares_equal_one_job_even_after_a_move(computed, run_tool, data, tmp_path, jobs):
    for job in range(1, jobs + 1):
        assert run_tool("compute-feats", "--join", jobs, data, tmp_path / "joined").code == 1
        assert run_tool("compute-feats", "--job", f"{job}/{jobs}", data, tmp_path / "joined").code == 0
    computed("--join", jobs, name="joined")
    shutil.move(tmp_path / "joined", tmp_path / "moved")
    assert_same(open_features(tmp_path / "moved"), computed())
    assert open_features(tmp_path / "moved").cepstral_mean.tolist() == computed().cepstral_mean.tolist()


@pytest.mark.parametrize("jobs", [1, 2, 3, 20])
def test_shares_cover_the_set_in_equal_parts(computed, jobs):
    features = computed()
    shares = [features.share(job, jobs) for job in range(1, jobs + 1)]
    assert sum(shares, []) == features.names
    assert max(sum(map(features.frames, share)) for share in shares) <= features.total_frames / jobs + 148
    speakers = [{features.speaker(name) for name in features.share(job, jobs, True)} for job in range(1, jobs + 1)]
    assert sorted(speaker for share in speakers for speaker in share) == ["a", "b", "é"]


def test_threads_read_the_same_features(computed):
    features, expected = computed(), computed()
    names = 50 * features.names
    for name, matrix in zip(names, ordered_map(features.__getitem__, names, 4), strict=True):
        assert matrix.tobytes() == expected[name].tobytes()


def test_bad_audio_is_one_line_and_no_output(run_tool, data, tmp_path):
    (data / "b1.wav").write_bytes((data / "b1.wav").read_bytes()[:9000])
    outcome = run_tool("compute-feats", data, tmp_path / "feats")
    assert (outcome.code, outcome.stderr.count("\n")) == (1, 1)
    assert "b1.wav: the audio is truncated" in outcome.stderr
    assert not (tmp_path / "feats").exists()


def test_a_full_disk_leaves_the_earlier_features_whole(computed, run_tool, data, monkeypatch):
    folder = computed().path
    before = contents(folder)

    def no_space(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(write, "index_line", no_space)
    assert run_tool("compute-feats", "--speeds", "0.9", data, folder).code == 1
    assert contents(folder) == before


def test_features_that_disagree_with_their_front_end_are_refused(computed):
    folder = computed().path
    settings = folder / "frontend.yaml"
    settings.write_text(settings.read_text().replace('"cepstra": 13', '"cepstra": 12'))
    with pytest.raises(InputError, match="a1 has 98 frames of dimension 45, not 98 of dimension 42"):
        open_features(folder)["a1"]


def test_plain_wav_and_stored_features_need_no_heavy_import(computed, data, root):
    script = (
        "import sys; from hmmtk.features.store import open_features; from hmmtk.io.audio import read_audio;"
        "open_features(sys.argv[1])['a1']; read_audio(sys.argv[2]);"
        "print(sorted({'yaml', 'soundfile', 'soxr', 'numba', 'tempfile', 'subprocess'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, computed().path, data / "a1.wav"]
    assert subprocess.run(command, capture_output=True, text=True, cwd=root, check=True).stdout == "[]\n"


def test_another_programs_compressed_features(shared, tmp_path):
    archive = shared / "formats/kaldi/compressed-mfcc.ark"
    offsets = [match.start() for match in re.finditer(b"\0BCM ", archive.read_bytes())]
    (tmp_path / "feats.scp").write_text("".join(f"u{n} {archive}:{offset}\n" for n, offset in enumerate(offsets)))
    features = open_features(tmp_path)
    assert [features[name].shape for name in features.names] == [(1987, 13), (693, 13), (969, 13)]
    np.testing.assert_allclose(features["u0"][0, :3], [55.76518, 45.87797, 67.60761], rtol=1e-6)
    assert (features.front_end.kind, features.front_end.dims, features.speaker("u1")) == ("external", 13, "u1")
    with pytest.raises(InputError, match="another program"):
        features_of_samples(noise(999), 8000, replace(features.front_end, sample_rate=8000))


def test_another_programs_piped_data_directory(shared, tmp_path, monkeypatch):
    """Its entries call sox, for which a script that writes noise of the asked length stands in."""
    (tmp_path / "sox").write_text(f'#!/bin/bash\nhead -c $((44 + 2 * ${{11%s}})) "{tmp_path}/long.wav"\n')
    (tmp_path / "sox").chmod(0o755)
    soundfile.write(tmp_path / "long.wav", np.tile(noise(16000), 40), 16000)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    data = read_data_dir(shared / "formats/kaldi")
    features = extract_features(data, FrontEnd(), pipes=True)
    assert features.frames("lbi-1272-135031-0000") == (174160 - 240) // 160
    for name, utterance in data.utterances.items():
        assert features.frames(name) == pytest.approx(100 * (utterance.end - utterance.start) - 2, abs=1)


def test_the_tool_python_and_the_recipes_share_one_default(computed, root):
    recipes = re.search(r"(?m)^front_end=(\w+)", (root / "egs/template/run.sh").read_text())[1]
    assert computed().front_end == computed("--config", recipes, name="named").front_end == FrontEnd(sample_rate=8000)
    assert FrontEnd().speech_only


def test_a_key_that_a_file_leaves_out_has_kaldis_value(computed, tmp_path):
    (tmp_path / "own.yaml").write_text("sample_rate: 8000\n")
    own, named = computed("--config", tmp_path / "own.yaml"), computed("--config", "kaldi", name="kaldi")
    assert own.front_end == named.front_end == FrontEnd(sample_rate=8000, pitch=False, speech_only=False)
    for front_end in (own.front_end, FrontEnd()):
        save_record(tmp_path / "stored.npz", front_end)
        assert (b"speech_only" in (tmp_path / "stored.npz").read_bytes()) == front_end.speech_only
        assert load_record(tmp_path / "stored.npz", FrontEnd) == front_end

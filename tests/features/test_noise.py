import tracemalloc

import numpy as np
import pytest
import soundfile

from hmmtk.features import noise
from hmmtk.features.extract import extract_features
from hmmtk.features.frontend import FrontEnd
from hmmtk.features.store import open_features, original_name
from hmmtk.io.datadir import data_from_audio, data_from_utterances, read_data_dir
from hmmtk.io.utterance import Utterance

RATE = 8000


def tone(seconds, hertz=300, rate=RATE):
    return 3000 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    names = ["a1", "a2", "b1", "é1"]
    for place, name in enumerate(names):
        samples = np.pad(tone(0.3, 200 + 50 * place), 2000) + np.random.default_rng(place).normal(0, 5, 6400)
        soundfile.write(folder / f"{name}.wav", samples.astype(np.int16), RATE)
    (folder / "wav.scp").write_text("".join(f"{name} {folder / name}.wav\n" for name in names), "utf-8")
    (folder / "utt2spk").write_text("".join(f"{name} {name[0]}\n" for name in names), "utf-8")
    return folder


@pytest.fixture
def computed(run_tool, data, tmp_path):
    def compute(name, *options):
        outcome = run_tool("compute-feats", *options, data, tmp_path / name)
        assert outcome.code == 0, outcome.stderr
        return None if "--job" in options else open_features(tmp_path / name)

    return compute


def test_noisy_copies_have_speakers_of_their_own_and_leave_the_clean_speech_alone(computed):
    plain, both = computed("plain"), computed("both", "--noise", "generated", "--speeds", "0.9,1")
    assert len(both) == 4 * len(plain)
    assert (both.speaker("noisy1-sp0.9-a2"), both.source_name("noisy1-sp0.9-a2")) == ("noisy1-sp0.9-a", "a2")
    assert all(original_name(name) == both.source_name(name) for name in both)
    np.testing.assert_array_equal(both["b1"], plain["b1"])
    assert both["noisy2-b1"][:10, 0].mean() > plain["b1"][:10, 0].mean() + 5
    one_speed = computed("one speed", "--noise", "generated")
    np.testing.assert_array_equal(both["noisy2-b1"], one_speed["noisy2-b1"])
    np.testing.assert_array_equal(one_speed.cepstral_mean, plain.cepstral_mean)


def test_a_test_set_in_noise_keeps_its_names(computed):
    plain, noisy = computed("plain"), computed("noisy", "--noise", "pink", "--snr", 15, "--noisy-only")
    assert [(name, noisy.speaker(name)) for name in noisy] == [(name, plain.speaker(name)) for name in plain]
    assert all(noisy[name][:10, 0].mean() > plain[name][:10, 0].mean() + 5 for name in plain)


def test_jobs_and_threads_change_nothing_and_copies_take_their_speakers_warp(computed, tmp_path):
    (tmp_path / "warps").write_text("a 1\nb 0.9\né 1\n", "utf-8")
    options = "--noise", "generated", "--noisy-copies", 2
    whole = computed("whole", *options, "--threads", 3)
    for job in "1/2", "2/2":
        computed("shared", *options, "--job", job, "--warps", tmp_path / "warps")
    shared = computed("shared", "--join", 2)
    assert shared.names == whole.names and len(whole) == 12
    assert [name for name in whole if not np.array_equal(whole[name], shared[name])] == ["b1", "noisy3-b1", "noisy4-b1"]


@pytest.mark.parametrize("pause", [0, 1, 60])
def test_the_noise_is_measured_against_the_speech_and_not_its_pauses_or_a_click(pause):
    speech = np.concatenate([tone(2), np.random.default_rng(0).normal(0, 100, pause * RATE)]).astype(np.float32)
    speech[500] = 1e6
    room = noise.Room(1, noise.sounds_of("pink", 1, RATE)[0], 15)
    blocks = np.array_split(np.zeros(16 * RATE, np.float32), 7)
    added = np.concatenate(list(noise.with_noise(blocks, room, "a", noise.speech_level([speech], RATE))))
    assert 20 * np.log10(tone(2).std() / added.std()) == pytest.approx(15, abs=0.1)
    (uncut,) = noise.with_noise([np.concatenate(blocks)], room, "a", noise.speech_level([speech], RATE))
    np.testing.assert_array_equal(added, uncut)


def test_pink_noise_has_the_same_power_in_each_octave():
    power = abs(np.fft.rfft(noise.sounds_of("pink", 1, RATE)[0])) ** 2
    octaves = [power[low * noise.SOUND_SECONDS : 2 * low * noise.SOUND_SECONDS].sum() for low in (125, 500, 2000)]
    np.testing.assert_allclose(octaves, np.mean(octaves), rtol=0.1)


@pytest.mark.parametrize(
    ("speakers", "each", "copies", "rooms"), [(40, 12, 1, 40), (40, 12, 0.25, 10), (2, 100, 1, 20), (1, 3, 0.1, 1)]
)
def test_few_speakers_are_heard_in_several_rooms(tmp_path, speakers, each, copies, rooms):
    rows = [Utterance(f"{who}-{take}", "r", "r.wav", str(who)) for who in range(speakers) for take in range(each)]
    found = noise.rooms_of(data_from_utterances(tmp_path, rows), noise.Noise("pink", (5, 25), copies), 1000)
    pairs = {(room, row.speaker) for row in rows for room in found[row.name]}
    assert len(pairs) == len({room.snr for room, _ in pairs}) == rooms
    assert np.mean([room.snr for room, _ in pairs]) == pytest.approx(15, abs=1.5)


def test_a_folders_noise_keeps_its_pitch_at_any_rate_and_its_silence_is_passed_over(tmp_path):
    (tmp_path / "car").mkdir()
    hum = np.pad(tone(1, 1000, 22050), (30 * 22050, 0)).astype(np.int16)
    soundfile.write(tmp_path / "car/hum.FLAC", np.stack([hum, hum], 1), 22050)
    (tmp_path / "LICENSE.txt").write_text("free")
    for sound in noise.sounds_of(str(tmp_path), 3, RATE):
        assert sound.std() == pytest.approx(1, 1e-3)
        assert abs(np.fft.rfft(sound)).argmax() * RATE / len(sound) == pytest.approx(1000, abs=2)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "not a folder"), ("", "no audio in it"), (0, "x.wav: this recording is silent"), (b"junk" * 99, "x.wav")],
)
def test_a_bad_folder_is_named(run_tool, data, tmp_path, content, message):
    folder = tmp_path / "sounds"
    if content is not None:
        folder.mkdir()
    if content == 0:
        soundfile.write(folder / "x.wav", np.full(44100, 7, np.int16), 44100)
    elif content:
        (folder / "x.wav").write_bytes(content)
    outcome = run_tool("compute-feats", "--noise", folder, data, tmp_path / "feats")
    assert outcome.code == 1 and message in outcome.stderr and not (tmp_path / "feats").exists()


@pytest.mark.parametrize("options", ["--snr 10", "--noisy-only", "--noise pink --snr 1,2,3", "--noise pink --snr nan"])
def test_options_that_would_do_nothing_or_nonsense_are_refused(run_tool, data, tmp_path, options):
    assert run_tool("compute-feats", *options.split(), data, tmp_path / "feats").code == 2


def test_a_long_recording_is_never_held_whole(tmp_path, data, monkeypatch):
    monkeypatch.setattr("hmmtk.io.audio.BLOCK_VALUES", 1 << 14)
    samples = np.resize(np.pad(tone(0.3), 2000), 60 * 48000).astype(np.int16)
    soundfile.write(tmp_path / "long.wav", samples, 48000)
    settings = {"front_end": FrontEnd(sample_rate=16000), "noise": noise.Noise("pink")}
    extract_features(read_data_dir(data), **settings)
    tracemalloc.start()
    features = extract_features(data_from_audio([tmp_path / "long.wav"]), **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert features.frames("noisy1-long") == features.frames("long") and peak < 4 * len(samples)

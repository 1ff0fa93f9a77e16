import io
import shlex
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from hmmtk.data.sources.finding import AUDIO_SUFFIXES, Listings
from hmmtk.errors import InputError
from hmmtk.io import audio
from hmmtk.io.audio import Audio, Recording, audio_info, read_audio
from hmmtk.io.raw_audio import RawAudio

RATE = 8000
SAMPLES = (np.random.default_rng(0).normal(0, 300, 2 * RATE) + 5000 * np.sin(np.arange(2 * RATE) / 4)).astype(np.int16)
LOSSLESS = [
    ("WAV", "PCM_16"),
    ("WAV", "PCM_24"),
    ("WAV", "PCM_32"),
    ("WAV", "FLOAT"),
    ("WAVEX", "PCM_16"),
    ("WAVEX", "PCM_24"),
    ("FLAC", "PCM_16"),
    ("NIST", "PCM_16"),
    ("AIFF", "PCM_16"),
    ("RF64", "PCM_24"),
    ("W64", "PCM_16"),
]
LOSSY = [("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", "MPEG_LAYER_III"), ("WAV", "ULAW")]


def encoded(container="WAV", subtype="PCM_16", samples=SAMPLES):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples / 32768 if subtype == "FLOAT" else samples, RATE, subtype, format=container)
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / 'l\'été "1".MP3'  # The extension is never believed.
        path.write_bytes(content)
        return str(path)

    return save


def read_channels(entry):
    with Recording(entry) as recording:
        return Audio(np.concatenate(list(recording.channel_blocks())), recording.info.rate)


def one_line_refusal(entry, cause, **options):
    with pytest.raises(InputError, match=cause) as caught:
        read_audio(entry, **options)
    assert entry in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("coding", LOSSLESS)
def test_lossless_formats_give_the_samples(saved, coding):
    entry = saved(encoded(*coding))
    whole = read_audio(entry)
    assert (whole.rate, whole.samples.dtype) == (RATE, np.float32)
    np.testing.assert_array_equal(whole.samples, SAMPLES)
    np.testing.assert_array_equal(read_audio(entry, 0.5, 1.25).samples, SAMPLES[4000:10000])


@pytest.mark.parametrize("coding", LOSSY)
def test_lossy_formats_keep_time_and_scale(saved, coding):
    entry = saved(encoded(*coding))
    assert audio_info(entry) == audio.AudioInfo(RATE, 1, 2.0)
    assert np.std(read_audio(entry, 0.5, 1.25).samples - SAMPLES[4000:10000]) < 0.2 * SAMPLES.std()


@pytest.mark.parametrize("coding", LOSSLESS + LOSSY)
@pytest.mark.parametrize("kept", [0.004, 0.6, 0.93])
def test_truncated_audio_is_refused(saved, capfd, coding, kept):
    content = encoded(*coding)
    one_line_refusal(saved(content[: int(kept * len(content))]), "truncated")
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_streamed_wav_is_read_to_its_end(saved, subtype, length):
    content = bytearray(encoded("WAV", subtype))
    struct.pack_into("<I", content, 4, length)
    struct.pack_into("<I", content, content.index(b"data") + 4, length)
    np.testing.assert_array_equal(read_audio(saved(content)).samples, SAMPLES)


@pytest.mark.parametrize("container", ["WAV", "WAVEX"])
def test_a_wav_on_a_pipe_gives_its_samples_alone(container):
    stream = RawAudio(io.BufferedReader(io.BytesIO(encoded(container) + b"LIST\2\0\0\0ab")), 16000)
    assert stream.rate == RATE
    np.testing.assert_array_equal(np.concatenate(list(stream)), SAMPLES)
    with pytest.raises(InputError, match="16 bits"):
        RawAudio(io.BufferedReader(io.BytesIO(encoded(container, "PCM_24"))), 16000)


def test_a_streamed_flac_is_read_to_its_end(saved):
    content = bytearray(encoded("FLAC"))
    content[22:26] = bytes(4)  # the sample count in STREAMINFO
    np.testing.assert_array_equal(read_audio(saved(content)).samples, SAMPLES)


def test_an_mp3_that_does_not_state_its_length_is_read_whole(saved):
    """Its loud start has long frames, from which the length would be guessed too short."""
    content = encoded("MP3", "MPEG_LAYER_III", np.concatenate([SAMPLES, np.zeros(30 * RATE, np.int16)]))
    entry = saved(content[content.index(content[:2], 100) :])
    assert audio_info(entry).duration == pytest.approx(32, abs=0.3)
    assert audio_info(saved(content)).duration == 32


def test_chunks_around_the_samples_are_not_audio(saved):
    content, notes = encoded(), b"LIST" + struct.pack("<I", 5) + b"notes\0"
    np.testing.assert_array_equal(read_audio(saved(content[:36] + notes + content[36:] + notes)).samples, SAMPLES)


def test_m4a_goes_through_ffmpeg(tmp_path):
    path = str(tmp_path / "a.m4a")
    with av.open(path, "w") as container:
        stream = container.add_stream("alac", rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(SAMPLES[None], "s16p", "mono")
        frame.rate = RATE
        container.mux(stream.encode(frame) + stream.encode(None))
    np.testing.assert_array_equal(read_audio(path).samples, SAMPLES)


def test_a_playlist_is_not_followed(saved, tmp_path):
    (tmp_path / "a.wav").write_bytes(encoded())
    one_line_refusal(saved(b"ffconcat version 1.0\nfile a.wav\n"), "not audio")


def test_unusable_files_name_their_cause(saved, tmp_path):
    one_line_refusal(str(tmp_path / "absent.wav"), "no such audio file")
    one_line_refusal(str(tmp_path), "directory")
    one_line_refusal(saved(b""), "empty")
    one_line_refusal(saved(encoded(samples=SAMPLES[:0])), "empty")
    one_line_refusal(saved(b"one two three\n" * 20), "not audio")
    one_line_refusal(saved(b"\x00\x05\x16\x07" + bytes(100)), "macOS")
    one_line_refusal(saved(encoded("WAV", "FLOAT", np.array([0, np.nan]))), "NaN")


def test_channels_are_mixed_or_chosen(saved):
    stereo = np.stack([SAMPLES, SAMPLES[::-1]], axis=1)
    entry = saved(encoded(samples=stereo))
    np.testing.assert_array_equal(read_channels(entry).samples, stereo)
    np.testing.assert_array_equal(read_audio(entry).samples, stereo.mean(axis=1))
    np.testing.assert_array_equal(read_audio(entry, channel=1).samples, SAMPLES[::-1])
    one_line_refusal(entry, "no channel 2", channel=2)


def test_a_segment_may_end_only_just_past_its_file(saved):
    entry = saved(encoded())
    np.testing.assert_array_equal(read_audio(entry, 1, 2.3).samples, SAMPLES[RATE:])
    one_line_refusal(entry, "not within", start=1, end=3)
    one_line_refusal(entry, "not within", start=3)


def test_resampling_in_blocks_keeps_a_tone(saved, monkeypatch):
    monkeypatch.setattr(audio, "BLOCK_VALUES", 777)
    tone = 10000 * np.sin(2 * np.pi * 440 * np.arange(2 * RATE) / (2 * RATE))
    doubled = read_audio(saved(encoded(samples=tone[::2].round().astype(np.int16))), rate=2 * RATE)
    np.testing.assert_allclose(doubled.samples[500:-500], tone[500:-500], atol=3)


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_a_command_gives_audio(saved, container):
    np.testing.assert_array_equal(
        read_audio(f"cat {shlex.quote(saved(encoded(container)))} |", pipes=True).samples, SAMPLES
    )


def test_commands_can_fail_or_be_forbidden(tmp_path):
    one_line_refusal("echo broken >&2; false | cat |", r"status 1 \(broken\)", pipes=True)
    one_line_refusal("true |", "wrote nothing", pipes=True)
    one_line_refusal(f"touch {tmp_path}/ran |", "touch .* give --pipes")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "NIST"])
def test_a_damaged_header_gives_audio_or_a_refusal(saved, container):
    rng, original, refused = np.random.default_rng(1), encoded(container, samples=SAMPLES[:400]), 0
    for _ in range(150):
        content = np.frombuffer(original, np.uint8).copy()
        content[rng.integers(0, 160 if container == "NIST" else 60, 2)] = rng.choice([0, 1, 57, 128, 255], 2)
        try:
            assert np.isfinite(read_audio(saved(content.tobytes())).samples).all()
        except InputError:
            refused += 1
    assert 0 < refused < 150


@pytest.mark.parametrize("name", ["123_1pcbe_shn", "123_2pcle_shn", "123_2alaw", "chan3"])
def test_sphere_files_equal_their_wav_copies(shared, name):
    folder = shared / "formats/sphere"
    expected, rate = soundfile.read(folder / f"{name.removesuffix('_shn')}.wav", dtype="int16", always_2d=True)
    for path in (f"{name}.sph", f"{name.removesuffix('_shn')}.wav"):
        found = read_channels(str(folder / path))
        assert found.rate == rate
        np.testing.assert_array_equal(found.samples, expected)


def test_shorten_that_cannot_be_decoded_is_refused(shared, saved):
    folder = shared / "formats/sphere"
    one_line_refusal(str(folder / "123_1ulaw_shn.sph"), "sph2pipe")
    assert len(read_audio(str(folder / "123_1ulaw.wav")).samples) == 37120
    one_line_refusal(saved((folder / "123_1pcbe_shn.sph").read_bytes()[:20000]), "truncated")


@pytest.mark.parametrize("name", ["sphere/stereo.sph", "audio/stereo.mp3", "audio/stereo.opus"])
def test_other_programs_stereo_files(shared, name):
    found = read_channels(str(shared / "formats" / name))
    assert (found.rate, found.samples.shape[1]) == (8000, 2)
    assert len(found.samples) == pytest.approx(8000, abs=50)


@pytest.mark.parametrize("other", [-1, 0], ids=["inverted", "silent"])
def test_a_bad_channel_does_not_weaken_the_mix(saved, other):
    entry = saved(encoded(samples=np.column_stack([SAMPLES, other * SAMPLES]).astype(np.int16)))
    np.testing.assert_array_equal(read_audio(entry, 0.5, 1.25).samples, SAMPLES[4000:10000])


def test_a_videos_sound_stays_on_its_clock(tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as video:
        picture = video.add_stream("ffv1", 1, width=16, height=16, pix_fmt="gray")
        sound = video.add_stream("pcm_s16le", RATE, layout="mono")
        video.mux(
            [*picture.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16), np.uint8), "gray")), *picture.encode()]
        )
        for start, samples in ((12000, SAMPLES[:4000]), (24000, SAMPLES[4000:8000])):
            frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
            frame.rate, frame.pts = RATE, start
            video.mux(sound.encode(frame))
    expected = np.concatenate([np.zeros(12000), SAMPLES[:4000], np.zeros(8000), SAMPLES[4000:8000]])
    np.testing.assert_array_equal(read_audio(str(tmp_path / "a.mkv")).samples, expected)


def tone(hertz, rate, channels=1):
    return np.tile(8000 * np.sin(2 * np.pi * hertz * np.arange(2 * rate) / rate), (channels, 1)).T.astype(np.int16)


def by_ffmpeg(container, codec, rate, *stretches, **options):
    """stretches: each one's start in seconds, and its samples."""
    buffer, layout = io.BytesIO(), "mono" if stretches[0][1].shape[1] == 1 else "stereo"
    with av.open(buffer, "w", container, options) as output:
        stream, written = output.add_stream(codec, rate, layout=layout), 0
        for start, samples in stretches:
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "s16", layout)
            frame.rate, frame.pts, written = rate, written, written + len(samples)
            for packet in stream.encode(frame):
                packet.pts = packet.dts = packet.pts + round((start - frame.pts / rate) / packet.time_base)
                output.mux(packet)
        for packet in stream.encode(None):
            packet.pts = packet.dts = packet.pts + round((start - frame.pts / rate) / packet.time_base)
            output.mux(packet)
    return buffer.getvalue()


def pitch_at(entry, seconds):
    found = read_audio(entry, seconds - 0.25, seconds + 0.25).samples
    return 2 * np.abs(np.fft.rfft(found)).argmax() if found.std() > 1000 else 0


@pytest.mark.parametrize("second", [(16000, 1), (24000, 2)], ids=["alike", "changing"])
@pytest.mark.parametrize(
    "coding",
    [("mp3", "mp3"), ("adts", "aac"), ("ogg", "libopus"), ("mpegts", "mp2"), ("wav", "pcm_s16le"), ("flac", "flac")],
    ids=lambda coding: coding[0],
)
def test_files_that_were_joined_are_heard_one_after_the_other(saved, coding, second):
    parts = by_ffmpeg(*coding, 16000, (0, tone(440, 16000))), by_ffmpeg(*coding, second[0], (0, tone(700, *second)))
    entry = saved(b"".join(parts))
    assert audio_info(entry).duration == pytest.approx(4, abs=0.25)
    assert [pitch_at(entry, seconds) for seconds in (0.5, 1.6, 2.5, 3.6)] == [440, 440, 700, 700]


def test_a_vorbis_stream_chained_to_itself_is_heard_twice(saved):
    once = read_audio(saved(content := encoded("OGG", "VORBIS"))).samples
    np.testing.assert_allclose(read_audio(saved(2 * content)).samples, np.tile(once, 2), atol=1)


@pytest.mark.parametrize("coding", [("webm", "libopus"), ("ogg", "libopus"), ("mpegts", "aac"), ("flv", "aac")])
def test_a_gap_in_the_sound_is_silence(saved, coding):
    stretches = (0, tone(440, 48000)), (5, tone(700, 48000))
    entry = saved(by_ffmpeg(*coding, 48000, *stretches, page_duration="100000"))
    assert audio_info(entry).duration == pytest.approx(7, abs=0.1)
    assert [pitch_at(entry, seconds) for seconds in (1.5, 2.5, 4.5, 5.5)] == [440, 0, 0, 700]


@pytest.mark.parametrize("name", ["book.M4B", "call.mka", "news.ts", "talk.flv", "memo.weba"])
def test_any_container_is_found_beside_its_transcript(tmp_path, name):
    (tmp_path / name).touch()
    assert Listings().find(tmp_path, Path(name).stem, AUDIO_SUFFIXES) == tmp_path / name

import numpy as np
import pytest
from helpers import run_ok, speak, write_data_dir, write_wav

from hmmtk.adapt import clustering as bic
from hmmtk.io.text import read_table


def same_partition(first, second):
    return len(set(first)) == len(set(second)) == len(set(zip(first, second, strict=True)))


@pytest.mark.parametrize("batch", [7, 500])
@pytest.mark.parametrize("speakers", [1, 5])
def test_known_speakers_are_separated_and_counted(speakers, batch, monkeypatch):
    monkeypatch.setattr(bic, "BATCH", batch)
    rng = np.random.default_rng(0)
    means, mixings = rng.normal(0, 1, (speakers, 6)), np.eye(6) + rng.normal(0, 0.2, (speakers, 6, 6))
    truth = rng.permutation(np.arange(40) % speakers)
    frames = [means[who] + rng.normal(size=(rng.integers(80, 300), 6)) @ mixings[who] for who in truth]
    assert same_partition(bic.bic_clusters(np.array(list(map(bic.scatter_of, frames))), 1.5), truth)


@pytest.mark.parametrize("turns", [100, 1000])
def test_the_number_of_voices_does_not_grow_with_the_recording(turns):
    """Each turn has one of a few sentences, whose sounds move its mean a little, as real ones do."""
    rng = np.random.default_rng(0)
    voices, sentences = rng.normal(0, 1, (4, 13)), rng.normal(0, 0.25, (8, 13))
    truth = rng.integers(0, 4, turns)
    scatters = np.array(
        [bic.scatter_of(voices[who] + rng.choice(sentences) + rng.normal(size=(200, 13))) for who in truth]
    )
    assert same_partition(bic.voices_of_turns(scatters, 1.5), truth)
    assert turns == 100 or len(set(bic.bic_clusters(scatters, 3))) > 4


def test_turns_with_no_frames_stay_alone():
    assert bic.voices_of_turns(np.zeros((2, 14, 14)), 1.5).tolist() == [0, 1]


def test_description_length_is_the_textbook_criterion():
    frames = np.random.default_rng(0).normal(3, 2, (20_000, 3))
    expected = 10_000 * np.linalg.slogdet(np.cov(frames.T, bias=True))[1] + 1.5 * (3 + 6) / 2 * np.log(20_000)
    found = bic.description_length(bic.scatter_of(frames)[None], frames.var(0), 1.5)
    assert found[0] == pytest.approx(expected, abs=0.01)


def test_the_tool_groups_two_generated_voices_and_keeps_an_empty_recording(tmp_path):
    rng, words = np.random.default_rng(0), ["sum", "kima", "ask", "ku", "si"]
    rows = {"empty": (write_wav(tmp_path / "empty.wav", np.zeros(10)), "nobody", words)}
    for index in range(8):
        audio = write_wav(tmp_path / f"{index}.wav", speak(words * 2, rng, (0.85, 1.15)[index % 2])[0])
        rows[f"u{index}"] = audio, "nobody", words
    run_ok("cluster-speakers", write_data_dir(tmp_path / "data", rows), tmp_path / "utt2spk")
    found = read_table(tmp_path / "utt2spk")
    assert same_partition([found[name] for name in rows], [2, *[0, 1] * 4])

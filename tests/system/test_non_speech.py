"""What is not speech changes nothing: padding, gain and sample rate, long recordings, and the flat start."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from helpers import LEXICON, RATE, Corpus, run_ok, speak, train_mono, write_data_dir, write_wav

import hmmtk
from hmmtk.features.cepstra import CepstraStream
from hmmtk.features.extract import features_of_samples
from hmmtk.features.frontend import KALDI
from hmmtk.features.online import OnlineFeatures
from hmmtk.features.speech import activity, activity_of_cepstra, runs
from hmmtk.io.datadir import read_data_dir
from hmmtk.kernels.trellis import ACTIVE, TOKENS
from hmmtk.models.scores import FrameScores
from hmmtk.models.topology import UNKNOWN_SPEECH
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.system.directory import SystemFiles

WORDS = list(LEXICON)
SAID = [WORDS[index % len(WORDS)] for index in (0, 2, 1, 3, 0, 1)]


def room(seconds, level=0.003):
    return level * np.random.default_rng(1).standard_normal(int(RATE * seconds))


def rumble(seconds):
    noise = np.convolve(room(seconds), np.exp(-np.arange(64) / 10), "same")
    return 0.01 * noise / noise.std()


def swelling(seconds):
    return room(seconds) * 1.41 ** (1 + np.sin(2 * np.arange(int(RATE * seconds)) / RATE))


BACKGROUNDS = {
    "zeros": lambda seconds: np.zeros(int(RATE * seconds)),
    "room": room,
    "swell": swelling,
    "rumble": rumble,
}


def train(tiny_corpus, root, padded=False, *init_options):
    """Monophones on the tiny corpus with means from speech alone; padded, between two louder backgrounds."""
    corpus, rows = Corpus(root, tiny_corpus.transcripts, tiny_corpus.word_times), {}
    for name, words in corpus.transcripts["train"].items():
        audio = tiny_corpus.audio(name)
        if padded:
            audio = write_wav(corpus.audio(name), np.concatenate([rumble(2), soundfile.read(audio)[0], room(2, 0.01)]))
        rows[name] = audio, name.split("-")[0], words
    (root / "lang").symlink_to(tiny_corpus.lexicon.parent)
    (root / "front.yaml").write_text("speech_only: true\n")
    run_ok("compute-feats", "--config", root / "front.yaml", write_data_dir(corpus.data(), rows), corpus.feats())
    return train_mono(corpus, root / "mono", *init_options)


@pytest.fixture(scope="module")
def system(tiny_corpus, tmp_path_factory):
    return train(tiny_corpus, tmp_path_factory.mktemp("speech_only"))


@pytest.fixture(scope="module")
def sentence():
    return speak(SAID, np.random.default_rng(5))


def assert_heard(words, spans, offset=0.0, tolerance=0.04):
    assert [word.label for word in words] == SAID
    assert np.abs(np.array([(word.start, word.end) for word in words]) - offset - spans).max() < tolerance


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_background_alone_has_no_speech_and_no_words(system, kind):
    samples = BACKGROUNDS[kind](6)
    front_end = replace(KALDI, sample_rate=RATE)
    assert activity_of_cepstra(
        CepstraStream(front_end, RATE).accept(np.float32(32768 * samples)), front_end
    ).pauses.all()
    assert hmmtk.load_system(system).recognise(samples, RATE).text == ""


def test_a_held_vowel_is_not_a_pause():
    vowel = 0.1 * sum(np.sin(2 * np.pi * 120 * k * np.arange(2 * RATE) / RATE) / k for k in range(1, 12))
    samples, front_end = np.pad(vowel, RATE) + room(4), replace(KALDI, sample_rate=RATE)
    found = activity_of_cepstra(CepstraStream(front_end, RATE).accept(np.float32(32768 * samples)), front_end)
    assert np.abs(runs(found.speech) - [[100, 300]]).max() <= 6


@pytest.mark.parametrize("seconds", [0.5, 8, 40])
@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_padding_changes_neither_the_words_nor_their_times(system, sentence, kind, seconds):
    recogniser, pad = hmmtk.load_system(system), BACKGROUNDS[kind](seconds)
    plain = recogniser.recognise(sentence[0], RATE).words
    padded = recogniser.recognise(np.concatenate([pad, sentence[0], pad]), RATE).words
    assert_heard(plain, sentence[1])
    assert_heard(padded, [(word.start, word.end) for word in plain], seconds, 0.021)


@pytest.mark.parametrize(("gain", "rate"), [(0.05, RATE), (2, RATE), (1, 22050), (1, 48000)])
def test_gain_and_sample_rate_change_neither_the_words_nor_their_times(system, sentence, gain, rate):
    recogniser = hmmtk.load_system(system)
    plain = recogniser.recognise(sentence[0], RATE).words
    changed = recogniser.recognise(gain * soxr.resample(sentence[0], RATE, rate), rate).words
    assert_heard(changed, [(word.start, word.end) for word in plain], tolerance=0.021)


@pytest.mark.parametrize("kind", ["zeros", "swell"])
def test_a_stream_hears_the_same_words_after_any_pause(system, sentence, kind):
    stream, pad = hmmtk.load_system(system).stream(RATE), BACKGROUNDS[kind](5)
    phrases = stream.accept(np.concatenate([pad, 0.3 * sentence[0], pad])) + stream.finish()
    assert_heard([word for phrase in phrases for word in phrase.words], sentence[1], 5)


def test_a_streams_features_do_not_depend_on_its_chunks(sentence):
    samples, front_end = np.float32(32768 * np.pad(sentence[0], RATE)), replace(KALDI, speech_only=True)

    def features(size):
        stream = OnlineFeatures(front_end, RATE)
        return np.vstack(
            [stream.accept(samples[at : at + size]) for at in range(0, len(samples), size)] + [stream.finish()]
        )

    np.testing.assert_array_equal(features(777), features(len(samples)))


def test_long_backgrounds_teach_the_model_nothing(system, tiny_corpus, tmp_path):
    padded = train(tiny_corpus, tmp_path, padded=True)
    assert tiny_corpus.word_errors(run_ok("decode", padded, tiny_corpus.data("test")).stdout) <= 1
    first, second = (hmmtk.load_model(each / "model.npz") for each in (system, padded))
    assert np.abs(first.cepstral_mean - second.cepstral_mean).max() < 1


def test_the_flat_start_gives_a_click_before_the_speech_to_silence(tiny_corpus, tmp_path):
    rng, rows = np.random.default_rng(2), {}
    for name, words in tiny_corpus.transcripts["train"].items():
        lead = rng.standard_normal(RATE) * np.repeat([1e-4, 8e-4, 1e-4], [RATE // 5, RATE // 10, 7 * RATE // 10])
        samples = np.concatenate([lead, soundfile.read(tiny_corpus.audio(name))[0]])
        rows[name] = write_wav(tmp_path / f"{name}.wav", samples), name.split("-")[0], words
    run_ok("compute-feats", "--config=kaldi", write_data_dir(tmp_path / "data", rows), tmp_path / "feats")
    run_ok("init-model", tiny_corpus.lexicon, tmp_path / "feats", tmp_path / "model.npz")
    model, features = hmmtk.load_model(tmp_path / "model.npz"), hmmtk.open_features(tmp_path / "feats")
    for name in features.names[::8]:
        stray = activity(features[name], features.front_end).stray
        assert stray[20:28].all() and not stray[40:].any()
        scores, silent = model.score_features(features[name]).table()[stray], model.unit_of_distribution == 0
        assert (scores[:, silent].max(1) > scores[:, ~silent].max(1)).all()


def test_deep_in_a_pause_the_search_follows_little_but_silence(system, sentence):
    files = SystemFiles(system)
    samples = np.float32(32768 * np.concatenate([sentence[0], room(2), sentence[0]]))
    scores = files.model.score_features(features_of_samples(samples, RATE, files.model.front_end))
    middle, settings = len(scores) // 2, SearchSettings(lm_weight=20.0, beam=14.0)

    def searched(own):
        trellis = Trellis()
        trellis.start(files.graph.graph, files.model.transition_scores, settings, language=files.graph.language)
        trellis.advance(own, 0, middle)
        active = trellis.work.counts[TOKENS] - trellis.work.counts[ACTIVE]
        trellis.advance(own, middle)
        assert trellis.finish()
        return active, trellis.best_path().total

    # A table of the same scores does not say where the pauses are.
    (few, total), (many, same) = searched(scores), searched(FrameScores.of_table(scores.table()))
    assert few < many / 2 and total == pytest.approx(same)


@pytest.fixture(scope="module")
def meeting(tmp_path_factory):
    """Two voices take turns for a minute, one far quieter. Returns the folder, the words, and each sentence's time."""
    rng, parts, words, spans = np.random.default_rng(2), [], [], []
    for turn in range(24):
        said = rng.choice(WORDS, 6).tolist()
        samples, times = speak(said, rng)
        if turn // 2 % 2:
            samples = 0.1 * np.convolve(samples, [1, 1.6, 1.4, 0.8, 0.3], "same")
        spans.append(sum(map(len, parts)) / RATE + np.array([times[0][0], times[-1][1]]))
        parts += [samples, room(0.7, 0.001)]
        words += said
    folder = tmp_path_factory.mktemp("meeting")
    (folder / "wav.scp").write_text(f"talk {write_wav(folder / 'talk.wav', np.concatenate(parts))}\n")
    return folder, words, np.array(spans)


def test_a_long_recording_is_recognised_speaker_by_speaker_as_one_line(system, meeting, tmp_path):
    folder, words, spans = meeting
    assert run_ok("decode", "--ctm", tmp_path / "words.ctm", system, folder).stdout.split() == ["talk", *words]
    starts = [float(line.split()[2]) for line in (tmp_path / "words.ctm").read_text().splitlines()]
    assert np.abs(np.array(starts[::6]) - spans[:, 0]).max() < 0.05


def test_segment_data_finds_the_speech_and_its_speakers(meeting, tmp_path):
    folder, _, spans = meeting
    run_ok("segment-data", folder, tmp_path / "cut")
    pieces = sorted(read_data_dir(tmp_path / "cut").utterances.values(), key=lambda piece: piece.start)
    margins = (np.array([(piece.start, piece.end) for piece in pieces]) - spans) * [-1, 1]
    assert margins.min() > 0.1 and margins.max() < 0.5
    voices = [{piece.speaker for turn, piece in enumerate(pieces) if turn // 2 % 2 == who} for who in (0, 1)]
    assert not voices[0] & voices[1] and len(voices[0] | voices[1]) <= 4


def test_words_that_the_lexicon_lacks_train_a_unit_of_their_own(tiny_corpus, tmp_path):
    (tmp_path / "lexicon.txt").write_text("".join(f"{word} {LEXICON[word]}\n" for word in WORDS[1:]))
    model, lexicon, text = tmp_path / "model.npz", tmp_path / "lexicon.txt", tiny_corpus.data() / "text"
    run_ok("init-model", "--text", text, lexicon, tiny_corpus.feats(), model)
    transcripts = tiny_corpus.transcripts["train"]
    count = sum(words.count(WORDS[0]) for words in transcripts.values())
    assert f"{count} words" in run_ok("compile-graphs", model, lexicon, text, tmp_path / "graphs.npz").stderr
    model, features = hmmtk.load_model(model), hmmtk.open_features(tiny_corpus.feats())
    graphs = dict(hmmtk.training_graphs(model, hmmtk.read_lexicon(lexicon), transcripts))
    for _ in range(6):
        model = hmmtk.update_ml(
            model, hmmtk.accumulate_statistics(model, features, graphs), None, hmmtk.MixingSettings()
        )
    covered = []
    for name, words in transcripts.items():
        units = model.unit_of_distribution[hmmtk.viterbi(model, graphs[name], features[name]).distributions]
        for word, (start, end) in zip(words, tiny_corpus.word_times[name], strict=True):
            is_unknown = units[round(100 * start) : round(100 * end)] == model.topology.units.index(UNKNOWN_SPEECH)
            covered.append(is_unknown.mean() if word == WORDS[0] else 1 - is_unknown.mean())
    assert np.mean(covered) > 0.9

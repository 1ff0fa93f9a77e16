"""Where nothing fits, nothing is heard; and keywords are found among whatever else there is. The sound is synthetic."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import LEXICON, RATE, assert_refused, run_captured, run_ok, speak, write_wav

import hmmtk
from hmmtk.graphs.background import with_background
from hmmtk.kernels.mixtures import ANY_NOISE, ANY_SPEECH
from hmmtk.models.scores import FrameScores
from hmmtk.search.trellis import SearchSettings, Trellis
from hmmtk.system.adaptation import features_from_samples
from hmmtk.system.directory import SystemFiles

COMMANDS = "public <command> = ask (ma | kima);"


def room(seconds, rng):
    return rng.normal(0, 0.003, int(seconds * RATE))


def tune(seconds, rng):
    """Plucked notes, each of which the speech detector takes for a syllable."""
    time = np.arange(int(0.4 * RATE)) / RATE
    notes = rng.choice([131, 165, 196, 262], round(seconds / 0.4))
    sounds = [np.exp(-8 * time) * sum(np.sin(2 * np.pi * k * note * time) / k for k in range(1, 14)) for note in notes]
    return 0.1 * np.concatenate(sounds) + rng.normal(0, 0.003, len(time) * len(notes))


@pytest.fixture
def hear(tiny_tri, tmp_path):
    (tmp_path / "g.jsgf").write_text(COMMANDS)

    def words(parts, *options, system=tiny_tri):
        options = [tmp_path / it if it == "g.jsgf" else it for it in options]
        name, *heard = run_ok(
            "decode", *options, system, write_wav(tmp_path / "a.wav", np.hstack(parts))
        ).stdout.split()
        assert name == "a"
        return " ".join(heard)

    return words


def test_silence_is_no_command(hear):
    for sound in np.zeros(2 * RATE), room(12, np.random.default_rng(0)):
        assert hear([sound], "--grammar", "g.jsgf") == ""
        assert hear([sound], "--grammar", "g.jsgf", "--threshold=-inf")


@pytest.mark.parametrize("options", [(), ("--no-mbr",)])
def test_music_is_no_words_to_a_language_model(hear, tmp_path, options):
    pytest.importorskip("pocketsphinx", reason="needs the extra english")
    (tmp_path / "text").write_text("a oh no moon on a new noon who knew\n")
    run_ok("lm-train", "--order", 1, tmp_path / "text", tmp_path / "lm.arpa")
    music, options = [tune(4, np.random.default_rng(0))], ("--lm", tmp_path / "lm.arpa", *options)
    assert hear(music, *options, system="english") == ""
    assert hear(music, *options, "--threshold=-inf", system="english")


def test_a_general_system_guesses_names_in_commands_and_is_stricter_with_them(tmp_path):
    pytest.importorskip("pocketsphinx", reason="needs the extra english")
    (tmp_path / "g.jsgf").write_text("public <command> = call zorblat;")
    system = SystemFiles(Path("english"), grammar_path=tmp_path / "g.jsgf")
    assert "zorblat" in system.graph.words
    assert system.search_settings().threshold == system.tuned_settings().threshold + 1


def test_a_system_keeps_music_out_of_the_speech_that_is_found(tiny_tri, tmp_path):
    rng = np.random.default_rng(5)
    speech = speak(["si", "kima", "ku", "ask"] * 3, rng)[0]
    audio = write_wav(tmp_path / "a.wav", np.hstack([speech, room(1, rng), tune(3, rng)]))
    (tmp_path / "data").mkdir()
    (tmp_path / "data/wav.scp").write_text(f"a {audio}\n")

    def last_end(*options):
        run_ok("segment-data", *options, tmp_path / "data", tmp_path / "out")
        return max(row.end for row in hmmtk.read_data_dir(tmp_path / "out").utterances.values())

    assert last_end("--system", tiny_tri) == pytest.approx(len(speech) / RATE, abs=0.4)
    assert last_end() > len(speech) / RATE + 3


def test_a_grammar_hears_every_command_and_no_other_speech(hear):
    rng = np.random.default_rng(1)
    other, commands = speak(["si", "sum", "ku", "si"], rng)[0], [speak(["ask", it], rng)[0] for it in ("ma", "kima")]
    assert hear([other], "--grammar", "g.jsgf") == ""
    assert hear(commands * 3, "--grammar", "g.jsgf") == " ".join(["ask ma ask kima"] * 3)
    assert hear([commands[0], other, commands[1]], "--grammar", "g.jsgf") == "ask ma ask kima"


def test_a_noise_that_touches_a_sentence_does_not_take_it_along(tiny_tri):
    system = SystemFiles(tiny_tri)
    model = system.model
    samples, spans = speak(["kima"] * 4, np.random.default_rng(6))
    speech = model.observe(features_from_samples(model, samples, RATE))[round(100 * spans[0][0]) :]
    table = model.background.added_to(model.scores(speech)).table()
    table[:, np.append(model.unit_of_distribution == 0, [False, True, True, True])] -= 200  # No pause can be heard.
    noise = np.tile(np.where(np.arange(table.shape[1]) == model.distribution_count + ANY_NOISE, 0, -500), (30, 1))
    table[:, model.distribution_count + ANY_SPEECH] -= 5
    graph = with_background(system.graph.graph, model.distribution_count)
    trellis, scores = Trellis(), FrameScores.of_table(np.vstack([noise, table[:-20], noise]))
    assert trellis.search(graph, scores, model.transition_scores, SearchSettings(), language=system.graph.language)
    assert len(trellis.best_path().words) >= 3


def test_the_threshold_trades_misses_for_false_alarms(hear):
    speech = speak(["ask", "ma"], np.random.default_rng(2))[0]
    assert (hear([speech]), hear([speech], "--threshold", 100)) == ("ask ma", "")


def test_a_second_pass_hears_nothing_where_the_first_did(hear, tiny_tri, tiny_corpus):
    rng = np.random.default_rng(3)
    parts = [speak(["si", "kima", "ku"], rng)[0], tune(1, rng), speak(["sum", "ask", "ma"], rng)[0]]
    assert hear(parts, "--fine-lm", tiny_corpus.lm) == hear(parts) == "si kima ku sum ask ma"


@pytest.mark.parametrize("has_lm", [True, False])
def test_keywords_are_found_with_their_times(tiny_tri, tmp_path, has_lm, monkeypatch):
    monkeypatch.setitem(LEXICON, "musa", "m u s a")
    system, rng = shutil.copytree(tiny_tri, tmp_path / "system"), np.random.default_rng(4)
    if not has_lm:
        (system / "lm.arpa").unlink()
    said = ["si", "kima", "ask", "ku", "ma", "musa", "si", "ask", "ma", "kima"]
    samples, spans = speak(said, rng)
    audio = write_wav(tmp_path / "talk.wav", np.hstack([samples, tune(1, rng)]))
    (listed := tmp_path / "names.txt").write_text("\ufeff# Names\r\nKima /1e-20/\r\n\r\nask  ma\r\nmusa\r\n")
    outcome = run_ok("decode", "--keywords", listed, "--ctm", tmp_path / "found.ctm", system, audio)
    assert outcome.stdout == "talk Kima musa ask_ma Kima\n" and "m u s a" in outcome.stderr
    rows = [line.split() for line in (tmp_path / "found.ctm").read_text().splitlines()]
    assert [float(row[2]) for row in rows] == pytest.approx([spans[at][0] for at in (1, 5, 7, 9)], abs=0.06)
    assert all(0.5 < float(row[5]) <= 1 for row in rows)
    assert hmmtk.load_system(system, keywords=listed).recognise(audio).text == "Kima musa ask_ma Kima"


@pytest.mark.parametrize(
    ("text", "word"), [("\n", "no keywords"), ("ma\n...\n", "line 2"), ("ma\n" * 20000, "10,000")], ids="abc"
)
def test_a_bad_list_of_keywords_is_refused(tiny_tri, tiny_corpus, tmp_path, text, word):
    (tmp_path / "k.txt").write_text(text)
    outcome = run_captured("decode", "--keywords", tmp_path / "k.txt", tiny_tri, tiny_corpus.audio("fay-00"))
    assert_refused(outcome, "k.txt", word)

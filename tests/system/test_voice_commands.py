"""Streams as someone who builds a voice command uses them. The sound is synthetic."""

import array
import io
import json
import runpy
import shutil
import sys
import types
from contextlib import nullcontext

import numpy as np
import pytest
import soxr
from helpers import LEXICON, RATE, RESONANCES, run_ok, speak, write_wav

import hmmtk
from hmmtk.features.cepstra import CepstraStream
from hmmtk.features.online import OnlineFeatures
from hmmtk.features.resampling import PromptResampler
from hmmtk.lm.grammar import Tagger
from hmmtk.system.stream import pace_for

COMMANDS = "public <command> = ask {ask} (ma {who=ma} | KIMA {who=kima});"


def room(seconds):
    return np.random.default_rng(0).normal(0, 0.003, int(seconds * RATE))


def tune(seconds):
    time = np.arange(int(seconds * RATE)) / RATE
    chord = sum(np.sin(2 * np.pi * hertz * time) for hertz in RESONANCES["a"])
    return (0.08 * chord + room(seconds) * 7) * (0.55 - 0.45 * np.cos(2 * np.pi * 3 * time))


def say(text, seed=0):
    return speak(text.split(), np.random.default_rng(seed))[0]


def pcm(*parts):
    return (np.hstack(parts) * 32767).astype("<i2").tobytes()


def sentences(stream, *parts):
    phrases = [phrase for part in parts for phrase in stream.accept(part)] + stream.finish()
    return [phrase.sentence for phrase in phrases if phrase.ends_sentence]


def texts(stream, *parts):
    return [sentence.text for sentence in sentences(stream, *parts)]


@pytest.fixture(scope="module")
def system(tiny_tri):
    return hmmtk.load_system(tiny_tri)


@pytest.fixture
def grammar(tmp_path):
    (tmp_path / "g.jsgf").write_text(COMMANDS)
    return tmp_path / "g.jsgf"


@pytest.fixture
def piped(monkeypatch, tiny_tri):
    def run(data, *options):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
        return run_ok("decode", *options, tiny_tri, "-")

    return run


def test_a_pipe_prints_nothing_where_nothing_fits(piped, grammar):
    for sound in np.zeros(2 * RATE), room(5), tune(4), say("si sum ku si"):
        outcome = piped(pcm(sound), "--grammar", grammar)
        assert outcome.stdout == "" and "partial" not in outcome.stderr
    assert piped(pcm(say("ask ma")), "--grammar", grammar, "--threshold", 100).stdout == ""


@pytest.mark.parametrize("seconds", [0.5, 1.0, 1.1, 1.2, 1.5, 4])
def test_a_pipe_that_is_closed_after_a_pause_adds_no_command(piped, grammar, seconds):
    assert piped(pcm(say("ask ma"), room(seconds)), "--grammar", grammar).stdout == "stdin-1 ask ma\n"


@pytest.mark.parametrize("settings", [{}, {"max_delay": 0.3, "end_pause": 0.3}])
def test_eight_commands_in_quick_succession_are_eight_sentences(system, settings):
    commands, parts = ["ask ma", "ask kima"] * 4, [room(0.3)]
    for seed, command in enumerate(commands):
        samples, spans = speak(command.split(), np.random.default_rng(seed))
        parts += [samples[int(spans[0][0] * RATE) : int(spans[-1][1] * RATE)], room(0.1)]
    assert texts(system.stream(grammar=COMMANDS, **settings), *parts) == commands


def test_a_command_that_is_broken_off_has_no_tags_and_does_not_spoil_the_next(system):
    stream = system.stream(grammar=COMMANDS, max_delay=0.3)
    first, second = sentences(stream, say("ask"), room(2), say("ask kima"))
    assert (first.text, first.complete, first.tags) == ("ask", False, ())
    assert (second.text, second.complete, second.tags) == ("ask kima", True, ("ask", "who=kima"))


@pytest.mark.parametrize("end_pause", [0, 1])
def test_other_sound_is_no_command_however_long_the_wait(system, end_pause):
    parts = room(4), tune(2), room(1), say("ask ma"), room(4), say("si sum ku si")
    assert texts(system.stream(grammar=COMMANDS, end_pause=end_pause), *parts) == ["ask ma"]


def test_a_sentence_ends_while_other_sound_goes_on(system):
    phrases = system.stream(grammar=COMMANDS).accept(np.hstack([say("ask ma"), room(0.2), tune(1.8)]))
    assert [phrase.sentence.text for phrase in phrases if phrase.sentence] == ["ask ma"]


@pytest.mark.parametrize("options", [(), ("--block-seconds", 1.5)])
def test_two_passes_hear_nothing_where_nothing_fits(piped, tiny_corpus, tiny_tri, tmp_path, options):
    parts, options = [say("si kima ku"), tune(4), say("sum ask ma")], ("--fine-lm", tiny_corpus.lm, *options)
    assert piped(pcm(*parts), *options).stdout == "stdin-1 si kima ku\nstdin-2 sum ask ma\n"
    assert run_ok("decode", *options, tiny_tri, write_wav(tmp_path / "a.wav", tune(4))).stdout == "a\n"


def test_keywords_are_found_in_a_pipe(piped, tmp_path):
    (tmp_path / "keywords").write_text("kima\nask ma\n")
    audio = pcm(say("si kima ku ask sum"), tune(2), say("sum ask ma si"))
    assert piped(audio, "--keywords", tmp_path / "keywords").stdout == "stdin-1 kima\nstdin-2 ask_ma\n"


@pytest.mark.parametrize(("delay", "rate"), [(0.2, RATE), (0.3, 44100), (1.0, RATE)])
def test_every_word_comes_within_the_delay(system, delay, rate):
    words = ["ku", "sum", "kima", "si", "ask", "ma", "ma", "kima", "si", "sum", "ask", "ku"]
    samples, late = soxr.resample(np.hstack([say(" ".join(words)), room(1.2)]), RATE, rate), []
    stream, chunk = system.stream(rate, max_delay=delay, end_pause=0), rate // 200
    for first in range(0, len(samples), chunk):
        late += [(it.label, first / rate - it.end) for at in stream.accept(samples[first:][:chunk]) for it in at.words]
    assert [label for label, _ in late] == words
    assert max(seconds for _, seconds in late) <= delay


@pytest.mark.parametrize("delay", [0, 0.3, 2])
def test_the_pace_counts_every_wait_of_a_front_end_with_pitch(delay):
    front_end = hmmtk.FrontEnd(sample_rate=8000)
    pace, given, samples = pace_for(delay, front_end, 3), 0, np.float32(32768 * room(2))
    stream = OnlineFeatures(front_end, RATE, pace=pace)
    for first in range(0, len(samples), 16):
        given += len(stream.accept(samples[first : first + 16]))
        waiting_since = (given + 1) * front_end.frame_shift_seconds + front_end.frame_offset_seconds
        assert first / RATE - waiting_since <= (pace.lag(front_end) if given else max(delay, 0.1))
    assert pace.lag(front_end) < max(delay, 0.1)


def test_a_delay_that_cannot_be_met_is_answered_with_the_least(piped):
    least = piped(pcm(room(1)), "--max-delay", 0.01).stderr.partition("least possible delay is ")[2].split()[0]
    assert "least" not in piped(pcm(room(1)), "--max-delay", least).stderr
    assert "least" in piped(pcm(room(1)), "--max-delay", float(least) - 0.02).stderr


@pytest.mark.parametrize(("rate", "new_rate"), [(48000, 16000), (44100, 16000), (8000, 16000), (16001, 4000)])
def test_live_resampling_agrees_with_that_of_files(rate, new_rate):
    tones = np.float32(np.sin(np.arange(rate // 2)[:, None] / rate * [900, 4000, 9000]).sum(1))
    live = PromptResampler(rate, new_rate)
    found = np.concatenate([*map(live.accept, np.array_split(tones, 77)), live.finish()])
    np.testing.assert_allclose(found[100:-100], soxr.resample(tones, rate, new_rate)[100 : len(found) - 100], atol=2e-3)


def test_live_pitch_is_that_of_files_when_it_may_wait_as_long():
    time, front_end = np.arange(2 * RATE) / RATE, hmmtk.FrontEnd(sample_rate=RATE)
    glide = np.float32(3000 * sum(np.sin(2 * np.pi * k * (110 * time + 20 * time**2)) for k in (1, 2, 3)))
    whole, live, prompt = (
        np.vstack([stream.accept(glide), stream.finish()])
        for stream in (CepstraStream(front_end, RATE, wait=wait) for wait in (None, 70, 0))
    )
    np.testing.assert_allclose(live[5:-5], whole[5:-5], atol=0.1)
    np.testing.assert_allclose(prompt[:, :-2], whole[:, :-2])


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_bytes_are_samples_wherever_they_are_cut(system, kind):
    data = pcm(say("ask ma si"))
    expected = sentences(system.stream(), np.frombuffer(data, "<i2"))
    assert [it.text for it in expected] == ["ask ma si"] == [system.recognise(kind(data), RATE).text]
    assert sentences(system.stream(), *(kind(data[at : at + 333]) for at in range(0, len(data), 333))) == expected
    assert sentences(system.stream(), memoryview(array.array("h", data))) == expected


def test_partial_results_come_before_the_words_settle(system):
    stream, guesses, settled = system.stream(grammar=COMMANDS), [], []
    for chunk in np.array_split(np.hstack([say("ask kima"), room(2)]), 60):
        settled += [word.label for phrase in stream.accept(chunk) for word in phrase.words]
        guesses.append((stream.partial.text, len(settled)))
    assert {("ask", 0), ("ask kima", 0)} & set(guesses) and guesses[-1] == ("", 2)


def test_a_wrong_word_has_a_low_confidence(tiny_tri):
    forced = hmmtk.load_system(tiny_tri, threshold=-20)
    (right,), (wrong,) = (
        sentences(forced.stream(grammar="public <a> = ask kima;"), say(it)) for it in ("ask kima", "ask ma")
    )
    assert wrong.text == right.text and 0 <= wrong.confidence < 0.5 < right.confidence <= 1


def test_a_new_grammar_applies_to_the_audio_after_it_and_keeps_the_clock_and_the_speaker(tiny_sat, grammar):
    stream, talk = hmmtk.load_system(tiny_sat).stream(), " ".join(list(LEXICON) * 3)
    phrases, seconds = stream.accept(say(talk)), len(say(talk)) / RATE
    stream.set_grammar(grammar)
    phrases += stream.accept(np.hstack([say("si sum ku si"), room(0.5), say("ask ma")]))
    stream.set_grammar("#JSGF V1.0 ISO8859-1;\npublic <a> = si {sí};")
    with pytest.raises(hmmtk.InputError, match="^the grammar, line 1"):
        stream.set_grammar("public <a> = (si;")
    found = [it.sentence for it in phrases if it.sentence] + sentences(stream, say("si"))
    assert [(it.text, it.tags) for it in found] == [(talk, ()), ("ask ma", ("ask", "who=ma")), ("si", ("sí",))]
    assert found[1].words[0].start > seconds + 1
    assert stream._audio.search._listeners[0].transform is not None


def test_a_stream_of_two_passes_takes_a_grammar(tiny_tri, tiny_corpus):
    stream = hmmtk.load_system(tiny_tri, fine_lm=tiny_corpus.lm).stream()
    assert not stream.accept(say("si kima ku"))
    stream.set_grammar(COMMANDS)
    assert texts(stream, say("ask ma")) == ["si kima ku", "ask ma"]


@pytest.mark.parametrize(
    ("rule", "said", "tags"),
    [
        ("(a {1} | b {2})+ {end}", "a b a", "1 2 1 end"),
        ("a {1}* b", "a a b", "1 1"),
        ("a* {1} b", "a a b", "1"),
        ("[a {1}] b {2} {3}", "b", "2 3"),
        ("<NULL> {0} a <b> {2}; <b> = b {1}", "a b", "0 1 2"),
        ("/1/ a {rare} | /9/ a {common}", "a", "common"),
        (r"a { x\}y }", "a a", "x}y x}y"),
        ("a {1} b", "a", ""),
    ],
)
def test_tags_come_in_the_order_that_they_are_said(tmp_path, rule, said, tags):
    (tmp_path / "g").write_text(f"public <all> = {rule};")
    assert Tagger(tmp_path / "g", str).tags(said.split()) == tuple(tags.split())


def test_tags_reach_scripts_and_programs(piped, tiny_tri, grammar, tmp_path):
    audio, tags = write_wav(tmp_path / "a.wav", np.hstack([say("ask kima"), room(0.6)])), ["ask", "who=kima"]
    assert list(hmmtk.load_system(tiny_tri, grammar=grammar).recognise(audio).tags) == tags
    *guesses, streamed = map(json.loads, piped(audio.read_bytes(), "--json", "--grammar", grammar).stdout.splitlines())
    assert guesses[-1] == {"id": "stdin-1", "partial": "ask kima"}
    for result in streamed, json.loads(run_ok("decode", "--json", "--grammar", grammar, tiny_tri, audio).stdout):
        assert (result["text"], result["tags"], result["complete"]) == ("ask kima", tags, True)
        assert result["confidence"] == min(word["confidence"] for word in result["words"]) > 0.5


def test_the_stopwatch_example(root, tiny_tri, tmp_path, capsys, monkeypatch):
    system, main = (
        shutil.copytree(tiny_tri, tmp_path / "system"),
        runpy.run_path(root / "examples/stopwatch.py")["main"],
    )
    (system / "lexicon.txt").write_text(f"start {LEXICON['kima']}\ngo {LEXICON['ku']}\nstop {LEXICON['ask']}\n")
    samples = np.hstack([say("kima"), room(3 - len(say("kima")) / RATE), say("ask")])
    main(system, write_wav(tmp_path / "a.wav", samples))
    assert capsys.readouterr().out == "running\n3.0 seconds\n"

    blocks = iter(np.array_split(soxr.resample(np.hstack([samples, room(1)]), RATE, 16000), 50))
    device = types.SimpleNamespace(read=lambda _: (pcm(next(blocks)), False))
    sounddevice = types.SimpleNamespace(RawInputStream=lambda *_, **__: nullcontext(device))
    monkeypatch.setitem(sys.modules, "sounddevice", sounddevice)
    with pytest.raises(RuntimeError, match="StopIteration"):
        main(system)
    assert capsys.readouterr().out == "running\n3.0 seconds\n"

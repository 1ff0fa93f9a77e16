import io
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import LEXICON, RATE, assert_refused, run_captured, run_ok, speak, write_wav

import hmmtk
from hmmtk.errors import InputError
from hmmtk.features.extract import features_of_samples
from hmmtk.io.ctm import read_ctm
from hmmtk.kernels.trellis import TOKENS
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.nbest import n_best
from hmmtk.models.model import load_model, save_model
from hmmtk.search.edit_distance import edit_distance
from hmmtk.search.trellis import SearchSettings
from hmmtk.system.adaptation import AdaptationSettings
from hmmtk.system.decoder import Decoder
from hmmtk.system.directory import SystemFiles
from hmmtk.system.stream import FeatureStream
from hmmtk.system.stream_settings import StreamSettings


@pytest.fixture(scope="module")
def long_speech():
    """Words, samples and times: about 17 seconds."""
    rng = np.random.default_rng(1)
    words = rng.choice(list(LEXICON), 60).tolist()
    return words, *speak(words, rng, 1.04)


@pytest.fixture(scope="module")
def trigram(tiny_corpus, tmp_path_factory):
    path = tmp_path_factory.mktemp("lm") / "3.arpa"
    run_ok("lm-train", "--order", 3, tiny_corpus.data() / "text", path)
    return path


def labels(phrases):
    return [word.label for phrase in phrases for word in phrase.words]


def pcm(samples):
    return (samples * 32767).astype("<i2").tobytes()


def piped(monkeypatch, data, *arguments):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(data))))
    return run_captured("decode", *arguments, "-")


def test_two_passes_find_the_path_that_the_fine_models_find_alone(tiny_corpus, tiny_mono, tiny_tri, trigram, tmp_path):
    system, feats = shutil.copytree(tiny_mono, tmp_path / "system"), tiny_corpus.feats("test")
    shutil.copy(trigram, system / "fine_lm.arpa")
    shutil.copy(tiny_tri / "model.npz", system / "fine_model.npz")
    two = run_ok("decode", "--lattices", tmp_path / "2.npz", system, feats).stdout
    assert two == run_ok("decode", "--lattices", tmp_path / "1.npz", "--lm", trigram, tiny_tri, feats).stdout
    ones, twos = LatticeFile(tmp_path / "1.npz"), LatticeFile(tmp_path / "2.npz")
    assert ones.described.structure == twos.described.structure
    for name in ones:
        assert n_best(twos[name], 1, 10)[0].score == pytest.approx(n_best(ones[name], 1, 10)[0].score, abs=1e-2)


@pytest.mark.parametrize("options", [(), ("--mbr",), ("--fine-model",), ("--block-seconds", 1, "--fine-model")])
def test_the_first_of_equal_homophones_always_wins(tiny_corpus, tiny_mono, tiny_tri, tmp_path, options):
    system, feats = shutil.copytree(tiny_mono, tmp_path / "system"), tiny_corpus.feats("test")
    lines = (system / "lexicon.txt").read_text().splitlines()
    twins = [line.replace(line.split()[0], line.split()[0] + ending, 1) for line in lines for ending in ("2", "3")]
    (system / "lexicon.txt").write_text("\n".join(twins + lines))
    (system / "graph.npz").unlink(missing_ok=True)
    (tmp_path / "text").write_text("".join(f"{n} {line.split()[0]}\n" for n, line in enumerate(twins + lines)))
    run_ok("lm-train", "--order", 1, tmp_path / "text", system / "lm.arpa")
    fine = [tiny_tri / "model.npz"] if "--fine-model" in options else []
    heard = run_ok("decode", *options, *fine, system, feats).stdout
    assert {word for line in heard.splitlines() for word in line.split()[1:]} == set(LEXICON)


@pytest.mark.parametrize("blocks", [0, 1])
def test_an_adaptive_second_pass(tiny_corpus, tiny_mono, tiny_sat, blocks):
    options = "--fine-model", tiny_sat / "model.npz", "--block-seconds", blocks
    assert tiny_corpus.word_errors(run_ok("decode", *options, tiny_mono, tiny_corpus.feats("test")).stdout) <= 1


def test_blocks_give_the_words_and_times_of_the_whole(tiny_tri, trigram, long_speech, tmp_path):
    audio = write_wav(tmp_path / "a.wav", long_speech[1])
    whole = run_ok("decode", "--lm", trigram, "--ctm", tmp_path / "whole", tiny_tri, audio).stdout
    options = "--fine-lm", trigram, "--block-seconds", 1.5, "--ctm", tmp_path / "blocks"
    assert run_ok("decode", *options, tiny_tri, audio).stdout == whole
    ends = [[word.end for word in read_ctm(tmp_path / name)["a"]] for name in ("whole", "blocks")]
    assert ends[1] == pytest.approx(ends[0], abs=0.021)
    assert ends[0] == pytest.approx([end for _, end in long_speech[2]], abs=0.06)


@pytest.mark.parametrize("chunk", [7, 5000])
def test_a_stream_settles_on_the_path_of_the_whole(tiny_sat, long_speech, chunk):
    system, settings = SystemFiles(tiny_sat), SearchSettings(40.0)
    features, model = features_of_samples(long_speech[1] * 32768, RATE, system.model.front_end), system.model.unadapted
    whole = Decoder(model, system.graph, settings).decode("a", model.scores(model.observe(features)))
    stream = FeatureStream(system, settings, AdaptationSettings(passes=0), StreamSettings(3600, 0))
    early = [each for first in range(0, len(features), chunk) for each in stream.accept(features[first:][:chunk])]
    phrases = early + stream.accept(features[:0], last=True)
    assert len(labels(early)) > 50
    assert tuple(labels(phrases)) == whole.words
    ends = [word.end - model.front_end.frame_offset_seconds for each in phrases for word in each.words]
    assert ends == pytest.approx([each.end / 100 for each in whole.timed])


@pytest.mark.parametrize("settings", [{}, {"end_pause": 0}, {"block_seconds": 1.5}])
def test_an_adapting_stream_prints_before_a_long_pause_ends_and_keeps_little(tiny_sat, long_speech, settings):
    words, samples, _ = long_speech
    stream, pause = hmmtk.load_system(tiny_sat).stream(**settings), np.random.default_rng(0).normal(0, 0.003, 8 * RATE)
    assert edit_distance(words, labels(stream.accept(samples) + stream.accept(pause))) <= 2
    inner = stream._audio.search
    assert inner._listeners[0].transform is not None
    assert len(inner._features) < 500
    assert "block_seconds" in settings or inner._search._trellis.work.counts[TOKENS] < 5000
    stream.finish()
    with pytest.raises(InputError, match="finished"):
        stream.accept(samples)


def test_a_pipe_gives_a_line_for_each_sentence_of_a_grammar(tiny_tri, tmp_path, monkeypatch):
    rng, grammar = np.random.default_rng(2), tmp_path / "g.jsgf"
    grammar.write_text("#JSGF V1.0;\ngrammar g;\npublic <command> = ask (ma | kima) [sum];\n")
    first, second = speak(["ask", "ma"], rng)[0], speak(["ask", "kima", "sum"], rng)[0]
    samples = np.concatenate([first, rng.normal(0, 0.003, RATE), second])
    options, expected = ("--grammar", grammar, "--end-pause", 0.6, tiny_tri), "stdin-1 ask ma\nstdin-2 ask kima sum\n"
    assert piped(monkeypatch, pcm(samples) + b"x", *options).stdout == expected
    wav = write_wav(tmp_path / "fast.wav", np.repeat(samples, 2), 2 * RATE).read_bytes()
    assert piped(monkeypatch, wav, *options).stdout == expected
    outside = write_wav(tmp_path / "a.wav", speak(["si", "kima"], rng)[0])
    assert run_ok("decode", "--grammar", grammar, "--threshold", "-inf", tiny_tri, outside).stdout == "a ask kima\n"


@pytest.mark.parametrize(
    ("data", "word"), [(b"", "no audio"), (b"fLaC" * 9, "16 bits"), (b"RIFF1234WAVEfmt", "16 bits")]
)
def test_a_pipe_without_usable_audio_is_refused(tiny_tri, monkeypatch, data, word):
    assert_refused(piped(monkeypatch, data, tiny_tri), "standard input", word)


def test_words_come_out_while_the_pipe_is_open(root, tiny_tri, long_speech):
    command = [sys.executable, "-m", "hmmtk", "decode", tiny_tri, "-"]
    with subprocess.Popen(command, cwd=root, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(pcm(long_speech[1][: 6 * RATE]))
        process.stdin.flush()
        expected = " ".join(["stdin-1", *long_speech[0][:3]]).encode()
        assert process.stdout.read(len(expected)) == expected
        process.communicate()
    assert process.returncode == 0


def test_nbest_and_a_system_that_uses_mbr(tiny_corpus, tiny_tri, tmp_path):
    system, audio = shutil.copytree(tiny_tri, tmp_path / "system"), tiny_corpus.audio("fay-00")
    (system / "decode.yaml").write_text("lm_weight: 400\nmbr: true\n")
    ranked = [line.split() for line in run_ok("decode", "--nbest", 4, system, audio).stdout.splitlines()]
    assert [line[0] for line in ranked] == [f"fay-00-{rank}" for rank in (1, 2, 3, 4)]
    assert len({tuple(line[1:]) for line in ranked}) == 4
    assert ranked[0][1:] == run_ok("decode", "--no-mbr", system, audio).stdout.split()[1:]
    printed = run_ok("decode", "--lattices", tmp_path / "l.npz", system, tiny_corpus.feats("test")).stdout
    assert printed == run_ok("decode-lattices", "--mbr", tmp_path / "l.npz").stdout
    assert printed != run_ok("decode-lattices", "--no-mbr", tmp_path / "l.npz").stdout


def test_the_python_interface_on_a_file_and_on_arrays(tiny_sat, tmp_path):
    words = ["kima", "si", "ask", "ku", "sum"]
    samples, spans = speak(words, np.random.default_rng(3))
    system = hmmtk.load_system(str(tiny_sat), beam=20)
    assert system.recognise(write_wav(tmp_path / "a.wav", samples)).text == " ".join(words)
    assert system.recognise((samples * 32767).astype(np.int16), RATE).text == " ".join(words)
    for found in (system.recognise(np.column_stack([samples] * 2), RATE), system.align(samples, words, RATE)):
        assert [word.start for word in found.words] == pytest.approx([start for start, _ in spans], abs=0.05)
    for audio, rate, message in (
        (samples, None, "rate"),
        (samples * 32768, RATE, "scale"),
        (samples[None], 1, "shape"),
    ):
        with pytest.raises(InputError, match=message):
            system.recognise(audio, rate)
    with pytest.raises(InputError, match="beem"):
        hmmtk.load_system(tiny_sat, beem=3)


def test_speech_that_ends_inside_a_grammar_gives_the_partial_path_and_a_warning(tiny_corpus, tiny_mono, tmp_path):
    name, words = next(iter(tiny_corpus.transcripts["test"].items()))
    (tmp_path / "long.jsgf").write_text(f"public <all> = {' '.join(words + ['kima'] * 60)};")
    outcome = run_ok(
        "decode", "--grammar", tmp_path / "long.jsgf", "--threshold=-inf", tiny_mono, tiny_corpus.audio(name)
    )
    assert outcome.stdout.split()[1 : 1 + len(words)] == words
    assert "best partial" in outcome.stderr


def test_partners_outvote_a_system_that_is_wrong(tiny_corpus, tiny_mono, tiny_tri, tiny_sat, tmp_path):
    system, feats = shutil.copytree(tiny_mono, tmp_path / "system"), tiny_corpus.feats("test")
    (system / "decode.yaml").write_text("word_penalty: 300\nbeam: 1000\nmbr: true\n")
    alone = run_ok("decode", system, feats).stdout
    for partner in (tiny_tri, tiny_sat):
        shutil.copytree(partner, system / "partners" / partner.name)
    assert tiny_corpus.word_errors(run_ok("decode", system, feats).stdout) <= 2 < tiny_corpus.word_errors(alone)
    assert run_ok("decode", "--model", system / "model.npz", system, feats).stdout == alone
    name, words = next(iter(tiny_corpus.transcripts["test"].items()))
    assert hmmtk.load_system(system).recognise(tiny_corpus.audio(name)).text.split() == words

    model = load_model(tiny_tri / "model.npz")
    save_model(system / "partners/tri/model.npz", replace(model, front_end=replace(model.front_end, dither=0.5)))
    assert "partners/tri: its front end differs" in run_captured("decode", system, feats).stderr

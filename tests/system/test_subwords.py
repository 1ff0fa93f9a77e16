"""A system whose language model is of subwords gives whole words everywhere. Neither it nor its lexicon has "kima"."""

import shutil

import numpy as np
import pytest
from helpers import LEXICON, RATE, assert_refused, run_ok, speak, write_data_dir, write_wav

import hmmtk
from hmmtk.graphs.pronounce import make_vocabulary
from hmmtk.io.ctm import read_ctm
from hmmtk.io.lexicon import Lexicon, Pronunciation, read_lexicon
from hmmtk.io.pieces import JOINER, whole_words, with_pieces
from hmmtk.lattice.files import LatticeFile
from hmmtk.lattice.nbest import n_best
from hmmtk.lm.subwords import in_subwords
from hmmtk.models.model import load_model
from hmmtk.models.tree import FINAL, INITIAL, POSITIONS
from hmmtk.search.words import spelt

WORDS = ["sum", "kima", "ku", "kima"]
LINE = " ".join(["new", *WORDS]) + "\n"


@pytest.fixture(scope="module")
def system(tiny_mono, tmp_path_factory):
    folder, rng = shutil.copytree(tiny_mono, tmp_path_factory.mktemp("open") / "system"), np.random.default_rng(0)
    known = ["ma", "si", "ku", "sum", "ask", "kimu", "sima", "kimsa", "akima"]
    (folder / "lexicon.txt").write_text("".join(f"{word} {' '.join(word)}\n" for word in known))
    (folder / "sentences").write_text("".join(" ".join(rng.choice(known, 4)) + "\n" for _ in range(12)))
    lexicon = "--lexicon", folder / "lexicon.txt"
    run_ok("lm-train", "--subwords", 1, "--order", 3, *lexicon, folder / "sentences", folder / "lm.arpa")
    run_ok("make-graph", "--lm", folder / "lm.arpa", folder / "model.npz", folder / "lexicon.txt", folder / "graph.npz")
    return folder


@pytest.fixture(scope="module")
def speech(tmp_path_factory):
    """The data directory, the samples and the words' times."""
    folder, (samples, times) = tmp_path_factory.mktemp("speech"), speak(WORDS, np.random.default_rng(1))
    return write_data_dir(folder, {"new": (write_wav(folder / "new.wav", samples), "new", WORDS)}), samples, times


@pytest.fixture(scope="module")
def lattices(system, speech):
    wide = "--beam", 60, "--lattice-beam", 30, "--history-beam", 30
    assert run_ok("decode", "--lattices", system / "new.npz", *wide, system, speech[0]).stdout == LINE
    return system / "new.npz"


@pytest.mark.parametrize("option", ["--mbr", "--no-mbr", "--block-seconds=1"])
def test_a_new_word_is_spelt_and_timed(system, speech, tmp_path, option):
    assert run_ok("decode", option, "--ctm", tmp_path / "ctm", system, speech[0]).stdout == LINE
    found = read_ctm(tmp_path / "ctm")["new"]
    assert [word.label for word in found] == WORDS
    np.testing.assert_allclose([(word.start, word.end) for word in found], speech[2], atol=0.06)


def test_the_python_interface_and_its_stream_give_whole_words(system, speech):
    loaded, samples = hmmtk.load_system(system), speech[1]
    assert loaded.recognise(samples, RATE).text.split() == WORDS
    stream = loaded.stream(max_delay=0.5)
    phrases = [phrase for part in np.array_split(samples, 20) for phrase in stream.accept(part)] + stream.finish()
    assert len(phrases) > 1 and [word.label for phrase in phrases for word in phrase.words] == WORDS
    assert [word.label for word in loaded.align(samples, WORDS, RATE).words] == WORDS


def test_the_tools_of_lattices_count_and_print_whole_words(speech, lattices, tmp_path):
    text = speech[0] / "text"
    assert run_ok("tune-weights", lattices, text, tmp_path / "decode.yaml").stdout.startswith("0 ")
    for tool in (("decode-lattices", "--mbr", lattices), ("find-oracle", lattices, text)):
        assert run_ok(*tool).stdout == LINE
    assert run_ok("combine-lattices", lattices, lattices).stdout == LINE
    ranked = run_ok("decode-lattices", "--nbest", 5, lattices).stdout
    assert ranked.startswith(LINE.replace("new", "new-1")) and ranked.count("\n") == 5 and JOINER not in ranked
    run_ok("export-lattices", lattices, tmp_path)
    assert "W=kima " in (exported := (tmp_path / "new.slf").read_text()) and JOINER not in exported


def test_a_joined_lattice_has_the_same_strings_and_scores(lattices):
    table = LatticeFile(lattices, word_penalty=0.7)
    joined, words = table.in_whole_words(table["new"])
    joined.check()
    pieces, whole = (n_best(each, 10, 10, 0.7) for each in (table["new"], joined))
    assert [spelt(each.words, table.words) for each in pieces] == [tuple(words[at] for at in it.words) for it in whole]
    assert [each.score for each in whole] == pytest.approx([each.score for each in pieces], abs=1e-3)


def test_systems_of_words_and_of_subwords_vote(system, speech, tmp_path):
    closed = shutil.copytree(system, tmp_path / "closed")
    run_ok("make-graph", closed / "model.npz", closed / "lexicon.txt", closed / "graph.npz")
    assert "kima" not in run_ok("decode", closed, speech[0]).stdout.split()
    run_ok("combine-systems", closed, system, system, tmp_path / "vote")
    assert run_ok("decode", "--ctm", tmp_path / "ctm", tmp_path / "vote", speech[0]).stdout == LINE
    assert [word.label for word in read_ctm(tmp_path / "ctm")["new"]] == WORDS


def test_pieces_have_the_word_positions_of_the_word_that_they_make(tiny_corpus, tiny_tri, monkeypatch):
    model, names = load_model(tiny_tri / "model.npz"), ("<sil>", f"k{JOINER}", f"{JOINER}im{JOINER}", f"{JOINER}a")
    monkeypatch.setattr(type(model.tree), "asks_position", True)
    vocabulary = make_vocabulary(model, with_pieces(read_lexicon(tiny_corpus.lexicon), names), names)
    assert (vocabulary.phones % POSITIONS).tolist() == [INITIAL, 0, 0, FINAL]
    assert vocabulary.unfinished.tolist() == [False, True, True, False]


@pytest.mark.parametrize("size", [1, 30, 1000])
def test_pieces_keep_any_lexicons_spellings_and_phones(size):
    entries = LEXICON | {"Sikka": "s i k a", "mas-ku": "m a s k u", "ax": "a k s", "hum": "u m", "[cough]": "k"}
    lexicon = Lexicon({word: (Pronunciation(tuple(phones.split())),) for word, phones in entries.items()})
    sentences, vocabulary = in_subwords([[word] for word in entries] * 3, size, lexicon)
    sounds = with_pieces(lexicon, vocabulary).entries
    for word, names in zip(entries, sentences, strict=False):
        assert whole_words(names) == [word]
        assert [phone for name in names for phone in sounds[name][0].phones] == entries[word].split()
    assert size > 1 or len(sentences[list(entries).index("Sikka")]) == 4


def test_what_has_no_meaning_for_subwords_is_refused(system, run_tool, tmp_path):
    assert_refused(run_tool("lm-perplexity", system / "lm.arpa", system / "sentences"), "subwords")
    (tmp_path / "tags").write_text("[cough] [door]\n")
    assert_refused(run_tool("lm-train", "--subwords", 9, tmp_path / "tags", tmp_path / "lm.arpa"), "cut")

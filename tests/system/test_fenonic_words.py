import shutil

import numpy as np
from helpers import LEXICON, assert_refused, run_captured, run_ok, speak, write_data_dir, write_wav

from hmmtk.io.arpa import read_arpa


def test_words_are_learnt_without_spellings_and_one_more_is_added(tmp_path):
    rng, system, feats, utterances = np.random.default_rng(0), tmp_path / "system", tmp_path / "feats", {}
    known = [word for word in LEXICON if word != "kima"]

    def record(part, sentences):
        for index, words in enumerate(sentences):
            name = f"{part}-{index:02}"
            utterances[name] = write_wav(tmp_path / f"{name}.wav", speak(words, rng)[0]), "ann", words
        return write_data_dir(tmp_path / part, {name: row for name, row in utterances.items() if part in name})

    train = record("train", [[word] for word in known * 3] + [rng.permutation(known).tolist() for _ in range(8)])
    model, lexicon = system / "model.npz", system / "lexicon.txt"
    run_ok("compute-feats", "--config=kaldi", train, feats)
    run_ok("vq-train", "--sizes", 24, feats, tmp_path / "vq.npz")
    run_ok("init-fenones", tmp_path / "vq.npz", feats, model)
    run_ok("learn-baseforms", model, feats, train / "text", lexicon)
    run_ok("compile-graphs", model, lexicon, train / "text", tmp_path / "graphs.npz")
    for _ in range(2):
        run_ok("acc-stats", model, feats, tmp_path / "graphs.npz", tmp_path / "stats.npz")
        run_ok("est-ml", model, tmp_path / "stats.npz", model)
    run_ok("lm-train", "--order", 0, train / "text", system / "lm.arpa")

    sentences = [["ask", "kima", "si"], ["sum", "ma", "ku"], ["kima", "ask", "ku", "sum", "si"]]
    test, before = record("test", sentences), shutil.copytree(system, tmp_path / "before")
    run_ok("add-word", system, "kima", record("new", [["kima"]] * 3 + [known] * 2), system)
    assert [line.split()[1:] for line in run_ok("decode", system, test).stdout.splitlines()] == sentences
    assert "kima" not in run_ok("decode", before, test).stdout
    assert abs(np.exp(read_arpa(system / "lm.arpa").tables[0].log_prob).sum() - 1) < 1e-4

    assert_refused(run_captured("learn-baseforms", model, feats, test / "text", lexicon), "alone")
    assert_refused(run_captured("add-word", system, "two words", train, system), "spaces")


def test_a_system_of_phones_is_refused(tiny_corpus, tiny_mono, tmp_path):
    assert_refused(run_captured("add-word", tiny_mono, "new", tiny_corpus.audio("fay-00"), tmp_path), "fenones")

from hmmtk.graphs import decoding
from hmmtk.io.datadir import read_data_dir
from hmmtk.models.model import load_model
from hmmtk.system.api import System


def test_rare_words_with_fewer_endings_are_still_heard_at_their_times(monkeypatch, tiny_corpus, tiny_tri):
    model, sizes, heard = load_model(tiny_tri / "model.npz"), [], []
    for common in (decoding.COMMON_WORDS, 1):
        monkeypatch.setattr(decoding, "COMMON_WORDS", common)
        graph = decoding.build_decoding_graph(model, tiny_tri / "lexicon.txt", tiny_corpus.lm).graph
        sizes.append((graph.word > 0).sum())
        system = System(tiny_tri, lm=tiny_corpus.lm)
        utterances = list(read_data_dir(tiny_corpus.data()).utterances.values())[:8]
        heard.append([word for each in utterances for word in system.recognise(each.audio).words])
    assert sizes[1] < sizes[0] and len(heard[0]) > 8
    for exact, loose in zip(*heard, strict=True):
        assert exact.label == loose.label and abs(exact.start - loose.start) + abs(exact.end - loose.end) < 0.05

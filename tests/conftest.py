from pathlib import Path

import helpers
import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def root():
    """The checkout."""
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Real speech and other programs' files, which are too large or not ours to commit."""
    folder = ROOT.parent / "shared"
    if not (folder / "corpora").is_dir():
        pytest.skip("needs the corpora and sample files in ../shared")
    return folder


@pytest.fixture(scope="session")
def run_tool():
    """run_tool(name, *arguments) runs a tool in this process and returns its exit code, stdout and stderr."""
    return helpers.run_captured


@pytest.fixture(scope="session")
def tiny_corpus(tmp_path_factory):
    """A helpers.Corpus: audio, data directories, features, a lexicon and a bigram."""
    return helpers.make_corpus(tmp_path_factory.mktemp("tiny"))


@pytest.fixture(scope="session")
def tiny_mono(tiny_corpus):
    """A SYSTEM_DIR, with training graphs in graphs/ and ML statistics in stats.npz. Copy it before changing it."""
    return helpers.train_mono(tiny_corpus, tiny_corpus.root / "exp" / "mono")


@pytest.fixture(scope="session")
def tiny_tri(tiny_corpus, tiny_mono):
    """The same with tied triphones."""
    return helpers.train_tri(tiny_corpus, tiny_mono, tiny_corpus.root / "exp" / "tri")


@pytest.fixture(scope="session")
def tiny_sat(tiny_corpus, tiny_tri):
    """The same with LDA, MLLT and adaptive training; the training speakers' transforms are in transforms/."""
    return helpers.train_sat(tiny_corpus, tiny_tri, tiny_corpus.root / "exp" / "sat")

import os
import subprocess
import sys
from pathlib import Path

import helpers
import pytest
import stand_ins

ROOT = Path(__file__).resolve().parent.parent
# Folders whose tests run steps for their results, not to watch their processes.
SERVED_FOLDERS = "train", "models", "system"


def pytest_collection_modifyitems(items):
    """Files with slow tests go first, then those that train, so that no worker is left with a long one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path not in slow, item.path.parent.name not in ("train", "recipes")))


@pytest.fixture(scope="session")
def tool_server():
    """The variables with which tools start as they do in a recipe: as forks of a process that has loaded them."""
    variables = {"HMMTK_TOOL_SERVER": f"tests-{os.getpid()}"}
    command = [sys.executable, "-m", "hmmtk", "tool-server"]
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | variables, stdin=subprocess.PIPE):
        yield variables


@pytest.fixture(autouse=True)
def quick_tools(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.path.parent.name in SERVED_FOLDERS and hasattr(request.module, "subprocess"):
            for name, value in request.getfixturevalue("tool_server").items():
                patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def kit(root, tmp_path_factory):
    return stand_ins.make_kit(root, tmp_path_factory.mktemp("kit"))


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

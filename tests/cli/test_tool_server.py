"""A tool that a recipe's server starts cannot be told from one that starts by itself."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hmmtk.cli.launch import SERVER_VARIABLE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the server is for Linux")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture(scope="module")
def served(root):
    """The environment of a script with a server, and a function that lists the server's children."""
    environment = {**os.environ, SERVER_VARIABLE: f"test-{os.getpid()}", "PATH": f"{root}/bin:{os.environ['PATH']}"}
    with subprocess.Popen([root / "bin/hmmtk", "tool-server"], env=environment, stdin=subprocess.PIPE) as server:
        wait_for(lambda: environment[SERVER_VARIABLE] in Path("/proc/net/unix").read_text())
        listing = ["pgrep", "-P", str(server.pid)]
        yield environment, lambda: list(map(int, subprocess.run(listing, capture_output=True).stdout.split()))
    assert server.returncode == 0


@pytest.mark.parametrize(
    "script",
    [
        "score ref hyp",
        "score ref missing",
        "score --no-such-option",
        "score ref /dev/stdin <hyp",
        "score ref <(cat hyp)",
        "echo before >out; score ref hyp >>out; cat out",
        "rm -f lex; umask 077; make-lexicon ref lex; stat -c %a lex",
        "rm -f lex; ulimit -f 0; make-lexicon ref lex",
        "HMMTK_THREADS=none acc-stats a b c d",
    ],
)
def test_same_output_and_status(served, tmp_path, script):
    (tmp_path / "ref").write_text("one žluť b\n")
    (tmp_path / "hyp").write_text("one žluť c\n")
    results = [
        subprocess.run(["bash", "-c", script], cwd=tmp_path, env={**served[0], **own}, capture_output=True)
        for own in ({}, {SERVER_VARIABLE: ""})
    ]
    assert len({(each.returncode, each.stdout, each.stderr) for each in results}) == 1
    assert results[0].stdout or results[0].stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("victim", ["caller", "fork"])
def test_a_caller_and_its_fork_end_together(served, root, tmp_path, number, victim):
    environment, forks = served
    os.mkfifo(tmp_path / "pipe")
    with subprocess.Popen([root / "bin/score", "pipe", "pipe"], cwd=tmp_path, env=environment) as caller:
        (fork,) = wait_for(forks)
        with open(tmp_path / "pipe", "w"):  # It has begun to read.
            os.kill(caller.pid if victim == "caller" else fork, number)
            assert caller.wait(60) in (-number, 128 + number)
            wait_for(lambda: not forks())


def test_a_server_ends_if_its_recipe_did_before_it_started(root):
    environment = {**os.environ, SERVER_VARIABLE: f"{os.getpid()}-gone"}
    subprocess.run([root / "bin/hmmtk", "tool-server"], env=environment, input=b"", check=True, timeout=120)


def test_a_caller_imports_nothing_that_is_slow(root):
    imports = "import hmmtk.cli.launch, hmmtk.recipe.tracing"
    program = f"import sys; sys.path.insert(0, sys.argv[1]); {imports}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-I", "-S", "-c", program, root], capture_output=True, text=True).stdout
    assert "hmmtk.cli.launch" in loaded and not {"typing", "re", "enum", "collections"} & set(loaded.split())

"""Starting and watching the processes of a run."""

import os
import signal
import subprocess
import time

import pytest

# Not merely where sbatch exists: the tests must never submit to somebody's real cluster.
needs_slurm = pytest.mark.skipif(
    not os.environ.get("HMMTK_TEST_SLURM"), reason="needs a private Slurm: run .ci/with_slurm.sh make test"
)


def start(command, **options):
    """Start a command as a terminal would: in a group of its own, and open to Ctrl-C."""
    return subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        text=True,
        **options,
    )


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("it never happened")


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return state[:1] not in ("", "Z")

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from hmmtk.parallel import map_shares

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
PREAMBLE = "import os, time\nfrom hmmtk.errors import InputError\nfrom hmmtk.parallel import map_shares\n"


def start(program):
    """In a process of its own, because the test runner's threads rule out forking."""
    command = [sys.executable, "-c", PREAMBLE + program]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@linux_only
def test_shares_run_in_their_own_processes_and_return_in_order():
    program = (
        "found = list(map_shares(lambda share: (share, os.getpid(), bytes(10**6)), 4))\n"
        "print([each[0] for each in found], len({each[1] for each in found}), sum(len(each[2]) for each in found))"
    )
    assert start(program).communicate() == ("[0, 1, 2, 3] 4 4000000\n", "")


@linux_only
@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_reaches_the_caller_and_ends_the_other_workers(failing):
    program = (
        "def work(share):\n"
        f"    if share == {failing}: raise InputError('bad utterance')\n"
        "    for _ in range(6000 * (share == 2)): time.sleep(0.1)\n"  # A signal just before one long sleep waits.
        "list(map_shares(work, 3))"
    )
    assert start(program).communicate(timeout=60)[1].endswith("InputError: bad utterance\n")


@linux_only
def test_a_killed_worker_is_an_error():
    program = "list(map_shares(lambda share: share and os.kill(os.getpid(), 9), 2))"
    assert "a worker was killed" in start(program).communicate(timeout=60)[1]


@linux_only
def test_workers_unwind_when_their_parent_is_killed():
    program = (
        "def work(share):\n"
        "    try:\n"
        "        if share: print('working', flush=True)\n"
        "        for _ in range(60000): time.sleep(0.01)\n"
        "    finally:\n"
        "        print('unwound', flush=True)\n"
        "list(map_shares(work, 2))"
    )
    parent = start(program)
    assert parent.stdout.readline() == "working\n"
    parent.send_signal(signal.SIGKILL)
    assert parent.communicate(timeout=60)[0] == "unwound\n"


def test_a_program_with_threads_is_not_forked():
    def work(share):
        time.sleep(0.01 * (2 - share))
        return share, os.getpid()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(list, map_shares(work, 3)).result() == [(share, os.getpid()) for share in range(3)]

"""run_slurm.sh against a real Slurm, whose arrays hold at most four jobs."""

import os
import signal
import subprocess

import pytest
from processes import is_running, needs_slurm, start, wait_until

pytestmark = needs_slurm

# Sleeps the first time that it runs, after noting its ids, and succeeds the second time.
SLOW_ONCE = "[[ -e ids ]] || { echo $SLURM_JOB_ID $$ >ids; exec sleep 300; }"


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "100%j \\ José's JOBS"
    path.mkdir()
    return path


@pytest.fixture
def submit(root, folder):
    return lambda *arguments: start([root / "utils/run_slurm.sh", *arguments], cwd=folder, stderr=subprocess.PIPE)


def finish(process):
    messages = process.communicate(timeout=300)[1]
    return process.returncode, messages


def running_job(folder):
    wait_until(lambda: (folder / "ids").exists() and (folder / "ids").read_text())
    return (folder / "ids").read_text().split()


def test_more_jobs_than_an_array_holds_each_run_once_with_their_requests(submit, folder):
    job = 'echo "$0" $HMMTK_THREADS $SLURM_CPUS_PER_TASK $SLURM_MEM_PER_NODE'
    process = submit(
        "--mem", "100M", "--num-threads", "2", "JOB=3:7", folder / "log/JOB.log", "bash", "-c", job, "$x JOB"
    )
    assert finish(process) == (0, "")
    outputs = {log.name: log.read_text().splitlines()[2:] for log in (folder / "log").iterdir()}
    assert outputs == {f"{number}.log": [f"$x {number} 2 2 100"] for number in range(3, 8)}


def test_limit_on_running_jobs_holds_across_arrays(submit, folder):
    options = ["--max-jobs-run", "1", "--max-array-size", "2", "JOB=1:3", "JOB.log"]
    assert finish(submit(*options, "bash", "-c", "echo in >>events; sleep 0.3; echo out >>events")) == (0, "")
    assert (folder / "events").read_text().split() == ["in", "out"] * 3


def test_only_the_failed_job_is_tried_again(submit, folder):
    code, messages = finish(submit("JOB=1:3", "JOB.log", "bash", "-c", "echo JOB >>ran; ((JOB != 2)) || ! mkdir once"))
    assert code == 0
    assert "job 2 ended as FAILED" in messages
    assert sorted((folder / "ran").read_text().split()) == ["1", "2", "2", "3"]


def test_job_that_always_fails_shows_its_cause(submit):
    code, messages = finish(submit("--retries", "1", "a.log", "cat", "no-such-file"))
    assert code == 1
    assert messages.count("ended as FAILED") == 2
    assert "cat: no-such-file" in messages


def test_job_that_slurm_cancels_is_reported_and_tried_again(submit, folder):
    process = submit("a.log", "bash", "-c", SLOW_ONCE)
    subprocess.run(["scancel", running_job(folder)[0]], check=True)
    code, messages = finish(process)
    assert code == 0
    assert "ended as CANCELLED" in messages


def test_job_that_slurm_requeues_is_reported_and_waited_for(submit, folder):
    process = submit("--retries", "0", "a.log", "bash", "-c", SLOW_ONCE)
    subprocess.run(["scontrol", "requeue", running_job(folder)[0]], check=True)
    code, messages = finish(process)
    assert code == 0
    assert "started it again" in messages


def test_ctrl_c_cancels_the_jobs(submit, folder):
    process = submit("a.log", "bash", "-c", SLOW_ONCE)
    _, pid = running_job(folder)
    os.killpg(process.pid, signal.SIGINT)
    assert finish(process)[0] == -signal.SIGINT
    wait_until(lambda: not is_running(pid))


def test_request_that_no_node_can_meet_is_refused(submit):
    code, messages = finish(submit("--mem", "1T", "a.log", "true"))
    assert code == 1
    assert "Slurm refused" in messages

"""A private Slurm that loses a node in the middle of a training pass.

To try it on any recipe: .ci/with_slurm.sh python tests/recipes/lost_node.py RUN.SH OPTION... --cmd run_slurm.sh
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

NODE = "node2"


@contextlib.contextmanager
def slurm_of_its_own(root):
    """Gives the environment of a Slurm that no other test uses."""
    command = [root / ".ci/with_slurm.sh", "bash", "-c", 'echo "$HMMTK_TEST_SLURM"; read -r _ || true']
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as keeper:
        folder = keeper.stdout.readline().strip()
        assert folder and folder != os.environ.get("HMMTK_TEST_SLURM")
        yield {**os.environ, "HMMTK_TEST_SLURM": folder, "SLURM_CONF": f"{folder}/slurm.conf"}


def processes():
    """Id -> the parent's id, the state and the command."""
    lines = subprocess.run(["ps", "-A", "-ww", "-o", "pid=,ppid=,stat=,args="], capture_output=True).stdout
    rows = (line.split(None, 3) for line in lines.decode(errors="replace").split("\n"))
    return {int(row[0]): (int(row[1]), *row[2:]) for row in rows if len(row) == 4}


def processes_on_node(folder):
    """Each job's slurmstepd, its script, which is in this Slurm's own folder, and all that the script started."""
    table = processes()
    script = re.compile(rf"\S*bash {re.escape(folder)}/spool\.{NODE}/job\d+/slurm_script")
    ids = [pid for pid, (_, _, command) in table.items() if script.match(command)]
    for pid in ids:
        ids += [child for child, (parent, _, _) in table.items() if parent == pid and child not in ids]
    keepers = [table[pid][0] for pid in ids if table.get(table[pid][0], ("",))[-1].startswith("slurmstepd")]
    return {pid: table[pid] for pid in keepers + ids}


def kill_node_during(pattern, run, folder):
    """Once a job whose command matches is running on the node, kills its daemon and its jobs. Returns that command."""
    while run.poll() is None:
        for pid, (_, _, command) in processes_on_node(folder).items():
            if re.search(pattern, command):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGSTOP)  # So that it cannot finish first.
                doomed = processes_on_node(folder)
                if pid in doomed and not doomed[pid][1].startswith("Z"):
                    for each in [int(Path(folder, f"{NODE}.pid").read_text()), *doomed]:
                        with contextlib.suppress(ProcessLookupError):
                            os.kill(each, signal.SIGKILL)
                    return command
        time.sleep(0.1)
    raise AssertionError(f"no such job ran on {NODE}")


if __name__ == "__main__":
    with subprocess.Popen(sys.argv[1:]) as recipe:
        print("killed:", kill_node_during("acc-stats .*/exp/tri/", recipe, os.environ["HMMTK_TEST_SLURM"]), flush=True)
    sys.exit(recipe.returncode)

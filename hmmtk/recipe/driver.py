"""Runs a recipe's script in a shell, and answers its requests.

A block is wanted by those below it, so the script is first rehearsed, with no block entered and no stage made.
A request is the number of its words, the shell's directory, a method of answers.py and its arguments. Each of these,
and the answer, ends in a zero byte.
"""

import fcntl
import os
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.recipe.answers import Rehearsal, Run
from hmmtk.recipe.blocks import Plan
from hmmtk.recipe.stages import Stages

SERVER_VARIABLE = "HMMTK_TOOL_SERVER"
# Has glibc keep freed arrays for the next batch, which otherwise pays for fresh pages.
SERVER_MEMORY = {"GLIBC_TUNABLES": "glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=134217728"}
STOPPING_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


class Stopped(BaseException):
    """By the signal whose number it holds."""


def _stop(number: int, frame: object) -> None:
    for each in STOPPING_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    raise Stopped(number)


def _for_shell(descriptor: int, cleanup: ExitStack) -> int:
    """A copy that a child inherits, above the numbers that scripts use."""
    copy = fcntl.fcntl(descriptor, fcntl.F_DUPFD, 60)
    cleanup.callback(os.close, copy)
    return copy


def _words(descriptor: int) -> Iterator[str]:
    rest = b""
    while block := os.read(descriptor, 2**16):
        *words, rest = (rest + block).split(b"\0")
        yield from map(os.fsdecode, words)


class Driver:
    def __init__(self, command: Sequence[str], work: Path, environment: Mapping[str, str]) -> None:
        """command: bash, the script and its arguments."""
        self._command, self._work, self._directory = command, work, os.getcwd()
        self._environment = {**environment, "HMMTK_WORK": str(work)}
        self._wants_server = SERVER_VARIABLE not in environment and os.uname().sysname == "Linux"
        if self._wants_server:
            self._environment[SERVER_VARIABLE] = f"{os.getpid()}-{os.urandom(4).hex()}"
        self._cleanup = ExitStack()

    def _serve(self, answers: Rehearsal, mode: str) -> int:
        """Run the script to its end, and return its exit status. The shell stops when `lifeline` closes unused."""
        with ExitStack() as cleanup:
            (requests, asking), (hearing, replies), (watching, lifeline) = os.pipe(), os.pipe(), os.pipe()
            for descriptor in (requests, asking, hearing, watching, lifeline):
                cleanup.callback(os.close, descriptor)
            with ExitStack() as lent:
                ends = " ".join(str(_for_shell(end, lent)) for end in (asking, hearing, watching))
                quiet = subprocess.DEVNULL if mode else None
                shell = subprocess.Popen(
                    self._command,
                    cwd=self._directory,
                    env={**self._environment, "HMMTK_DRIVER": f"{ends} {mode}"},
                    stdin=quiet,
                    stdout=quiet,
                    stderr=quiet if mode == "stages" else None,
                    close_fds=False,
                )
            # What the script left running may hold the pipe open, so its end is marked by a request of no words.
            waiting = threading.Thread(target=lambda: (shell.wait(), os.write(asking, b"0\0")))
            waiting.start()
            try:
                words = _words(requests)
                while count := int(next(words)):
                    directory, name, *arguments = (next(words) for _ in range(count))
                    os.chdir(directory)
                    answer = getattr(answers, name)(*arguments) if hasattr(answers, name) else None
                    os.write(replies, os.fsencode("yes" if answer is True else answer or "") + b"\0")
            except Stopped as stopped:
                shell.send_signal(stopped.args[0])
                raise
            finally:
                os.close(replies)  # A shell that still waits for an answer then exits.
                waiting.join()
                os.write(lifeline, b"\n")
        return shell.returncode

    def _rehearse(self, plan: Plan) -> Rehearsal:
        directory, rehearsal = os.getcwd(), Rehearsal(self._work, plan)
        if self._serve(rehearsal, "stages" if plan.running else "blocks") and not plan.running:
            raise InputError(f"cannot read {self._command[1]} to its end; outside a block, give each command to `step`")
        os.chdir(directory)
        return rehearsal

    def _lock(self) -> None:
        """The shell and its jobs inherit the lock, so it lasts as long as the last of them."""
        try:
            (self._work / ".run").mkdir(parents=True, exist_ok=True)
            lock = os.open(self._work / ".run/lock", os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        except OSError:
            raise InputError(f"cannot write in {self._work}; choose another --work") from None
        for _ in range(30):  # The processes of a run that was just killed take a moment to go.
            try:
                fcntl.flock(_for_shell(lock, self._cleanup), fcntl.LOCK_EX | fcntl.LOCK_NB)
                return None
            except BlockingIOError:
                time.sleep(0.1)
            except OSError as error:
                return log.warn(f"this disk cannot lock files ({error.strerror}); start only one run at a time")
        raise InputError(f"{self._work} is in use by another run; wait for it or choose another --work")

    def _start_server(self) -> None:
        """Tools then start as its forks; see cli/tool_server.py. It does not inherit the lock."""
        if self._wants_server:
            self._wants_server, null = False, subprocess.DEVNULL
            command, environment = ["hmmtk", "tool-server"], {**SERVER_MEMORY, **self._environment}
            server = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=null, stderr=null)
            self._cleanup.enter_context(server)  # Ends its input and waits, so the tools' time counts as the recipe's.
            self._cleanup.callback(server.terminate)  # Quicker, if it is still loading.

    def run(self, asked: Sequence[str], defaults: Sequence[str], only_list: bool, is_dry: bool) -> int:
        """The exit status, or minus the signal that stopped the run."""
        for number in STOPPING_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _stop)
        try:
            with self._cleanup:
                return self._run(asked or defaults, defaults, only_list, is_dry)
        except Stopped as stopped:
            return -stopped.args[0]

    def _run(self, asked: Sequence[str], defaults: Sequence[str], only_list: bool, is_dry: bool) -> int:
        rehearsal = self._rehearse(plan := Plan())
        if not plan.systems:
            raise InputError(f"{self._command[1]} has no systems; see docs/recipes.md")
        if only_list:
            print("\n".join(plan.listing(defaults)))
            return 0
        if unknown := [name for name in asked if name not in (*plan.blocks, "all")]:
            log.info(f"error: there is no system '{unknown[0]}'; choose from: {' '.join(plan.systems)}")
            return 2
        plan.running.clear()
        plan.choose(asked)
        if may_write := not (is_dry or rehearsal.will_fail):
            self._lock()
        stages = Stages(self._work, Path(self._command[1]).resolve().parent, Path(self._environment["HMMTK_ROOT"]))
        run = Run(stages, plan, is_dry, self._start_server, self._rehearse)
        try:
            return self._serve(run, "")
        finally:
            with suppress(OSError):  # On a full disk, the first error is the one to tell.
                while run.under_way:
                    stages.end(run.under_way.pop(), succeeded=False)
                if may_write:
                    stages.contents.save()

"""The tool tool-server, which is for recipes and so is not in the list of tools.

A recipe starts hundreds of tools, and importing numpy and linking kernels takes many of them longer than their work.
This process does both once, and forks for each. The socket is local, and serves only this user's recipe.
"""

import contextlib
import gc
import importlib
import marshal
import os
import select
import signal
import socket
import sys
from typing import NoReturn

from hmmtk.cli.common import tool
from hmmtk.cli.launch import SERVER_VARIABLE, is_own_user, server_address
from hmmtk.cli.tools import find_command
from hmmtk.errors import InputError

LONGEST_REQUEST = 2**20
# What recipes run again and again, and the modules that these import late.
TOOLS = "acc-stats est-ml est-mmi adapt-speakers compile-graphs build-tree make-graph decode tune-weights own-files"
MODULES = "train.mllt train.unadapted train.tying.contexts adapt.cmllr lattice.files lattice.mbr system.calibration"
LIBRARIES = "encodings.cp437 numpy.ma numpy.random rapidfuzz.distance.Levenshtein concurrent.futures.thread"


def _link_stored_kernels() -> None:
    """Those that are not compiled yet are left to the tools, which can say so."""
    from hmmtk.kernels.jit.cache import is_stored
    from hmmtk.kernels.jit.runtime import KERNELS

    for kernel in KERNELS:
        if not kernel.entry and is_stored(kernel):
            kernel.load()


def _become_tool(request: bytes, descriptors: list[int]) -> NoReturn:
    from hmmtk.cli.main import main

    signal.set_wakeup_fd(-1)
    for number in (signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    sys.argv, environment, mask = marshal.loads(request)
    os.environ.clear()
    os.environ.update(environment)
    os.umask(mask)
    os.fchdir(descriptors[3])
    for standard in range(3):
        os.dup2(descriptors[standard], standard)
    sys.stdin, sys.stdout, sys.stderr = (
        open(standard, "w" if standard else "r", 1 if standard == 2 else -1, "utf-8", closefd=False)  # noqa: SIM115
        for standard in range(3)
    )
    main()


class Server:
    def __init__(self, listener: socket.socket) -> None:
        self.listener = listener
        self.callers: dict[int, socket.socket] = {}  # By the process that works for each.
        self.stopped: set[int] = set()

    def accept(self) -> None:
        """A caller that gets no answer runs its tool itself."""
        caller, descriptors = self.listener.accept()[0], list[int]()
        with contextlib.suppress(OSError):
            if is_own_user(caller):
                request, descriptors, flags, _ = socket.recv_fds(caller, LONGEST_REQUEST, 4)
                if len(descriptors) == 4 and not flags & socket.MSG_TRUNC:
                    self._fork(caller, request, descriptors)
        for descriptor in descriptors:
            os.close(descriptor)
        if caller not in self.callers.values():
            caller.close()

    def _fork(self, caller: socket.socket, request: bytes, descriptors: list[int]) -> None:
        _link_stored_kernels()
        if (child := os.fork()) == 0:
            try:
                for inherited in (self.listener, caller, *self.callers.values()):
                    inherited.close()
                _become_tool(request, descriptors)
            except BaseException:
                sys.excepthook(*sys.exc_info())
            finally:
                os._exit(1)
        self.callers[child] = caller
        caller.send(b"begun")

    def report_ended(self) -> None:
        for child in list(self.callers):
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                self.stopped.discard(child)
                with self.callers.pop(child) as caller, contextlib.suppress(OSError):
                    caller.send(b"%d" % os.waitstatus_to_exitcode(status))

    def serve(self) -> None:
        """Until standard input ends, and the tools under way have ended."""
        woken, waker = socket.socketpair()
        waker.setblocking(False)
        signal.set_wakeup_fd(waker.fileno())
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: None)  # It reaches a tool through its caller.
        while (is_open := self.listener.fileno() >= 0) or self.callers:
            watched = {caller: child for child, caller in self.callers.items() if child not in self.stopped}
            ready = select.select([woken, *watched, *[self.listener, sys.stdin] * is_open], [], [])[0]
            for child in (watched[caller] for caller in ready if caller in watched):  # Its caller was stopped.
                os.kill(child, signal.SIGTERM)
                self.stopped.add(child)
            if woken in ready:
                woken.recv(256)
            if sys.stdin in ready and not os.read(0, 256):
                self.listener.close()
            elif self.listener in ready:
                self.accept()
            self.report_ended()


@tool(f"{SERVER_VARIABLE}=$$ hmmtk tool-server")
def command() -> None:
    """Start a recipe's tools from one process that has already loaded them, until standard input ends."""
    # Not until a signal comes: Python drops the exception of a handler that happens to run in an import's callback.
    if not (address := server_address()):
        raise InputError(f"{SERVER_VARIABLE} is not set, or this is not Linux; set it to a name for this run")
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches a tool through its caller.
    for name in TOOLS.split():
        find_command(name)
    for name in [*LIBRARIES.split(), *(f"hmmtk.{name}" for name in MODULES.split())]:
        importlib.import_module(name)
    _link_stored_kernels()
    gc.freeze()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen(socket.SOMAXCONN)
        Server(listener).serve()

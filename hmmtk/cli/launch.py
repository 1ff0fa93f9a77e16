"""Where every tool starts. In a recipe it hands its work to hmmtk.cli.tool_server, so it imports next to nothing."""

import marshal
import os
import sys

SERVER_VARIABLE = "HMMTK_TOOL_SERVER"


def server_address() -> bytes | None:
    """The name of the recipe's local socket, as seen by a process that a fork of the server can stand in for.

    All that a fork cannot take over is part of the name. So a tool with other code, limits or cores, or in a cluster's
    job, finds no server, and runs by itself.
    """
    name = os.environ.get(SERVER_VARIABLE)
    if not name or sys.platform != "linux":
        return None
    import zlib

    with open("/proc/self/limits") as limits:
        code = os.path.realpath(__file__), os.path.realpath(sys.prefix), os.environ.get("HMMTK_KERNELS")
        process = limits.read(), sorted(os.sched_getaffinity(0)), os.nice(0), os.getsid(0)
    return b"\0hmmtk-%08x" % zlib.crc32(ascii((code, process)).encode()) + os.fsencode(name)[:64]


def is_own_user(connection: "object") -> bool:
    import _socket

    credentials = connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 12)  # type: ignore[attr-defined]
    return int.from_bytes(credentials[4:8], sys.byteorder) == os.getuid()


def _run_in_server() -> None:
    """Ends this process as the tool ends. Returns only if no server took the work."""
    import _signal as signals  # type: ignore[import-not-found]  # The public modules take as long as all the rest.
    import _socket

    names_own_files = any("/dev/fd/" in word or "/proc/" in word for word in sys.argv)
    try:
        address = server_address()
        if not address or names_own_files or sys.argv[1:2] == ["run"]:
            return
        server = _socket.socket(_socket.AF_UNIX, _socket.SOCK_SEQPACKET)
        server.connect(address)
        if server.fileno() < 3 or not is_own_user(server):
            return
        os.umask(mask := os.umask(0o077))
        descriptors = b"".join(each.to_bytes(4, sys.byteorder) for each in (0, 1, 2, os.open(".", os.O_PATH)))
        request = marshal.dumps((sys.argv, dict(os.environ), mask))
        server.sendmsg([request], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, descriptors)])
        if not server.recv(16):
            return
    except OSError:
        return
    caught = []

    def stop(number: int, frame: object) -> None:
        caught.append(number)
        server.shutdown(_socket.SHUT_WR)  # The server then has the tool unwind.

    for number in (signals.SIGINT, signals.SIGTERM, signals.SIGHUP):
        if signals.getsignal(number) != signals.SIG_IGN:
            signals.signal(number, stop)
    answer = server.recv(16)
    status = -caught[0] if caught else int(answer or -signals.SIGKILL)
    if status < 0:
        if status != -signals.SIGKILL:
            signals.signal(-status, signals.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status)


def main() -> None:
    """The entry point of `hmmtk NAME` and, by the name that it is called, of every tool's own script."""
    if os.environ.get(SERVER_VARIABLE):
        _run_in_server()
    from hmmtk.cli.main import main as run_here

    run_here()

"""Several cores for one job. Kernels release the interpreter lock, so threads use whole cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

PIPE_BYTES = 2**18  # Of results, by which a forked worker may get ahead.


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def ordered_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Like map, on several threads, with only a few results waiting at any time."""
    if threads <= 1:
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, function, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def map_shares(function: Callable[[int], Result], shares: int) -> Iterator[Result]:
    """function(0), function(1) and so on, at once, as by forked_map."""
    return forked_map(function, range(shares), shares)


def forked_map(function: Callable[[Item], Result], items: Sequence[Item], workers: int) -> Iterator[Result]:
    """Like ordered_map, for work that spends too long in Python to share one interpreter.

    Workers take the items in turn. All but the first are forked copies of this process, so only their results and their
    files survive them. Where forking is unsafe, they are threads.
    """
    workers = min(workers, len(items))
    if workers <= 1 or sys.platform != "linux" or threading.active_count() > 1:
        yield from ordered_map(function, items, workers)
        return
    import fcntl
    import pickle
    import signal
    from contextlib import ExitStack, suppress

    with ExitStack() as cleanup:
        lifeline, held = os.pipe()
        cleanup.callback(os.close, lifeline)
        cleanup.callback(os.close, held)
        answers = {}
        for worker in range(1, workers):
            answer, reply = os.pipe()
            with suppress(OSError):
                fcntl.fcntl(reply, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
            if (child := os.fork()) == 0:
                try:
                    os.close(held)
                    _work_in_child(map(function, items[worker::workers]), lifeline, reply)
                finally:
                    os._exit(0)
            os.close(reply)
            cleanup.callback(os.waitpid, child, 0)
            answers[worker] = cleanup.enter_context(open(answer, "rb"))
            cleanup.callback(os.kill, child, signal.SIGTERM)
        for at, item in enumerate(items):
            if at % workers == 0:
                yield function(item)
                continue
            try:
                result, error = pickle.load(answers[at % workers])
            except (EOFError, pickle.UnpicklingError):
                raise ChildProcessError("a worker was killed, perhaps for lack of memory; use fewer threads") from None
            if error:
                raise error
            yield result


def _work_in_child(results: Iterator[object], lifeline: int, reply: int) -> None:
    """Send the results or an error to `reply`. `lifeline` closes when the parent dies, and then the work unwinds."""
    import pickle
    import signal

    def follow_parent() -> None:
        os.read(lifeline, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    def send(result: object, error: Exception | None) -> None:
        unsent = memoryview(pickle.dumps((result, error), pickle.HIGHEST_PROTOCOL))
        while unsent:
            unsent = unsent[os.write(reply, unsent) :]

    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    threading.Thread(target=follow_parent, daemon=True).start()
    try:
        for result in results:
            send(result, None)
    except Exception as error:
        send(None, error)

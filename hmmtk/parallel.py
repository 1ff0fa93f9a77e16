"""Several cores for one job. Kernels release the interpreter lock, so threads use whole cores."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    """function(0), function(1) and so on, at once, for work that spends too long in Python to share one interpreter.

    Shares but the first run in forked copies of this process, so only their results and their files survive them.
    Where forking is unsafe, they run on threads.
    """
    if shares <= 1 or sys.platform != "linux" or threading.active_count() > 1:
        yield from ordered_map(function, range(shares), shares)
        return
    import pickle
    import signal
    from contextlib import ExitStack

    with ExitStack() as cleanup:
        lifeline, held = os.pipe()
        cleanup.callback(os.close, lifeline)
        cleanup.callback(os.close, held)
        answers = []
        for share in range(1, shares):
            answer, reply = os.pipe()
            if (child := os.fork()) == 0:
                try:
                    os.close(held)
                    _work_in_child(function, share, lifeline, reply)
                finally:
                    os._exit(0)
            os.close(reply)
            cleanup.callback(os.waitpid, child, 0)
            answers.append(cleanup.enter_context(open(answer, "rb")))
            cleanup.callback(os.kill, child, signal.SIGTERM)
        yield function(0)
        for file in answers:
            try:
                result, error = pickle.load(file)
            except (EOFError, pickle.UnpicklingError):
                raise ChildProcessError("a worker was killed, perhaps for lack of memory; use fewer threads") from None
            if error:
                raise error
            yield result


def _work_in_child(function: Callable[[int], object], share: int, lifeline: int, reply: int) -> None:
    """Send the result or the error to `reply`. `lifeline` closes when the parent dies, and then the work unwinds."""
    import pickle
    import signal

    def follow_parent() -> None:
        os.read(lifeline, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    threading.Thread(target=follow_parent, daemon=True).start()
    answer: tuple[object, Exception | None]
    try:
        answer = function(share), None
    except Exception as error:
        answer = None, error
    with open(reply, "wb", buffering=0) as file:
        unsent = memoryview(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
        while unsent:
            unsent = unsent[file.write(unsent) :]

"""Messages on standard error."""

import contextlib
import io
import time
from concurrent.futures import ThreadPoolExecutor

from hmmtk import log


class SlowStream(io.StringIO):
    def write(self, text):
        time.sleep(0.001)  # Lets another thread run.
        return super().write(text)


def test_warnings_from_threads_each_have_a_whole_line():
    messages = [f"utterance {number}" for number in range(20)]
    with contextlib.redirect_stderr(SlowStream()) as stream, ThreadPoolExecutor(4) as pool:
        list(pool.map(log.warn, messages))
    assert sorted(stream.getvalue().splitlines()) == sorted(f"{log.program}: warning: {each}" for each in messages)

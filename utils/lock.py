"""Locks a file that the calling shell holds open, as Linux's flock does, on any system.

Usage: lock.py [--wait] DESCRIPTOR

Exits 1 if someone else has the lock. It lasts until every process that inherited the descriptor has ended.
"""

import fcntl
import sys

try:
    fcntl.flock(int(sys.argv[-1]), fcntl.LOCK_EX | (0 if "--wait" in sys.argv else fcntl.LOCK_NB))
except BlockingIOError:
    sys.exit(1)
except OSError as error:
    print(f"warning: this disk cannot lock files ({error.strerror}); start only one run at a time", file=sys.stderr)

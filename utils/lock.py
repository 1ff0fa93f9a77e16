"""Waits for the lock of a file that the calling shell holds open, as Linux's flock does, on any system.

Usage: lock.py DESCRIPTOR
"""

import fcntl
import sys

try:
    fcntl.flock(int(sys.argv[1]), fcntl.LOCK_EX)
except OSError as error:
    print(f"warning: this disk cannot lock files ({error.strerror}); start only one run at a time", file=sys.stderr)

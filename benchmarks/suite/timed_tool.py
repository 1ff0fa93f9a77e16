"""Runs a tool and adds its costs to a table: `python timed_tool.py TABLE PROGRAM ARGUMENT...`.

A row has the tool's name, whether it was one of several jobs, its CPU seconds and its ru_maxrss.
"""

import os
import sys

table, *command = sys.argv[1:]
_, status, usage = os.wait4(os.posix_spawn(command[0], command, os.environ), 0)
name = command[1] if command[0].endswith("/hmmtk") else os.path.basename(command[0])
with open(table, "a") as file:
    file.write(f"{name}\t{int('--job' in command)}\t{usage.ru_utime + usage.ru_stime}\t{usage.ru_maxrss}\n")
sys.exit(abs(os.waitstatus_to_exitcode(status)))

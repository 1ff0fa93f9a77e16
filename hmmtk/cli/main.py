"""Runs a tool by name. Tool NAME is the function `command` of the module hmmtk.cli.NAME."""

import importlib
import os
import sys

from hmmtk import log
from hmmtk.errors import InputError


def run(name: str, arguments: list[str]) -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    log.program = name
    try:
        importlib.import_module(f"hmmtk.cli.{name.replace('-', '_')}").command.main(arguments, prog_name=name)
    except (InputError, OSError) as error:
        log.info(f"error: {error}")
        sys.exit(1)

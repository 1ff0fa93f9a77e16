"""Prints a group of the requirements in pyproject.toml: `base`, or the name of an extra."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))["project"]
groups = {"base": project["dependencies"], **project["optional-dependencies"]}
print(*groups[sys.argv[1]], sep="\n")
